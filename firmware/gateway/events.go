package gateway

import (
	"sync"
	"time"
)

// alertEvery bounds how often a repeating fault is told of.
const alertEvery = time.Minute

// event is something that happened, for the log, the journal and the dashboard.
type event struct {
	at     time.Time // on the calendar
	kind   string    // one word, such as "pause" or "trip"
	device string    // "" if it concerns none
	text   string
	fault  bool
}

// tell passes an event to its listeners and the log, on which it may block.
func (g *Gateway) tell(e event) {
	g.emit(e)
	if e.fault {
		g.log.Warn(e.text)
	} else {
		g.log.Info(e.text)
	}
}

// record tells of a change of state.
func (g *Gateway) record(kind, text string) { g.tell(event{kind: kind, text: text}) }

// recordDevice tells of a device's new state. Weak devices come and go too often for the log.
func (g *Gateway) recordDevice(state, id string) {
	g.emit(event{kind: state, device: id, text: id + " is " + state})
}

// alert tells of a fault, unless one of its kind was told of in the last minute.
func (g *Gateway) alert(kind, text string) {
	if g.alerts.allow(kind, g.clock.Now()) {
		g.tell(event{kind: kind, text: text, fault: true})
	}
}

func (g *Gateway) emit(e event) {
	e.at = g.clock.Calendar()
	for _, listen := range g.onEvent {
		listen(e)
	}
}

// limiter lets each kind through once in alertEvery.
type limiter struct {
	mu   sync.Mutex
	last map[string]time.Time
}

func (l *limiter) allow(kind string, now time.Time) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if last, seen := l.last[kind]; seen && now.Sub(last) < alertEvery {
		return false
	}
	if l.last == nil {
		l.last = map[string]time.Time{}
	}
	l.last[kind] = now
	return true
}
