package mqtt

import (
	"sync"
	"time"
)

// scheduleSlot holds the schedule that is being sent, and the latest one that waits.
type scheduleSlot struct {
	mu      sync.Mutex
	waiting timedSchedule
	full    bool

	// Used by the sender alone.
	sending timedSchedule
	left    int // messages of it: one for each device, then the whole
}

type timedSchedule struct {
	Schedule
	start time.Time
}

// PublishSchedule sends a copy of s, and each device's part of it. start is the frame's start by
// [time.Now]. Boot and StartsInUs are filled in as each message leaves.
//
// A schedule is dropped and counted if there is no connection, if the broker has stalled, if its
// frame is over, or if the next one comes before its turn. None of these is an error. Only the
// client's first attempt to connect is waited for, so that a gateway's first frame is not lost.
func (g *Gateway) PublishSchedule(s *Schedule, start time.Time) error {
	if err := s.check(); err != nil {
		return err
	}
	if !g.firstTry() && !g.Connected() {
		g.count.dropped[dropDown].Add(1)
		return nil
	}
	p := &g.plan
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.full {
		g.count.dropped[dropStale].Add(1)
	}
	devices := p.waiting.Devices[:0]
	devices = append(devices, s.Devices...)
	if devices == nil {
		devices = []Entry{}
	}
	for i, e := range devices {
		if e.PowerDBm != nil {
			devices[i].PowerDBm = new(*e.PowerDBm)
		}
	}
	p.waiting, p.full = timedSchedule{Schedule{s.Header, devices}, start}, true
	p.waiting.Boot = g.with.Boot
	signal(g.outbox.wake)
	return nil
}

// firstTry reports whether the first attempt to connect has yet to end.
func (g *Gateway) firstTry() bool {
	return g.count.connects.Load() == 0 && g.count.failures.Load() == 0
}

// abandonSchedule drops what the last connection left unsent.
func (g *Gateway) abandonSchedule() {
	if g.firstTry() {
		return
	}
	if g.plan.begin() || g.plan.left > 0 {
		g.count.dropped[dropDown].Add(1)
	}
	g.plan.left = 0
}

// begin starts on the schedule that waits, if there is one.
func (p *scheduleSlot) begin() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.full {
		return false
	}
	p.sending, p.waiting, p.full = p.waiting, p.sending, false
	p.left = len(p.sending.Devices) + 1
	return true
}

// nextOfSchedule returns the next message of a schedule that is still of use. A probe goes with
// each schedule, and nothing follows while it is unanswered: a stalled broker would otherwise find
// the socket full of old schedules when it wakes.
func (g *Gateway) nextOfSchedule(w *wire) (outgoing, bool) {
	p := &g.plan
	for p.left > 0 || p.begin() {
		s, silence := &p.sending, w.silence()
		if silence > timeout {
			_ = w.fail(errStalled)
		}
		s.StartsInUs = time.Until(s.start).Microseconds()
		if s.StartsInUs <= -s.LengthUs || silence > stallAfter {
			g.count.dropped[dropStale].Add(1)
			p.left = 0
			continue
		}
		w.probe()
		topic, m := g.topics.Schedule(), Message(&s.Schedule)
		if p.left--; p.left > 0 {
			entry := s.Devices[len(s.Devices)-p.left]
			topic, m = g.topics.DeviceSchedule(entry.ID), &Command{s.Header, entry}
		}
		payload, err := Marshal(m)
		if err == nil {
			return outgoing{topic: topic, payload: payload}, true
		}
		g.drop(reasonFor(err), topic, err)
	}
	return outgoing{}, false
}
