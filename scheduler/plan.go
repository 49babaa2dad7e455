package scheduler

import (
	"time"

	"github.com/wpmec/wpmec/solver"
)

// Window is a part of a frame, in whole microseconds from the frame's start. The zero value is no window.
type Window struct {
	Start, Length time.Duration
}

// End returns the first instant after the window.
func (w Window) End() time.Duration { return w.Start + w.Length }

// Plan is everything that is decided for one frame:
//
//	| beacon | report slots | guard | power | guard | offload slots | results |
type Plan struct {
	Frame    uint64    // counts from 0 at each start
	Start    time.Time // on the monotonic clock
	Calendar time.Time // the same instant as a date; it can jump
	Length   time.Duration
	Usable   float64 // the share of Length that power and slots divide
	Turn     int     // frames between two turns of a device with a radio

	Beacon  Window
	Reports Window
	Supply  Window // the transmitter's pin is high: start-up, then WPT
	WPT     Window // power is radiated
	Results Window
	Decay   time.Duration // after Supply, until the band is silent
	Guard   time.Duration // after Decay, until the first slot

	Paused bool // nothing is radiated, and every device sleeps
	Waking bool // WPT is at least the wake duty, for devices that are silent

	Rate        float64 // the objective over the whole frame, bit/s
	Bound       float64 // a proven upper bound on Rate; 0: none. In the field model it includes the worth of kept energy
	LocalRate   float64 // Rate if no device offloaded; 0 in the field model
	OffloadRate float64 // Rate if every device offloaded; 0 in the field model
	Status      solver.Status
	SolveTime   time.Duration

	Commands []Command // one for each admitted device, in the config's order

	// Every input of the solve. Problem.Devices[i] is the device of Commands[i].
	Problem  solver.Problem
	Settings solver.Settings
	MinSlot  time.Duration
	Heard    []Report // the raw reports since the last plan

	Outcome Outcome // set in the plans of [Scheduler.Finished] alone
}

// Command is one device's part of a plan.
type Command struct {
	ID    string
	Link  Link
	State State

	Mode solver.Mode
	// HoldFrames is how long Mode holds, this frame included. An air device listens again in the
	// frame after that, in the same Beacon window.
	HoldFrames int
	// Fresh is false while the device still acts on an earlier command, and so is sent nothing.
	Fresh bool

	Bits    float64 // planned for this frame
	CPUHz   float64 // the clock of local work, averaged over the frame
	PowerW  float64 // the transmit power in Slot
	Packets int     // whole packets to send in Slot; the field model alone

	Beacon Window // its command is on the air
	Report Window // it may send a radio report
	Slot   Window // it may send raw data
	Reply  Window // its results are on the air

	Gain    float64       // the estimate that the plan used; 0: never heard
	Age     time.Duration // of that estimate
	Weight  float64
	StoredJ Value // tracked between its reports

	// The field model alone sets these.
	HarvestW float64       // what it is expected to store while power is radiated
	Reason   solver.Reason // why it has its mode

	// What its reports added to its totals since the last plan.
	DoneBits  float64
	Brownouts int
}

// Outcome is what the frame loop did with a plan.
type Outcome struct {
	Missed  bool          // the plan was not ready, or the loop woke too late: nothing was radiated
	Refused bool          // the transmitter would not switch on, or a pause came first
	Cut     bool          // a pause ended the power phase early
	OnTime  time.Duration // how long the pin was high
	OnLate  time.Duration // how late the rising edge came
	OffLate time.Duration // how late the falling edge came
	Overran bool          // the falling edge came later than the guard allows
}

// copyFrom makes p a copy of src, in the memory that p already has.
func (p *Plan) copyFrom(src *Plan) {
	commands, devices, heard := p.Commands[:0], p.Problem.Devices[:0], p.Heard[:0]
	commands = append(commands, src.Commands...)
	devices = append(devices, src.Problem.Devices...)
	heard = append(heard, src.Heard...)
	*p = *src
	p.Commands, p.Problem.Devices, p.Heard = commands, devices, heard
}

// Clone returns a copy that shares no changing memory with p.
func (p *Plan) Clone() *Plan {
	c := new(Plan)
	c.copyFrom(p)
	return c
}

func newPlan(devices int) *Plan {
	p := &Plan{Commands: make([]Command, 0, devices), Heard: make([]Report, 0, devices+8)}
	p.Problem.Devices = make([]solver.Device, 0, devices)
	return p
}
