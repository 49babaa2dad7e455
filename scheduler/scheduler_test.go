package scheduler

import (
	"context"
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// pin records the pulses of a transmitter.
type pin struct {
	mu     sync.Mutex
	high   bool
	pulses [][2]time.Time
	refuse error
}

func (p *pin) On(time.Time) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.refuse == nil {
		p.high, p.pulses = true, append(p.pulses, [2]time.Time{time.Now()})
	}
	return p.refuse
}

func (p *pin) Off() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.high {
		p.high, p.pulses[len(p.pulses)-1][1] = false, time.Now()
	}
	return nil
}

func (p *pin) isHigh() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.high
}

// oddClock is virtual time on which one exact sleep can be late, the date can jump, and reading the date can panic.
type oddClock struct {
	PlainClock
	late, jump atomic.Int64
	panics     atomic.Bool
}

func (c *oddClock) SleepUntil(t time.Time, stop <-chan struct{}) bool {
	return c.PlainClock.SleepUntil(t, stop) && c.PlainClock.SleepUntil(t.Add(time.Duration(c.late.Swap(0))), stop)
}

func (c *oddClock) Calendar() time.Time {
	if c.panics.Load() {
		panic("no date")
	}
	return c.PlainClock.Calendar().Add(time.Duration(c.jump.Load()))
}

// rig is a running scheduler with one silent device, so that each one-second frame radiates for 200 ms.
type rig struct {
	*Scheduler
	pin      pin
	clock    oddClock
	finished *Feed
	cancel   context.CancelFunc
	ended    chan error
}

func onVirtualTime(t *testing.T, frames uint64, test func(*testing.T, *rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{ended: make(chan error, 1)}
		c := testConfig(1, time.Second)
		c.Startup, c.Decay = 10*ms, ms
		var err error
		if r.Scheduler, err = New(c, Options{Clock: &r.clock, Transmitter: &r.pin, Frames: frames}); err != nil {
			t.Fatal(err)
		}
		r.finished = r.Finished(4)
		ctx, cancel := context.WithCancel(t.Context())
		r.cancel = cancel
		go func() { r.ended <- r.Run(ctx); close(r.ended) }()
		test(t, r)
		cancel()
		if err := <-r.ended; err != nil || r.pin.isHigh() {
			t.Errorf("at the end: error %v, pin high %v", err, r.pin.isHigh())
		}
	})
}

func (r *rig) next() *Plan { return r.finished.Next(context.Background()) }

// intoPower sleeps into the next frame's power phase.
func (r *rig) intoPower(t *testing.T) {
	t.Helper()
	time.Sleep(time.Until(r.next().Start.Add(1100 * ms)))
	if !r.pin.isHigh() {
		t.Fatal("the pin is low in the power phase")
	}
}

// A calendar that jumps by days must change no length of time.
func TestEdgesFollowThePlanWhileTheDateJumps(t *testing.T) {
	onVirtualTime(t, 50, func(t *testing.T, r *rig) {
		var want [][2]time.Time
		for plan := r.next(); plan != nil; plan = r.next() {
			want = append(want, [2]time.Time{plan.Start.Add(plan.Supply.Start), plan.Start.Add(plan.Supply.End())})
			r.Report(Report{Device: "wd1", Gain: Some(1e-6 * float64(1+plan.Frame))})
			r.clock.jump.Store(int64(plan.Frame%3-1) * int64(72*time.Hour))
			if plan.Frame > 2 && plan.Commands[0].State != Online {
				t.Errorf("frame %d: offline", plan.Frame)
			}
		}
		if stats := r.Stats(); len(want) != 50 || len(r.pin.pulses) != 50 || stats.Frames != 50 || stats.Missed != 0 {
			t.Fatalf("%d plans, %d pulses, %+v", len(want), len(r.pin.pulses), stats)
		}
		for i, pulse := range r.pin.pulses {
			if !pulse[0].Equal(want[i][0]) || !pulse[1].Equal(want[i][1]) || pulse[0].Sub(want[0][0]) != time.Duration(i)*time.Second {
				t.Errorf("pulse %d is %v, want %v", i, pulse, want[i])
			}
		}
	})
}

func TestAStopOrAPauseSwitchesOffAtOnce(t *testing.T) {
	onVirtualTime(t, 0, func(t *testing.T, r *rig) {
		r.intoPower(t)
		r.SetPaused(true)
		if o := r.next().Outcome; !o.Cut || o.OnTime != 98*ms || o.OffLate != 0 {
			t.Errorf("the frame that was cut: %+v", o)
		}
		time.Sleep(5 * time.Second)
		r.pin.mu.Lock()
		if p := r.pin.pulses; len(p) != 2 || p[1][1].Sub(p[1][0]) != 98*ms {
			t.Errorf("pulses %v", p)
		}
		r.pin.mu.Unlock()
		r.SetPaused(false)
		for r.next().Paused {
			continue
		}
		r.intoPower(t)
		r.cancel()
		if synctest.Wait(); r.pin.isHigh() {
			t.Error("high after the stop")
		}
	})
}

func TestAStallMissesFramesWithThePinLow(t *testing.T) {
	onVirtualTime(t, 20, func(t *testing.T, r *rig) {
		r.next()
		r.clock.late.Store(int64(6500 * ms))
		<-r.ended
		if stats := r.Stats(); stats.Frames != 20 || stats.Missed != 7 || len(r.pin.pulses) != 13 {
			t.Errorf("%+v, %d pulses", stats, len(r.pin.pulses))
		}
		for _, p := range r.pin.pulses {
			if p[0].Sub(r.pin.pulses[0][0])%time.Second != 0 || p[1].Sub(p[0]) != 210*ms {
				t.Errorf("pulse %v is off the grid", p)
			}
		}
	})
}

func TestALateSwitchOffGrowsTheGuardForAWhile(t *testing.T) {
	onVirtualTime(t, 0, func(t *testing.T, r *rig) {
		r.intoPower(t)
		r.clock.late.Store(int64(8 * ms))
		if o := r.next().Outcome; !o.Overran || o.OffLate != 8*ms || r.Stats().Overruns != 1 {
			t.Fatalf("%+v", o)
		}
		for _, step := range []struct {
			frames int
			guard  time.Duration
		}{{4, 10 * ms}, {calmFrames, 6 * ms}} {
			for range step.frames {
				r.next()
			}
			if got := r.next().Guard; got != step.guard {
				t.Errorf("guard %v, want %v", got, step.guard)
			}
		}
	})
}

func TestPowerAndPacketsExcludeEachOther(t *testing.T) {
	onVirtualTime(t, 0, func(t *testing.T, r *rig) {
		r.intoPower(t)
		if r.TakeBand() {
			t.Fatal("the radio got the band while the pin was high")
		}
		r.next()
		if !r.TakeBand() {
			t.Fatal("the band is held after the decay")
		}
		if o := r.next().Outcome; !o.Missed || o.OnTime != 0 {
			t.Errorf("with a packet on the air: %+v", o)
		}
		r.ReleaseBand()
		if o := r.next().Outcome; o.Missed || o.OnTime != 210*ms {
			t.Errorf("after it: %+v", o)
		}
	})
}

func TestARefusingTransmitterStopsNoFrame(t *testing.T) {
	onVirtualTime(t, 5, func(t *testing.T, r *rig) {
		r.pin.mu.Lock()
		r.pin.refuse = errors.New("tripped")
		r.pin.mu.Unlock()
		for range 5 {
			if o := r.next().Outcome; !o.Refused || o.OnTime != 0 {
				t.Errorf("%+v", o)
			}
		}
	})
}

func TestAPanicWhilePlanningEndsTheRunSwitchedOff(t *testing.T) {
	onVirtualTime(t, 0, func(t *testing.T, r *rig) {
		r.intoPower(t)
		r.clock.panics.Store(true)
		if err := <-r.ended; err == nil || !strings.Contains(err.Error(), "no date") {
			t.Errorf("error %v", err)
		}
	})
}

func TestAStalledReaderLosesOldPlansAndCostsNoFrame(t *testing.T) {
	onVirtualTime(t, 100, func(t *testing.T, r *rig) {
		for range 2 * reportQueue {
			r.Report(Report{Device: "stranger"})
		}
		<-r.ended
		if stats := r.Stats(); stats.Missed != 0 || stats.DroppedReports != 2*reportQueue || r.finished.Dropped() != 95 || r.next().Frame != 95 {
			t.Errorf("%+v, %d dropped", stats, r.finished.Dropped())
		}
	})
}

func TestANewFrameLengthBeginsAtABoundary(t *testing.T) {
	onVirtualTime(t, 0, func(t *testing.T, r *rig) {
		last := r.next().Clone()
		if r.Reconfigure(testConfig(1, ms)) == nil || r.Reconfigure(testConfig(3, time.Hour)) != nil {
			t.Fatal("the wrong config was refused")
		}
		beats := r.Stats().Beats
		for range 3 {
			plan := r.next()
			if !plan.Start.Equal(last.Start.Add(last.Length)) {
				t.Errorf("frame %d starts %v after one of %v", plan.Frame, plan.Start.Sub(last.Start), last.Length)
			}
			last = plan.Clone()
		}
		if beats = r.Stats().Beats - beats; last.Length != time.Hour || len(last.Commands) != 3 || beats < 2*3600 {
			t.Errorf("length %v, %d commands, %d beats", last.Length, len(last.Commands), beats)
		}
	})
}
