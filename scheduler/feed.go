package scheduler

import (
	"context"
	"sync/atomic"
)

// Feed is a bounded queue of plans for one reader. A reader that falls behind loses the oldest
// plans; it never delays a frame.
type Feed struct {
	free, full chan *Plan
	lent       *Plan // the plan that Next returned last
	dropped    atomic.Uint64
}

func newFeed(depth, devices int) *Feed {
	plans := max(depth, 1) + 1
	f := &Feed{free: make(chan *Plan, plans), full: make(chan *Plan, plans)}
	for range plans {
		f.free <- newPlan(devices)
	}
	return f
}

// Next waits for the next plan, which is valid until Next is called again. It returns nil when ctx
// ends, or when the scheduler has ended and every plan was read.
func (f *Feed) Next(ctx context.Context) *Plan {
	if f.lent != nil {
		f.free <- f.lent
		f.lent = nil
	}
	select {
	case f.lent = <-f.full:
	case <-ctx.Done():
	}
	return f.lent
}

// Dropped returns how many plans the reader has lost.
func (f *Feed) Dropped() uint64 { return f.dropped.Load() }

// put queues a copy of src without blocking.
func (f *Feed) put(src *Plan) {
	var plan *Plan
	select {
	case plan = <-f.free:
	default:
		f.dropped.Add(1)
		select {
		case plan = <-f.full:
		default:
			return
		}
	}
	plan.copyFrom(src)
	f.full <- plan
}
