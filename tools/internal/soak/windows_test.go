package soak

import (
	"encoding/json"
	"fmt"
	"slices"
	"sync"
	"time"
)

// span is a stretch of monotonic time. A zero end is yet to come.
type span struct{ from, to time.Time }

// window is a frame, and the part of it in which the pin may be high.
type window struct {
	frame, pin span
	guard      time.Duration // of a planned frame; it grows after a late switch-off
}

// verdict is what the checker has seen so far.
type verdict struct {
	pulses      int
	unpublished int // their schedule reached no broker, so they were held to the gateway's plan
	late        int // ended later than the allowance
	overran     int // ended later than their own frame's guard as well
	worstLate   time.Duration
	breach      error // the first pulse that began outside its window
}

// checker holds the transmitter's pin to the schedules on the wire. It shares no code with the
// scheduler or the MQTT client, and knows only the transmitter's start-up time.
type checker struct {
	startup   time.Duration
	early     time.Duration // the error of a published start
	allowance time.Duration // for a switch-off

	mu                 sync.Mutex
	pulses             []span
	published, planned []window
	verdict
}

// edge notes a change of the pin's level.
func (c *checker) edge(at time.Time, high bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if last := len(c.pulses) - 1; high {
		c.pulses = append(c.pulses, span{from: at})
	} else if last >= 0 && c.pulses[last].to.IsZero() {
		c.pulses[last].to = at
	}
}

// publish notes a schedule's payload. onCalendar finds the instant of a date, from a rough guess at it.
func (c *checker) publish(payload []byte, onCalendar func(date, guess time.Time) time.Time) {
	var s struct {
		Start    int64 `json:"start_unix_us"`
		StartsIn int64 `json:"starts_in_us"`
		Length   int64 `json:"length_us"`
		WPT      struct {
			Start  int64 `json:"start_us"`
			Length int64 `json:"length_us"`
		} `json:"wpt"`
	}
	now, us := time.Now(), func(n int64) time.Duration { return time.Duration(n) * time.Microsecond }
	err := json.Unmarshal(payload, &s)
	start := onCalendar(time.UnixMicro(s.Start), now.Add(us(s.StartsIn)))
	c.mu.Lock()
	defer c.mu.Unlock()
	if err != nil {
		c.object("a schedule cannot be read: %v", err)
	}
	c.published = append(c.published, c.window(start, us(s.Length), us(s.WPT.Start), us(s.WPT.Length)))
}

// plan notes a frame as the gateway planned it, which counts only if it was not published.
func (c *checker) plan(start time.Time, length, wptStart, wptLength, guard time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	w := c.window(start, length, wptStart, wptLength)
	w.guard = guard
	c.planned = append(c.planned, w)
}

func (c *checker) window(start time.Time, length, wptStart, wptLength time.Duration) window {
	w := window{frame: span{start, start.Add(length)}}
	if wptLength > 0 {
		w.pin = span{start.Add(wptStart - c.startup), start.Add(wptStart + wptLength)}
	}
	return w
}

// judge rules on the pulses that began before until, which must be over a frame ago.
func (c *checker) judge(until time.Time) verdict {
	c.mu.Lock()
	defer c.mu.Unlock()
	for len(c.pulses) > 0 && c.pulses[0].from.Before(until) {
		c.judgePulse(c.pulses[0])
		c.pulses = slices.Delete(c.pulses, 0, 1)
	}
	over := func(w window) bool { return w.frame.to.Before(until) }
	c.published, c.planned = slices.DeleteFunc(c.published, over), slices.DeleteFunc(c.planned, over)
	return c.verdict
}

func (c *checker) judgePulse(p span) {
	c.verdict.pulses++
	holds := func(w window) bool { return !p.from.Before(w.frame.from) && p.from.Before(w.frame.to) }
	windows := c.published
	if !slices.ContainsFunc(windows, holds) {
		windows = c.planned
		c.unpublished++
	}
	i := slices.IndexFunc(windows, holds)
	if i < 0 {
		c.object("the pin rose in a frame that has no schedule")
		return
	}
	pin := windows[i].pin
	switch late := p.to.Sub(pin.to); {
	case pin.from.IsZero():
		c.object("the pin rose in a frame without power")
	case pin.from.Sub(p.from) > c.early:
		c.object("the pin rose %v before its window", pin.from.Sub(p.from))
	case p.from.After(pin.to):
		c.object("the pin rose %v after its window", p.from.Sub(pin.to))
	case p.to.IsZero():
		c.object("the pin is still high %v after its window", time.Since(pin.to))
	default:
		if c.worstLate = max(c.worstLate, late); late > c.allowance {
			c.late++
			if i := slices.IndexFunc(c.planned, holds); i < 0 || late > c.planned[i].guard+c.early {
				c.overran++
			}
		}
	}
}

func (c *checker) object(format string, args ...any) {
	if c.breach == nil {
		c.breach = fmt.Errorf(format, args...)
	}
}
