package scheduler

import (
	"math"
	"time"

	"github.com/wpmec/wpmec/solver"
)

// builtinProfile stands in for a device without one.
var builtinProfile = solver.P2110B()

// fieldTrack is what the planner knows of a device's energy.
type fieldTrack struct {
	heard   bool
	ledger  ledger
	harvest harvest
	backlog backlog
	charge  charge // at the start of the frame being planned

	// Its last command that was not a probe.
	given, until uint64 // its first frame, and the first after it
	cpuHz        float64

	// An air device that did not answer has missed either the beacon, and listens on its next turns,
	// or only been missed itself, and sleeps on. So it is probed on each turn with a command to sleep.
	silent bool

	replied bool // the last plan gave it a reply window

	brownouts, doneBits Value // as last reported
}

func (d *tracked) profile() *solver.Profile {
	if hw := d.Solver.Field.Profile; hw != nil {
		return hw
	}
	return &builtinProfile
}

// powerGain returns the gain of the path from the transmitter to the device.
func (d *tracked) powerGain() float64 {
	uplink, downlink := d.gains()
	if downlink > 0 {
		return downlink
	}
	return uplink.gain
}

func isAmount(v Value) bool { return v.OK && v.V >= 0 && v.V <= 1e18 }

// observeField takes in a report, after its gains were estimated.
func (p *Planner) observeField(d *tracked, r *Report) {
	f, h, hw := &d.field, &p.history, d.profile()
	wasMoved := f.harvest.follow(d.powerGain(), p.config.Problem.PowerW, hw)
	gotWork := isAmount(r.BacklogBits) && r.BacklogBits.V > 0 && f.backlog.reported == Some(0)
	restarted := r.Brownouts.OK && f.brownouts.OK && r.Brownouts != f.brownouts || d.Link == Air && !r.Frame.OK
	stalled := r.DoneBits.OK && r.DoneBits == f.doneBits

	stored := Value{V: min(r.StoredJ.V, hw.CapacityJ()), OK: isAmount(r.StoredJ)}
	f.ledger.measured = f.ledger.measured || stored.OK
	if !f.heard && !stored.OK {
		stored = Some(hw.CapacityJ() / 2) // it is on, and nothing more is known
	}
	var since float64
	if h.count > 0 {
		k, offset := h.locate(r.At)
		e := f.ledger.at(k)
		// Work that it had no task for would pass for energy harvested.
		unspent := stalled && f.backlog.served > e.bits && stored.V > 0.9*hw.CapacityJ()
		// A device that sleeps through probes until its command ends has heard that command.
		frame := h.at(k).frame
		obeyed := !f.silent || frame == f.given || frame == f.until && f.until-f.given > uint64(p.layout.period)
		e.doubtful = e.doubtful || restarted || unspent || !obeyed
		if stored.OK {
			e.reported, e.offset = stored, offset
		}
		if offset > h.at(k).length/2 {
			k++
		}
		for ; k < h.count; k++ {
			since += f.ledger.at(k).bits
		}
	} else if stored.OK {
		f.ledger.settled = charge{stored.V, stored.V}
	}
	if isAmount(r.BacklogBits) {
		f.backlog.report(r.BacklogBits.V, since)
	}

	switch {
	case d.Link == MQTT && f.heard && (restarted || wasMoved || gotWork && f.cpuHz == 0):
		d.heldUntil, f.until = 0, 0 // it is awake, and its command is out of date
	case f.silent && r.Frame == Some(float64(f.given)):
		d.heldUntil = f.until
	case f.silent || restarted:
		f.until = 0 // it answers a probe, or has lost its command
	}
	f.heard, f.silent = true, false
	if r.Brownouts.OK {
		f.brownouts = r.Brownouts
	}
	if r.DoneBits.OK {
		f.doneBits = r.DoneBits
	}
}

// releaseField predicts each device's charge, and ends the holds that a device may not be keeping.
func (p *Planner) releaseField(plan *Plan) {
	h := &p.history
	pauseChanged := plan.Paused != (h.paused > 0)
	if h.paused++; !plan.Paused {
		h.paused = 0
	}
	for i := range p.devices {
		d := &p.devices[i]
		f := &d.field
		f.charge = f.ledger.predict(h, &f.harvest, d.profile())
		switch {
		case d.Link == MQTT && pauseChanged:
			d.heldUntil, f.until = 0, 0
		case d.Link == Air && f.heard && f.charge.likelyJ == 0:
			f.silent, f.until = true, 0 // browned out: it needs a beacon to find, and power
		}
		if f.silent {
			d.heldUntil = 0
			if plan.Frame < f.until {
				d.unanswered = 0
			}
		}
	}
}

// poseField completes the problem that pose wrote.
func (p *Planner) poseField(plan *Plan) {
	for i := range p.devices {
		d, command, device := &p.devices[i], &plan.Commands[i], &plan.Problem.Devices[i]
		f, hw := &d.field, d.profile()
		state := solver.FieldState{Profile: d.Solver.Field.Profile, Loss: d.Solver.Field.Loss}
		switch {
		case d.Link == Wired:
			// Its DOUT can be read only while power is radiated.
			state.Passive, plan.Problem.MinWPT = true, p.config.WakeDuty
		case device.Gain > 0:
			if command.Fresh {
				command.HoldFrames = p.holdFor(d, f.charge, plan.Frame, f.silent)
			}
			state.StoredJ, state.HarvestW, state.HasHarvest = f.charge.likelyJ, f.harvest.watts, true
			state.MarginJ = f.marginJ(plan, hw) + replyJ(command, plan.Length, hw)
			state.HoldFrames, state.Prepaid, state.Keep = command.HoldFrames, true, solver.UsualKeep
			state.BacklogBits, state.HasBacklog = f.backlog.expected(), f.backlog.reported.OK
			if state.HasBacklog && state.BacklogBits == 0 && f.charge.leastJ > 0.6*hw.CapacityJ() {
				state.Keep = 0 // no power for a device that has no work and enough charge
			}
			if state.Held = !command.Fresh || f.silent; state.Held {
				state.HoldFrames = int(max(f.until, f.given+1) - f.given)
				if !f.silent && plan.Frame < f.until && f.cpuHz > 0 {
					state.HeldCPUHz, state.HasBacklog = f.cpuHz, false
				}
			}
			// Held says "no slot now". NoOffload would also take later slots out of its energy's worth.
			device.NoOffload = d.Solver.NoOffload
		}
		device.Field = state
	}
}

// marginJ returns how much less the device may have than is expected, before or after the frame's power.
func (f *fieldTrack) marginJ(plan *Plan, hw *solver.Profile) float64 {
	if !f.ledger.measured {
		return 0
	}
	// The solver may end the power as soon as it expects a full capacitor.
	c := f.charge
	intakeJ := min(hw.CapacityJ()-c.likelyJ, f.harvest.watts*plan.Usable*plan.Length.Seconds())
	marginJ := max(0, c.likelyJ-c.leastJ) + max(0, intakeJ)*(1-f.harvest.trust())
	if !f.harvest.learnt {
		marginJ += learningTurns * turnJ(hw)
	}
	return marginJ
}

// replyJ returns the cost of a reply window. A result is about as long as a beacon, and the ack half
// a report. The window also holds the clock's drift twice, and the device listens through it for each result.
func replyJ(command *Command, frame time.Duration, hw *solver.Profile) float64 {
	if command.Reply.Length == 0 {
		return 0
	}
	drift := frame / driftRatio
	results := float64(max(1, (command.Reply.Length-2*drift)/hw.PacketTime))
	return (results*hw.BeaconJ*(1+0.75*float64(drift)/float64(hw.PacketTime)) + hw.ReportJ/2) / hw.Boost
}

// commitField completes the commands that place wrote, and books the frame. The result is nil in a
// frame without a solve.
func (p *Planner) commitField(plan *Plan, result *solver.Result) {
	h := &p.history
	p.settleOldest()
	skipped := h.count > 0 && h.at(h.count-1).frame+1 != plan.Frame
	*h.at(h.count) = pastFrame{plan.Frame, plan.Start, plan.Length, plan.WPT}
	for i := range p.devices {
		d, command := &p.devices[i], &plan.Commands[i]
		f, hw := &d.field, d.profile()
		e := f.ledger.at(h.count)
		*e = entry{steadyJ: sleepJ(hw, plan.Length), bits: command.Bits, doubtful: skipped}
		if result != nil {
			command.Reason, command.HarvestW = result.Devices[i].Field.Reason, result.Devices[i].Field.HarvestW
		}
		if d.Link == Wired {
			continue
		}
		// A window that follows another was planned before the ack, and may be empty. Booking what
		// was not drawn would pass for harvest.
		var heardJ float64
		if !f.replied {
			heardJ = replyJ(command, plan.Length, hw)
		}
		f.replied = command.Reply.Length > 0
		switch {
		case !command.Fresh:
			command.HoldFrames = int(max(d.heldUntil, plan.Frame+1) - plan.Frame)
		case !f.silent:
			f.given, f.until, f.cpuHz = plan.Frame, plan.Frame+uint64(command.HoldFrames), command.CPUHz
			f.silent = d.Link == Air
			e.turnJ, e.slotJ = turnJ(hw), float64(command.Packets)*hw.PacketJ/hw.Boost+heardJ
		case plan.Frame == f.until: // the one probe that it hears in either case
			e.turnJ, e.slotJ = turnJ(hw), heardJ
		}
		if plan.Frame < f.until {
			e.steadyJ += f.cpuHz * plan.Length.Seconds() * hw.CycleJ / hw.Boost
		}
		f.backlog.served += command.Bits
		if f.heard && d.state == Online {
			command.StoredJ = Some(f.charge.likelyJ)
		}
	}
	h.count++
}

// settleOldest makes room in the ring, and learns from the frame that leaves it.
func (p *Planner) settleOldest() {
	h := &p.history
	if h.count < recentFrames {
		return
	}
	k := h.oldest()
	frame := h.at(k)
	weight := 1 - math.Exp(-min(0.2, float64(frame.length)/float64(10*time.Second)))
	h.duty += weight * (float64(frame.wpt.Length)/float64(frame.length) - h.duty)
	for i := range p.devices {
		d := &p.devices[i]
		f, hw := &d.field, d.profile()
		f.ledger.settled = f.ledger.step(f.ledger.settled, h, k, &f.harvest, hw)
		if f.ledger.measured && d.Link != Wired {
			f.harvest.settle(f.ledger.at(k), frame, d.powerGain(), hw.CapacityJ())
		}
	}
}

// doneField takes in how a frame went.
func (p *Planner) doneField(frame uint64, o Outcome) {
	h := &p.history
	for k := h.oldest(); k < h.count; k++ {
		if f := h.at(k); f.frame == frame && (o.Missed || o.Refused || o.Cut) {
			f.wpt.Length = 0
			for i := range p.devices {
				e := p.devices[i].field.ledger.at(k)
				e.doubtful = e.doubtful || o.Missed || o.Cut // its commands may not have gone out, or some power came
			}
		}
	}
}
