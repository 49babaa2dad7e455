package scheduler

import (
	"context"
	"fmt"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// Transmitter is the source of power. Both methods are safe for concurrent use, and do not block.
type Transmitter interface {
	// On switches the supply on, and promises that Off will come at until.
	On(until time.Time) error
	// Off switches the supply off. It can be repeated.
	Off() error
}

// Options are a scheduler's surroundings.
type Options struct {
	Clock       Clock       // nil: [ExactClock]
	Transmitter Transmitter // nil: none, for a dry run
	Frames      uint64      // Run ends after so many; 0: never
}

// Scheduler runs frames on a clock. One goroutine plans each frame during the one before it; the
// frame loop does nothing but switch the transmitter. Everything else follows a [Feed].
type Scheduler struct {
	options Options
	planner *Planner // the planning goroutine's, once Run has begun

	sleepUntil func(time.Time, <-chan struct{}) bool // the frame loop's

	reports     chan Report
	ready, free chan *Plan // to the frame loop, and back
	upcoming    []*Feed
	finished    []*Feed

	config atomic.Pointer[Config] // waits for the next plan
	paused atomic.Bool
	cut    atomic.Pointer[time.Time] // the first pause since the power phase began
	band   atomic.Int32

	mu      sync.Mutex
	replies map[string]time.Duration // changes since the last plan
	failure error                    // of the last plan

	frames, missed, overruns, droppedReports, beats atomic.Uint64
}

// Stats are counts since the start.
type Stats struct {
	Frames         uint64 // that have passed, the missed ones too
	Missed         uint64
	Overruns       uint64 // switch-offs that came later than the guard
	DroppedReports uint64 // for a full queue or an unknown device
	// Beats grows at least twice a second while the frame loop lives, however long a frame is.
	Beats uint64
	// PlanError says why the last plan could not be solved.
	PlanError error
}

const reportQueue = 4 * MaxDevices

// New returns a scheduler. Its feeds are made before Run is called.
func New(c Config, o Options) (*Scheduler, error) {
	planner, err := NewPlanner(c)
	if err != nil {
		return nil, err
	}
	if o.Clock == nil {
		o.Clock = ExactClock{}
	}
	if o.Transmitter == nil {
		o.Transmitter = noTransmitter{}
	}
	const plans = 3 // one runs, one is ready, one is on its way back
	s := &Scheduler{
		options: o, planner: planner, sleepUntil: o.Clock.SleepUntil, reports: make(chan Report, reportQueue),
		ready: make(chan *Plan, plans), free: make(chan *Plan, plans), replies: map[string]time.Duration{},
	}
	for range plans {
		s.free <- newPlan(len(c.Devices))
	}
	return s, nil
}

// Upcoming returns a feed of each plan, before its frame starts.
func (s *Scheduler) Upcoming(depth int) *Feed { return s.addFeed(&s.upcoming, depth) }

// Finished returns a feed of each plan with its Outcome, after its power phase.
func (s *Scheduler) Finished(depth int) *Feed { return s.addFeed(&s.finished, depth) }

func (s *Scheduler) addFeed(feeds *[]*Feed, depth int) *Feed {
	f := newFeed(depth, len(s.planner.devices))
	*feeds = append(*feeds, f)
	return f
}

// Run runs frames until ctx ends or Options.Frames have passed. It is called once. The frame loop
// runs on the calling goroutine, and leaves the transmitter off however it ends.
func (s *Scheduler) Run(ctx context.Context) (err error) {
	ctx, cancel := context.WithCancel(ctx)
	planned := make(chan error, 1)
	defer func() {
		offErr := s.options.Transmitter.Off()
		cancel()
		if err = <-planned; err == nil && offErr != nil {
			err = fmt.Errorf("switching the transmitter off: %w", offErr)
		}
		for _, f := range slices.Concat(s.upcoming, s.finished) {
			close(f.full)
		}
	}()
	_ = s.options.Transmitter.Off() // a pin that fails here fails again at each edge, and at the end
	defer context.AfterFunc(ctx, func() { _ = s.options.Transmitter.Off() })()
	go func() {
		var err error
		defer func() {
			if p := recover(); p != nil {
				err = fmt.Errorf("panic while planning: %v\n%s", p, debug.Stack())
				cancel()
			}
			close(s.ready)
			planned <- err
		}()
		s.planFrames(ctx.Done())
	}()
	s.loop(ctx.Done())
	return nil
}

// Report queues a report for the next plan. It never blocks. A zero At means now.
func (s *Scheduler) Report(r Report) {
	if r.At.IsZero() {
		r.At = s.options.Clock.Now()
	}
	select {
	case s.reports <- r:
	default:
		s.droppedReports.Add(1)
	}
}

// WantReply is [Planner.WantReply], from the next plan on.
func (s *Scheduler) WantReply(id string, length time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.replies[id] = length
}

// Reconfigure makes c the config from the next plan on, and so from a frame's boundary.
func (s *Scheduler) Reconfigure(c Config) error {
	if err := c.Validate(); err != nil {
		return err
	}
	c.Devices = slices.Clone(c.Devices)
	s.config.Store(&c)
	return nil
}

// SetPaused pauses or resumes. A pause switches the transmitter off at once; frames and reports go on.
func (s *Scheduler) SetPaused(paused bool) {
	s.paused.Store(paused)
	if paused {
		_ = s.options.Transmitter.Off() // the frame loop repeats it, and the driver trips if the pin fails
		s.cut.CompareAndSwap(nil, new(s.options.Clock.Now()))
	}
}

// Stats returns the counts.
func (s *Scheduler) Stats() Stats {
	s.mu.Lock()
	defer s.mu.Unlock()
	return Stats{s.frames.Load(), s.missed.Load(), s.overruns.Load(), s.droppedReports.Load(), s.beats.Load(), s.failure}
}

// Who holds the band.
const (
	bandFree int32 = iota
	bandRadio
	bandPower
)

// TakeBand claims the band for a packet. It fails while the transmitter is on or decays; after it
// succeeds, the transmitter stays off until ReleaseBand.
func (s *Scheduler) TakeBand() bool { return s.band.CompareAndSwap(bandFree, bandRadio) }

// ReleaseBand undoes TakeBand.
func (s *Scheduler) ReleaseBand() { s.band.CompareAndSwap(bandRadio, bandFree) }

type noTransmitter struct{}

func (noTransmitter) On(time.Time) error { return nil }
func (noTransmitter) Off() error         { return nil }
