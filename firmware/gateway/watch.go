package gateway

import (
	"context"
	"fmt"
	"time"

	"github.com/wpmec/wpmec/drivers/sx1276"
	"github.com/wpmec/wpmec/scheduler"
)

const (
	watchEvery = 250 * time.Millisecond
	// stuckAfter is how long the frame loop may go without a beat, and still count as running.
	stuckAfter = 2 * time.Second
)

// openWatch follows the counters of the parts that may not log for themselves. The beats have a
// goroutine apart, so that a blocked log does not look like a stuck loop.
func (g *Gateway) openWatch() error {
	g.serve("beats", func(ctx context.Context) error {
		for beats := uint64(0); sleep(ctx, watchEvery); {
			if now := g.Stats().Beats; now != beats {
				beats = now
				g.lastBeat.Store(new(g.clock.Now()))
				if g.options.OnAlive != nil {
					g.options.OnAlive()
				}
			}
		}
		return nil
	})
	g.serve("faults", func(ctx context.Context) error {
		var frames scheduler.Stats
		var radio sx1276.Stats
		for sleep(ctx, 4*watchEvery) {
			frames = g.watchFrames(frames)
			if g.parts.Radio != nil {
				radio = g.watchRadio(radio)
			}
		}
		return nil
	})
	return nil
}

// running reports whether the frame loop has shown life lately.
func (g *Gateway) running() bool {
	last := g.lastBeat.Load()
	return last != nil && g.clock.Now().Sub(*last) < stuckAfter
}

func (g *Gateway) watchFrames(before scheduler.Stats) scheduler.Stats {
	s := g.Stats()
	switch {
	case s.PlanError != nil:
		g.alert("plan", "frames cannot be planned, so the transmitter is off: "+s.PlanError.Error())
	case s.Missed > before.Missed:
		g.alert("missed", fmt.Sprintf("%d of %d frames were missed: the machine is too busy for frames this short", s.Missed, s.Frames))
	}
	if s.Overruns > before.Overruns {
		g.alert("overrun", fmt.Sprintf("%d switch-offs came later than the guard, which has grown; raise gateway.guard", s.Overruns))
	}
	return s
}

func (g *Gateway) watchRadio(before sx1276.Stats) sx1276.Stats {
	s := g.parts.Radio.Stats()
	switch {
	case s.Recoveries > before.Recoveries:
		g.alert("radio", fmt.Sprintf("the radio was set up again, %d times so far: %v", s.Recoveries, s.LastFault))
	case s.Failures > before.Failures:
		g.alert("radio", fmt.Sprintf("the radio does not work, and is being tried again: %v", s.LastFault))
	}
	return s
}

// sleep waits for d, and returns false if ctx ends first.
func sleep(ctx context.Context, d time.Duration) bool { return !within(d, ctx.Done()) }
