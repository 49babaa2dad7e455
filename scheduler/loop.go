package scheduler

import "time"

const (
	beatEvery = 400 * time.Millisecond
	handover  = nap // the next plan is taken this early, so that a rough sleep cannot delay its rise
	bandPoll  = 100 * time.Microsecond
)

// loop is the frame loop. It waits for plans and for the clock, and for nothing else. While it
// waits for a plan the transmitter is off and the beats stop, so a watchdog sees a stuck planner.
func (s *Scheduler) loop(stop <-chan struct{}) {
	for plan := range s.ready {
		if !s.radiate(plan, stop) {
			return
		}
		missed := plan.Frame - s.frames.Swap(plan.Frame+1)
		if plan.Outcome.Missed {
			missed++
		}
		s.missed.Add(missed)
		if plan.Outcome.Overran {
			s.overruns.Add(1)
		}
		for _, f := range s.finished {
			f.put(plan)
		}
		end := plan.Start.Add(plan.Length)
		if plan.Frame+1 != s.options.Frames {
			end = end.Add(-handover)
		}
		s.free <- plan
		if !s.wait(end, false, stop) {
			return
		}
	}
}

// radiate carries out the plan's power phase and sets its Outcome. It returns false if stop closed.
func (s *Scheduler) radiate(plan *Plan, stop <-chan struct{}) bool {
	clock, transmitter, o := s.options.Clock, s.options.Transmitter, &plan.Outcome
	if o.Missed || plan.Supply.Length == 0 {
		return s.wait(plan.Start, false, stop)
	}
	rise, fall := plan.Start.Add(plan.Supply.Start), plan.Start.Add(plan.Supply.End())
	if !s.wait(rise, true, stop) {
		return false
	}
	// A late rise harms no packet, so the phase is given up only when a good part of it is gone.
	latest := rise.Add(min(max(plan.Guard, plan.Supply.Length/10), plan.Supply.Length/2))
	if o.Missed = !s.takeBand(latest); o.Missed {
		return true
	}
	defer s.band.Store(bandFree)
	if s.cut.Store(nil); s.paused.Load() {
		o.Refused = true
		return true
	}
	o.Refused = transmitter.On(fall) != nil
	rose := clock.Now()
	// A pause that came between the check and On has already called Off, too soon.
	o.Refused = o.Refused || s.paused.Load()
	running := o.Refused || s.wait(fall, true, stop)
	_ = transmitter.Off() // the driver trips, and keeps trying, if the pin fails
	if fell := clock.Now(); running && !o.Refused {
		if cut := s.cut.Load(); cut != nil && cut.After(rose) && cut.Before(fall) {
			o.Cut, fell = true, *cut
		}
		o.OnTime, o.OnLate, o.OffLate = fell.Sub(rose), rose.Sub(rise), max(fell.Sub(fall), 0)
		o.Overran = o.OffLate > plan.Guard
		running = s.wait(fell.Add(plan.Decay), true, stop)
	}
	return running
}

// takeBand waits for a packet that is still on the air, and returns false once latest has passed.
func (s *Scheduler) takeBand(latest time.Time) bool {
	for !s.options.Clock.Now().After(latest) {
		if s.band.CompareAndSwap(bandFree, bandPower) {
			return true
		}
		s.options.Clock.Sleep(bandPoll)
	}
	return false
}

// wait sleeps until t, with a beat at each step. Unless exact, it may end a little late.
func (s *Scheduler) wait(t time.Time, exact bool, stop <-chan struct{}) bool {
	clock := s.options.Clock
	for !stopped(stop) {
		s.beats.Add(1)
		switch left := t.Sub(clock.Now()); {
		case left <= 0:
			return true
		case exact && left <= beatEvery:
			return s.sleepUntil(t, stop)
		default:
			clock.Sleep(min(left, nap))
		}
	}
	return false
}
