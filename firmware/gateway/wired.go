package gateway

import (
	"context"
	"fmt"
	"time"

	"github.com/wpmec/wpmec/firmware/board"
	"github.com/wpmec/wpmec/scheduler"
)

// openWired has each bare harvester measured in every power phase. That stands for its report.
func (g *Gateway) openWired() error {
	if len(g.parts.Wired) == 0 {
		return nil
	}
	plans := g.scheduler.Upcoming(2)
	g.serve("wired devices", func(ctx context.Context) error {
		for plan := plans.Next(ctx); plan != nil; plan = plans.Next(ctx) {
			begin, end := plan.Start.Add(plan.WPT.Start), plan.Start.Add(plan.WPT.End())
			// A quarter in, a transmitter that starts later than its setting says has had some more time.
			if plan.WPT.Length > 0 && sleep(ctx, begin.Add(plan.WPT.Length/4).Sub(g.clock.Now())) {
				for _, w := range g.parts.Wired {
					g.measure(w, end)
				}
			}
		}
		return nil
	})
	return nil
}

// measure reports a reading, if all of it was taken while power was radiated. A board that senses no
// power is silent, and so goes offline.
func (g *Gateway) measure(w board.Wired, end time.Time) {
	radiating := func() bool {
		return g.clock.Now().Before(end) && (g.parts.Transmitter == nil || g.parts.Transmitter.State().On)
	}
	if !radiating() {
		return
	}
	switch reading, err := w.Measure(); {
	case err != nil:
		g.alert("wired", fmt.Sprintf("device %s cannot be read: %v", w.ID, err))
	case !reading.Weak && radiating():
		g.scheduler.Report(scheduler.Report{Device: w.ID, HarvestDBm: scheduler.Some(reading.DBm)})
	}
}
