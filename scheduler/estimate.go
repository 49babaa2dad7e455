package scheduler

import (
	"math"
	"time"
)

// jump is the ratio, 6 dB, beyond which a reading is taken as a moved device and not as noise.
const jump = 4

// estimate is a gain, filtered in decibels.
type estimate struct {
	gain float64 // 0: none yet
	at   time.Time
}

func (e *estimate) add(gain, filter float64, at time.Time) {
	if !(gain > 0 && gain <= 1) {
		return
	}
	if ratio := gain / e.gain; ratio < jump && ratio > 1.0/jump {
		gain = e.gain * math.Pow(ratio, filter)
	}
	e.gain, e.at = gain, at
}

// total follows a counter that a device reports, and that restarts when the device does.
type total struct {
	last  Value
	added float64 // since the last take
}

func (t *total) add(v Value) {
	if !v.OK || !(v.V >= 0) || math.IsInf(v.V, 0) {
		return
	}
	switch {
	case !t.last.OK: // what it did before it was first heard belongs to another run
	case v.V < t.last.V:
		t.added += v.V
	default:
		t.added += v.V - t.last.V
	}
	t.last = v
}

func (t *total) take() float64 {
	added := t.added
	t.added = 0
	return added
}

// tracked is what the planner knows of a device.
type tracked struct {
	Device
	seat int // its place among the devices with a radio; −1: it has none

	uplink, downlink estimate
	done, brownouts  total
	state            State
	unanswered       int           // turns since its last report
	heldUntil        uint64        // the first frame after its last command
	reply            time.Duration // the air time that its results need
	field            fieldTrack
}

func (d *tracked) observe(r *Report, c *Config) {
	filter := c.Filter
	if d.state == Offline {
		filter = 1
	}
	switch {
	case r.Gain == Some(0):
		d.uplink = estimate{}
	case r.Gain.OK:
		d.uplink.add(r.Gain.V, filter, r.At)
	case r.RSSIDBm.OK:
		d.uplink.add(fromDB(r.RSSIDBm.V-d.TxDBm-d.OffsetDB), filter, r.At)
	}
	if r.HarvestDBm.OK {
		d.downlink.add(fromDB(r.HarvestDBm.V-30)/c.Problem.PowerW, filter, r.At)
	}
	d.done.add(r.DoneBits)
	d.brownouts.add(r.Brownouts)
	d.state, d.unanswered = Online, 0
}

// gains returns the uplink's estimate, and the downlink's gain, or 0 where that is the same.
// A device that measures one direction alone is taken to have the other by reciprocity.
func (d *tracked) gains() (uplink estimate, downlink float64) {
	switch {
	case d.Solver.Downlink > 0 && d.uplink.gain > 0:
		return d.uplink, d.Solver.Downlink
	case d.uplink.gain == 0:
		return estimate{min(d.downlink.gain*fromDB(-d.DownlinkDB), 1), d.downlink.at}, d.downlink.gain
	case d.downlink.gain > 0:
		return d.uplink, d.downlink.gain
	case d.DownlinkDB != 0:
		return d.uplink, min(d.uplink.gain*fromDB(d.DownlinkDB), 1)
	}
	return d.uplink, 0
}

func fromDB(db float64) float64 { return math.Pow(10, db/10) }
