package sx1276

import (
	"time"

	"periph.io/x/conn/v3/gpio"
)

const (
	longestWait = 100 * time.Millisecond // nothing wakes a waiter, so this bounds a shutdown
	pollEvery   = 500 * time.Microsecond // where edges cannot be had
	stormEdges  = 32                     // so many in a row, with nothing behind them, are noise
)

// line waits for a DIO pin's edges, and falls back on polling while they cannot be trusted.
type line struct {
	pin      gpio.PinIn
	silent   bool // the last wait ended without an edge
	polling  bool // an edge was missed, and none has come since
	spurious int
}

// wait returns when the flags are worth reading again, and within about limit, which is positive:
// periph waits for ever on 0.
func (l *line) wait(limit time.Duration, clock Clock) {
	limit = min(limit, longestWait)
	if l.pin == nil {
		clock.Sleep(min(limit, pollEvery))
		return
	}
	if l.polling {
		limit = min(limit, pollEvery)
	}
	start := clock.Now()
	if l.silent = !l.pin.WaitForEdge(limit); l.silent {
		l.spurious = 0
	} else {
		l.polling, l.spurious = false, min(l.spurious+1, stormEdges)
	}
	// A pin that returns at once, again and again, must not make a busy loop.
	if left := limit - clock.Now().Sub(start); left > 0 && (l.silent || l.spurious == stormEdges) {
		clock.Sleep(min(left, pollEvery))
	}
}

// arrived notes that the flags show the line's event, and counts it if no edge announced it.
func (d *Dev) arrived(l *line) {
	if l.silent {
		l.polling = true
		d.count(&d.stats.MissedEdges)
	}
	l.silent, l.spurious = false, 0
}
