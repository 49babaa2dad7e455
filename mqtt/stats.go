package mqtt

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"
)

// Stats are a client's counters since it was made.
type Stats struct {
	Connected bool
	Connects  uint64 // all but the first are reconnects
	Failures  uint64 // attempts to connect that failed
	Received  uint64 // messages from the broker, the dropped ones included
	Published uint64 // messages written to the broker; that does not say that anyone got them

	// Dropped counts messages by the reason, and has every reason as a key:
	//
	//	malformed       not JSON, or a value out of range
	//	version         an unknown "v"
	//	oversized       past its limit
	//	retained        left on the broker, on a topic that is only for live messages
	//	unknown_device  from a device that is not admitted
	//	overflow        the queue to the handlers was full
	//	stale           a schedule that had run out, or was older than another
	//	down            not sent: there was no connection
	//	backlog         not sent: the queue to the broker was full
	Dropped map[string]uint64
}

type reason int

const (
	dropMalformed reason = iota
	dropVersion
	dropOversized
	dropRetained
	dropUnknownDevice
	dropOverflow
	dropStale
	dropDown
	dropBacklog
	reasons
)

var reasonNames = [reasons]string{"malformed", "version", "oversized", "retained", "unknown_device", "overflow", "stale", "down", "backlog"}

// reasonFor sorts an error of [Unmarshal].
func reasonFor(err error) reason {
	switch {
	case errors.Is(err, errOversized):
		return dropOversized
	case errors.Is(err, errVersion):
		return dropVersion
	}
	return dropMalformed
}

type counters struct {
	connects, failures, received, published atomic.Uint64
	dropped                                 [reasons]atomic.Uint64
}

// Stats returns the client's counters.
func (c *conn) Stats() Stats {
	s := Stats{
		Connected: c.Connected(), Connects: c.count.connects.Load(), Failures: c.count.failures.Load(),
		Received: c.count.received.Load(), Published: c.count.published.Load(), Dropped: map[string]uint64{},
	}
	for r, name := range reasonNames {
		s.Dropped[name] = c.count.dropped[r].Load()
	}
	return s
}

// drop counts a message that is not used, and logs why. err may be nil.
func (c *conn) drop(r reason, topic string, err error) {
	c.count.dropped[r].Add(1)
	if skipped, ok := c.log.admit(reasonNames[r]); ok {
		args := []any{"reason", reasonNames[r], "topic", topic[:min(len(topic), 128)]}
		if err != nil {
			args = append(args, "error", err)
		}
		c.log.write(slog.LevelWarn, "mqtt: dropped a message", skipped, args)
	}
}

// quietLog writes each kind of line at most once a minute.
type quietLog struct {
	to    *slog.Logger
	mu    sync.Mutex
	kinds map[string]logKind
}

type logKind struct {
	next    time.Time
	skipped int
}

// admit reports whether a line of this kind is due, and how many were left out before it.
func (l *quietLog) admit(kind string) (skipped int, ok bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	k, now := l.kinds[kind], time.Now()
	if now.Before(k.next) {
		l.kinds[kind] = logKind{k.next, k.skipped + 1}
		return 0, false
	}
	l.kinds[kind] = logKind{next: now.Add(time.Minute)}
	return k.skipped, true
}

func (l *quietLog) write(level slog.Level, text string, skipped int, args []any) {
	if skipped > 0 {
		args = append(args, "more_like_it", skipped)
	}
	l.to.Log(context.Background(), level, text, args...)
}

func (l *quietLog) say(level slog.Level, text string, args ...any) {
	if skipped, ok := l.admit(text); ok {
		l.write(level, text, skipped, args)
	}
}
