package scheduler

import "time"

// firstLead bounds the wait for the first frame, in which its plan reaches the devices.
const firstLead = 250 * time.Millisecond

// planFrames plans each frame during the one before it, once that one's reports are in.
func (s *Scheduler) planFrames(stop <-chan struct{}) {
	clock, limit := s.options.Clock, s.options.Frames
	start := clock.Now().Add(min(s.planner.config.Problem.Frame, firstLead))
	for frame := uint64(0); limit == 0 || frame < limit; frame++ {
		var plan *Plan
		select {
		case plan = <-s.free:
		case <-stop:
			return
		}
		if plan.Length > 0 {
			s.planner.Done(plan.Frame, plan.Outcome)
		}
		s.takeChanges()
		now, length := clock.Now(), s.planner.config.Problem.Frame
		if behind := now.Sub(start); behind >= 0 {
			// Frames that have begun are skipped; the last of a counted run is still handed over, as missed.
			skipped := uint64(behind/length) + 1
			if limit > 0 {
				skipped = min(skipped, limit-1-frame)
			}
			frame, start = frame+skipped, start.Add(time.Duration(skipped)*length)
		}
		plan.Frame, plan.Start, plan.Calendar, plan.Paused = frame, start, dateOf(clock, start), s.paused.Load()
		err := s.planner.Plan(plan)
		s.mu.Lock()
		s.failure = err
		s.mu.Unlock()
		if plan.Outcome.Missed = err != nil || !clock.Now().Before(start); !plan.Outcome.Missed {
			for _, f := range s.upcoming {
				f.put(plan)
			}
		}
		next := start.Add(max(length/4, s.planner.layout.rise))
		s.ready <- plan
		start = start.Add(length)
		if !s.listenUntil(next, stop) {
			return
		}
	}
}

// dateOf returns the date of an instant. It reads the two clocks again if the thread was put aside between them.
func dateOf(clock Clock, t time.Time) time.Time {
	const tries, apart = 3, 20 * time.Microsecond
	for try := 1; ; try++ {
		now, date := clock.Now(), clock.Calendar()
		if try == tries || clock.Now().Sub(now) < apart {
			return date.Add(t.Sub(now))
		}
	}
}

// listenUntil takes in reports until t, and returns false if stop closed first.
func (s *Scheduler) listenUntil(t time.Time, stop <-chan struct{}) bool {
	for {
		for range len(s.reports) {
			if !s.planner.Observe(<-s.reports) {
				s.droppedReports.Add(1)
			}
		}
		left := t.Sub(s.options.Clock.Now())
		if stopped(stop) || left <= 0 {
			return !stopped(stop)
		}
		s.options.Clock.Sleep(min(left, nap))
	}
}

func (s *Scheduler) takeChanges() {
	if c := s.config.Swap(nil); c != nil {
		_ = s.planner.Reconfigure(*c) // Scheduler.Reconfigure has validated it
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for id, length := range s.replies {
		s.planner.WantReply(id, length)
	}
	clear(s.replies)
}
