package scheduler

import (
	"math"

	"github.com/wpmec/wpmec/solver"
)

const (
	// The share of the expected harvest that a plan counts on, before and after it has been measured.
	trustInCurve, trustInReports = 0.3, 0.8
	// The evidence that replaces the curve: a share of the capacitor, or seconds of radiation.
	evidenceShare, evidenceSeconds = 0.1, 15
	// Evidence fades by 1/e over a share of the capacitor harvested, or over seconds of radiation.
	memoryShare, memorySeconds = 0.5, 60
	// learningTurns are paid from a device's charge until its harvest is known, which may be nothing.
	learningTurns = 3
	// moved is the change of gain, 3 dB, after which old evidence says nothing.
	moved = 2
)

// harvest estimates the power that a device stores while the transmitter radiates. It starts from
// the profile's curve, and goes over to the balance of the device's own reports: what its capacitor
// gained between two of them, plus what it drew, over the time of radiation.
type harvest struct {
	watts  float64
	learnt bool
	guess  float64 // the share by which watts was raised above what a full capacitor proved
	gain   float64 // of the power path, when the evidence was last added to

	joules, seconds float64 // the evidence, faded
	open            interval
}

// interval sums up the time since a device last said what it had stored.
type interval struct {
	valid bool
	fromJ float64
	now   balance
	peaks [2]balance // the ends of the last power phase, and of the last one that a slot followed
}

type balance struct{ exposed, drawnJ float64 }

func (h *harvest) trust() float64 {
	if h.learnt {
		return trustInReports / (1 + h.guess)
	}
	return trustInCurve
}

// follow takes in the power path's gain, and reports whether the device has been moved.
func (h *harvest) follow(gain, powerW float64, hw *solver.Profile) bool {
	wasMoved := gain > h.gain*moved || gain < h.gain/moved
	if wasMoved {
		*h = harvest{gain: gain}
	}
	if !h.learnt {
		h.watts = hw.Curve.HarvestW(gain * powerW)
	}
	return wasMoved
}

// settle learns from a frame whose outcome is known.
func (h *harvest) settle(e *entry, f *pastFrame, gain, capacityJ float64) {
	o := &h.open
	o.valid = o.valid && !e.doubtful
	origin := o.now // of the frame, in the open interval's sums
	at := func(exposed, drawnJ float64) balance {
		return balance{origin.exposed + exposed, origin.drawnJ + drawnJ}
	}
	passPeak := func() {
		o.peaks[0] = at(f.wpt.Length.Seconds(), e.drawn(f, f.wpt.End()))
		if e.slotJ > 0 {
			o.peaks[1] = o.peaks[0]
		}
	}
	late := e.reported.OK && e.offset >= f.wpt.End()
	if late {
		passPeak()
	}
	if e.reported.OK {
		exposed, drawn := f.exposure(e.offset), e.drawn(f, e.offset)
		if o.now = at(exposed, drawn); o.valid && o.now.exposed > 0 {
			h.close(e.reported.V, gain, capacityJ)
		}
		*o, origin = interval{valid: !e.doubtful, fromJ: e.reported.V}, balance{-exposed, -drawn}
	}
	if !late {
		passPeak()
	}
	o.now = at(f.wpt.Length.Seconds(), e.totalJ())
}

// close ends the open interval at a report of storedJ.
func (h *harvest) close(storedJ, gain, capacityJ float64) {
	o := &h.open
	joules, seconds := storedJ-o.fromJ+o.now.drawnJ, o.now.exposed
	watts := joules / seconds
	peakJ := storedJ
	for _, b := range o.peaks {
		if b.exposed > 0 {
			peakJ = max(peakJ, o.fromJ+watts*b.exposed-b.drawnJ)
		}
	}
	// A capacitor that was full shows only that the harvest is at least so much. Where that is
	// news, guess higher: the plans that follow leave more room, until the real figure shows.
	if peakJ > 0.98*capacityJ {
		if watts <= h.watts || joules < evidenceShare*capacityJ/4 {
			return
		}
		h.guess = min(watts/h.watts-1, 0.25)
		joules *= 1 + h.guess
	} else {
		h.guess /= 2
	}
	fade := math.Exp(-max(joules, h.watts*seconds)/(memoryShare*capacityJ) - seconds/memorySeconds)
	if !h.learnt {
		fade = 1
	}
	h.joules, h.seconds, h.gain = h.joules*fade+joules, h.seconds*fade+seconds, gain
	h.learnt = h.learnt || max(h.joules, h.watts*h.seconds) >= evidenceShare*capacityJ || h.seconds >= evidenceSeconds
	if h.learnt {
		h.watts = max(0, h.joules/h.seconds)
	}
}
