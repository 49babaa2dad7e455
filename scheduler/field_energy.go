package scheduler

import (
	"time"

	"github.com/wpmec/wpmec/solver"
)

// recentFrames is how many planned frames stay open to correction. A frame's outcome reaches the
// planner up to three plans later, and nothing is learnt from a frame before that.
const recentFrames = 4

// history is the recent frames, as far as they are the same for all devices.
type history struct {
	frames [recentFrames]pastFrame // a ring
	count  int64                   // of frames ever added
	duty   float64                 // the share of time radiated, averaged over the settled frames
	paused int                     // frames since the pause began
}

type pastFrame struct {
	frame  uint64
	start  time.Time
	length time.Duration
	wpt    Window
}

// oldest returns the number of the oldest frame in the ring; count − 1 is that of the newest.
func (h *history) oldest() int64 { return max(0, h.count-recentFrames) }

func (h *history) at(k int64) *pastFrame { return &h.frames[k%recentFrames] }

// locate returns the recent frame that t lies in, or the nearest, and t's offset in it.
func (h *history) locate(t time.Time) (k int64, offset time.Duration) {
	for k = h.count - 1; k > h.oldest() && t.Before(h.at(k).start); {
		k--
	}
	return k, min(max(t.Sub(h.at(k).start), 0), h.at(k).length)
}

// entry is one device's part of a recent frame. Energies are joules out of its capacitor.
type entry struct {
	turnJ   float64 // at the frame's start: beacon and report
	steadyJ float64 // all through it: sleep and local work
	slotJ   float64 // after the power phase: packets and replies
	bits    float64

	reported Value         // what it said that it had stored
	offset   time.Duration // and when
	doubtful bool          // the energies above may not be what it drew
}

// drawn returns what the device has drawn by the given offset in f.
func (e *entry) drawn(f *pastFrame, offset time.Duration) float64 {
	joules := e.turnJ + e.steadyJ*float64(offset)/float64(f.length)
	if offset > (f.wpt.End()+f.length)/2 {
		joules += e.slotJ
	}
	return joules
}

// exposure returns the seconds of radiation by the given offset.
func (f *pastFrame) exposure(offset time.Duration) float64 {
	return min(max(offset-f.wpt.Start, 0), f.wpt.Length).Seconds()
}

// after returns the charge at the end of f, from the charge at its start or from the report in it.
func (e *entry) after(f *pastFrame, chargeJ, harvestW, capacityJ float64) float64 {
	var exposed, drawn float64
	peak := f.wpt.End()
	if e.reported.OK {
		chargeJ, exposed, drawn = e.reported.V, f.exposure(e.offset), e.drawn(f, e.offset)
		peak = max(peak, e.offset)
	}
	chargeJ += harvestW*(f.exposure(peak)-exposed) - (e.drawn(f, peak) - drawn)
	return max(0, min(chargeJ, capacityJ)-(e.totalJ()-e.drawn(f, peak)))
}

func (e *entry) totalJ() float64 { return e.turnJ + e.steadyJ + e.slotJ }

// charge is what a capacitor is expected to hold, and what it holds if the harvest falls short.
type charge struct{ likelyJ, leastJ float64 }

// ledger tracks a device's stored energy between its reports.
type ledger struct {
	entries  [recentFrames]entry // beside history.frames
	settled  charge              // at the start of the oldest recent frame
	measured bool                // the device reports what it has stored
}

func (l *ledger) at(k int64) *entry { return &l.entries[k%recentFrames] }

// step returns the charge after frame k.
func (l *ledger) step(c charge, h *history, k int64, harvest *harvest, hw *solver.Profile) charge {
	e, f, capacity := l.at(k), h.at(k), hw.CapacityJ()
	c.likelyJ = e.after(f, c.likelyJ, harvest.watts, capacity)
	c.leastJ = e.after(f, c.leastJ, harvest.trust()*harvest.watts, capacity)
	if !l.measured {
		c.leastJ = c.likelyJ // with no report to reset it, a doubt would only grow
	}
	return c
}

// predict returns the charge at the end of the newest frame.
func (l *ledger) predict(h *history, harvest *harvest, hw *solver.Profile) charge {
	c := l.settled
	for k := h.oldest(); k < h.count; k++ {
		c = l.step(c, h, k, harvest, hw)
	}
	return c
}
