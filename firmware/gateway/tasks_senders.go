package gateway

import (
	"slices"
	"sync"
	"time"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/scheduler"
)

// A task on MQTT is in its slot if it arrives within a grace of it, for the error of the device's clock
// and the broker's delay. The grace is a twentieth of the frame, up to maxGrace.
const maxGrace = 10 * time.Millisecond

// senders holds what the tasks of each admitted device are judged by.
type senders struct {
	mu   sync.Mutex
	byID map[string]*sender
}

type sender struct {
	slots     [4]span // with their grace, by frame: the next one's, this one's, and two before
	brownouts float64
}

type span struct{ from, to time.Time }

func (s *senders) admit(devices []config.Device) {
	byID := make(map[string]*sender, len(devices))
	s.mu.Lock()
	defer s.mu.Unlock()
	for i := range devices {
		id := devices[i].ID
		if byID[id] = s.byID[id]; byID[id] == nil {
			byID[id] = new(sender)
		}
	}
	s.byID = byID
}

func (s *senders) notePlan(plan *scheduler.Plan) {
	grace := min(plan.Length/20, maxGrace)
	s.mu.Lock()
	defer s.mu.Unlock()
	for i := range plan.Commands {
		c := &plan.Commands[i]
		if c.Slot.Length == 0 {
			continue
		}
		if d := s.byID[c.ID]; d != nil {
			d.slots[plan.Frame%uint64(len(d.slots))] = span{plan.Start.Add(c.Slot.Start - grace), plan.Start.Add(c.Slot.End() + grace)}
		}
	}
}

func (s *senders) inSlot(device string, at time.Time) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	d := s.byID[device]
	return d != nil && slices.ContainsFunc(d.slots[:], func(slot span) bool { return !at.Before(slot.from) && at.Before(slot.to) })
}

// noteBrownouts takes a device's total, and reports whether it has changed.
func (s *senders) noteBrownouts(device string, total float64) (changed bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if d := s.byID[device]; d != nil {
		changed, d.brownouts = d.brownouts != total, total
	}
	return changed
}
