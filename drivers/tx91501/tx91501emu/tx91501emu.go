// Package tx91501emu emulates a TX91501 behind a high-side switch and, optionally, a retriggerable
// timer. It has no goroutine: it works out what happened when it is asked.
package tx91501emu

import (
	"slices"
	"sync"
	"time"

	"periph.io/x/conn/v3/gpio"

	"github.com/wpmec/wpmec/drivers/hostemu"
)

const (
	// The draw while it radiates, and while it has power but has stopped itself.
	radiatingAmps = 0.8
	blockedAmps   = 0.05

	history = 4096 // pulses kept, at least
)

// Config describes the part and its wiring.
type Config struct {
	Enable  *hostemu.Pin
	StartUp time.Duration // it is silent for so long after it gets power
	Decay   time.Duration // and radiates for so long after it loses it

	// Heartbeat, if not nil, triggers a timer in series with the switch. The timer passes the
	// supply for Timeout after each rising edge.
	Heartbeat *hostemu.Pin
	Timeout   time.Duration

	Now func() time.Time // nil: time.Now
}

// Faults are the ways in which the part can misbehave.
type Faults struct {
	Unplugged bool // it gets no power
	Welded    bool // the switch never opens
	Bypassed  bool // the timer never opens
	Blocked   bool // something is very near, so it has stopped itself
}

// Pulse is a time of radiation.
type Pulse struct {
	Start, End time.Time
}

// Transmitter is the emulated part. Its methods are safe for concurrent use.
type Transmitter struct {
	cfg Config

	mu      sync.Mutex
	faults  Faults
	enabled bool
	timer   time.Time // when the timer opens
	powered bool
	running bool      // powered, and not blocked
	since   time.Time // when it began to run
	pulses  []Pulse   // the finished ones, in order
}

// New returns a transmitter that is wired to the pins of cfg.
func New(cfg Config) *Transmitter {
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	t := &Transmitter{cfg: cfg}
	enable := func(l gpio.Level) { t.update(func(time.Time) { t.enabled = bool(l) }) }
	cfg.Enable.Watch(enable)
	enable(cfg.Enable.Level())
	if cfg.Heartbeat != nil {
		cfg.Heartbeat.Watch(func(l gpio.Level) {
			if l {
				t.update(func(now time.Time) { t.timer = now.Add(cfg.Timeout) })
			}
		})
	}
	return t
}

// SetFaults replaces the part's faults.
func (t *Transmitter) SetFaults(f Faults) { t.update(func(time.Time) { t.faults = f }) }

// Amps returns the current that the supply delivers now.
func (t *Transmitter) Amps() (amps float64) {
	t.update(func(now time.Time) {
		if t.running && now.Sub(t.since) >= t.cfg.StartUp {
			amps = radiatingAmps
		} else if t.powered {
			amps = blockedAmps
		}
	})
	return amps
}

// Radiating reports whether there is power on the air now.
func (t *Transmitter) Radiating() (on bool) {
	t.update(func(now time.Time) {
		on = t.running && now.Sub(t.since) >= t.cfg.StartUp || len(t.pulses) > 0 && now.Before(t.pulses[len(t.pulses)-1].End)
	})
	return on
}

// Pulses appends to dst the times of radiation from from to to, in order, and cut to that span and
// to the present. The last 4,096 pulses are remembered.
func (t *Transmitter) Pulses(dst []Pulse, from, to time.Time) []Pulse {
	t.update(func(now time.Time) {
		if now.Before(to) {
			to = now
		}
		add := func(p Pulse) {
			if p.Start.Before(from) {
				p.Start = from
			}
			if p.End.After(to) {
				p.End = to
			}
			if p.End.After(p.Start) {
				dst, from = append(dst, p), p.End
			}
		}
		first, _ := slices.BinarySearchFunc(t.pulses, from, func(p Pulse, at time.Time) int { return p.End.Compare(at) })
		for _, p := range t.pulses[first:] {
			add(p)
		}
		if t.running {
			add(Pulse{t.since.Add(t.cfg.StartUp), now})
		}
	})
	return dst
}

// Radiated returns the total length of Pulses from from to to.
func (t *Transmitter) Radiated(from, to time.Time) (total time.Duration) {
	var room [4]Pulse
	for _, p := range t.Pulses(room[:0], from, to) {
		total += p.End.Sub(p.Start)
	}
	return total
}

// update brings the part up to the present, applies change, and lets the supply follow.
func (t *Transmitter) update(change func(now time.Time)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	now := t.cfg.Now()
	if t.powered && !t.timerCloses(now) {
		t.follow(t.timer)
	}
	change(now)
	t.follow(now)
}

func (t *Transmitter) timerCloses(at time.Time) bool {
	return t.cfg.Heartbeat == nil || t.faults.Bypassed || at.Before(t.timer)
}

func (t *Transmitter) follow(at time.Time) {
	t.powered = (t.enabled || t.faults.Welded) && t.timerCloses(at) && !t.faults.Unplugged
	running := t.powered && !t.faults.Blocked
	switch start := t.since.Add(t.cfg.StartUp); {
	case running && !t.running:
		t.since = at
	case !running && t.running && at.After(start):
		if len(t.pulses) == 2*history {
			t.pulses = slices.Delete(t.pulses, 0, history)
		}
		t.pulses = append(t.pulses, Pulse{start, at.Add(t.cfg.Decay)})
	}
	t.running = running
}
