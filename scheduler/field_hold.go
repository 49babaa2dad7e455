package scheduler

import (
	"math"
	"time"

	"github.com/wpmec/wpmec/solver"
)

const (
	// usualHold is the longest that a device goes unheard while it can afford to report, and
	// longestHold the longest at all: by then its clock's drift makes listening dear.
	usualHold, longestHold = time.Minute, 10 * time.Minute
	// turnShare is the share of its harvest that a busy device should spend on beacons and reports.
	turnShare = 0.08
	// fillShare is how much of the capacitor's room a hold counts on. A full one wastes power and hides the harvest.
	fillShare = 0.9
	// leastDuty is the share of time radiated that a hold counts on, however little has been of late:
	// a device that needs power draws it.
	leastDuty = 0.2
)

func turnJ(hw *solver.Profile) float64 { return (hw.BeaconJ + hw.ReportJ) / hw.Boost }

func sleepJ(hw *solver.Profile, frame time.Duration) float64 {
	return hw.SleepW * frame.Seconds() / hw.Boost
}

// holdFor returns how many frames a command to d should hold: long enough that coordination is a
// small part of its harvest, and short enough that its capacitor does not overflow and its work does not wait.
// A probe is held only as long as the device needs to afford another turn.
func (p *Planner) holdFor(d *tracked, c charge, frame uint64, probe bool) int {
	hw, f, length := d.profile(), &d.field, p.config.Problem.Frame
	incomeJ := f.harvest.watts * length.Seconds() * max(p.history.duty, leastDuty)
	turn, spareJ := turnJ(hw), incomeJ-sleepJ(hw, length)
	framesFor := func(joules float64) float64 {
		if joules <= 0 {
			return 0
		}
		return math.Ceil(joules / max(spareJ, 0))
	}

	wantJ := turn / turnShare
	if f.backlog.reported.OK {
		bitJ := min(hw.CycleJ*d.Solver.CyclesPerBit, hw.PacketJ/float64(hw.PacketBits)) / hw.Boost
		wantJ = min(wantJ, 2*turn+f.backlog.expected()*bitJ)
	}
	// Beside the hold's harvest, the capacitor holds the margin on it and the power before the next slot.
	roomJ := fillShare*(hw.CapacityJ()-hw.ReserveJ) - 2*turn - incomeJ
	frames := framesFor(wantJ)
	if spareJ > 0 {
		frames = min(frames, math.Floor(roomJ/(spareJ*(2-f.harvest.trust()))))
	}
	usual := float64(usualHold / length)
	if f.ledger.measured && !f.harvest.learnt {
		usual /= 3
	}
	switch {
	case probe && p.history.paused == 0:
		frames = 1
	case p.history.paused > 0 && c.leastJ < hw.CapacityJ()/2:
		frames = usual // nothing refills it
	case p.history.paused > 0:
		frames = float64(p.history.paused) // it wakes as long after a pause as that had lasted
	}
	frames = min(frames, usual)
	frames = max(frames, framesFor(hw.ReserveJ+turn-c.leastJ))
	return p.holdToTurn(d, frame, int(max(1, min(frames, float64(longestHold/length)))))
}

// holdToTurn returns the hold nearest below frames that ends at one of d's turns, or else the first that does.
func (p *Planner) holdToTurn(d *tracked, frame uint64, frames int) int {
	if d.seat < 0 {
		return frames
	}
	period := p.layout.period
	first := period - (int(frame%uint64(period))+period-d.seat%period)%period
	return first + max(0, frames-first)/period*period
}
