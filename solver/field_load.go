package solver

import (
	"errors"
	"fmt"
	"math"
	"time"
)

// fieldMaxHold is the most frames that a command may hold.
const fieldMaxHold = 1 << 20

func (f *FieldState) profile() *Profile {
	if f.Profile == nil {
		return &builtinProfile
	}
	return f.Profile
}

func (f *FieldState) hold() float64 { return float64(max(f.HoldFrames, 1)) }

func (f *FieldState) validate() error {
	return firstOutside([]namedValue{
		{"the stored energy in joules", f.StoredJ, nonNegative},
		{"the margin in joules", f.MarginJ, nonNegative},
		{"the harvest in watts", f.HarvestW, nonNegative},
		{"the backlog in bits", f.BacklogBits, nonNegative},
		{"the share of packets lost", f.Loss, share},
		{"the worth of kept energy", f.Keep, span{0, 0.999}},
		{"the count of frames to hold", float64(f.HoldFrames), span{0, fieldMaxHold}},
		{"the held clock in hertz", f.HeldCPUHz, nonNegative},
	})
}

func fieldValidate(p *Problem) error {
	if p.Objective != Sum {
		return errors.New("solver: the field model has the objective sum alone: whole packets leave no rate to share out evenly in one frame")
	}
	valid := &builtinProfile
	for i := range p.Devices {
		f := &p.Devices[i].Field
		if profile := f.profile(); profile != valid {
			if err := profile.Validate(); err != nil {
				return fmt.Errorf("solver: device %d: %w", i, err)
			}
			valid = profile
		}
		if err := f.validate(); err != nil {
			return fmt.Errorf("solver: device %d: %w", i, err)
		}
	}
	return nil
}

// fieldAbsent reports whether the objective has nothing to gain from d.
func fieldAbsent(d *Device) bool { return d.Gain == 0 || d.Weight == 0 || d.Field.Passive }

func fieldHarvestW(p *Problem, d *Device) float64 {
	if d.Field.HasHarvest {
		return d.Field.HarvestW
	}
	return d.Field.profile().Curve.HarvestW(p.PowerW * d.downlink())
}

// load turns p into terms. The method decides which modes the devices may take, now and in the
// frames that kept energy is for.
func (w *fieldWork) load(p *Problem, method Method) {
	n := len(p.Devices)
	w.terms, w.outlooks = w.terms[:n], w.outlooks[:n]
	w.lo, w.hi, w.trial, w.best = w.lo[:n], w.hi[:n], w.trial[:n], w.best[:n]
	w.usable, w.minWPT, w.maxWPT = p.shares()

	var tick time.Duration
	for i := range p.Devices {
		if t := p.Devices[i].Field.profile().PacketTime; t != tick {
			tick = fieldGCD(tick, t)
		}
	}
	tick = max(tick, 1)
	w.tick = float64(tick) / float64(p.Frame)

	for i := range p.Devices {
		w.loadDevice(i, p, tick, method)
	}
	w.priceEnergy()
	for i := range p.Devices {
		if f := &p.Devices[i].Field; f.Held {
			t := &w.terms[i]
			t.stored = max(0, t.stored-fieldHeldJ(p, f))
			t.localJ, t.maxPackets = 0, 0
		}
	}
	w.clearBest()
}

func (w *fieldWork) loadDevice(i int, p *Problem, tick time.Duration, method Method) {
	d := &p.Devices[i]
	f, hw := &d.Field, d.Field.profile()
	t, o := &w.terms[i], &w.outlooks[i]
	*t, *o = fieldTerm{packetJ: 1, packetTicks: 1, rule: fieldAnyMode}, fieldOutlook{hold: 1}
	if fieldAbsent(d) {
		return
	}
	frame, hold := p.Frame.Seconds(), f.hold()
	backlog := math.Inf(1)
	if f.HasBacklog {
		backlog = f.BacklogBits
	}

	t.capacity = hw.CapacityJ()
	t.stored = min(f.StoredJ, t.capacity)
	t.harvest = fieldHarvestW(p, d) * frame
	t.floor = hw.ReserveJ + f.MarginJ + (hw.SleepW*frame*hold+hw.BeaconJ+hw.ReportJ)/hw.Boost
	t.knee = t.capacity
	room := max(0, t.capacity-t.floor)

	bitJ := hw.CycleJ * d.CyclesPerBit / hw.Boost
	t.localWorth = d.Weight / bitJ
	o.topJ = hw.MaxCPUHz * frame * hold * hw.CycleJ / hw.Boost
	t.localJ = min(o.topJ, backlog*bitJ, room)
	if f.Prepaid {
		t.localJ = min(t.localJ, max(0, t.stored-t.floor))
	}

	payload := float64(hw.PacketBits) * (1 - f.Loss)
	t.packetJ = hw.PacketJ / hw.Boost
	t.packetTicks = int64(hw.PacketTime / tick)
	t.packetWorth, t.backlogWorth = d.Weight*payload, d.Weight*backlog
	maySend := !d.NoOffload && method != LocalOnly && payload > 0 && room >= t.packetJ
	if maySend {
		fit := (w.usable-w.minWPT)/w.packetShare(t) + 1e-9
		t.maxPackets = int32(min(math.Ceil(backlog/payload), room/t.packetJ+1, fit, fieldMaxPackets))
	}
	if method == OffloadOnly && !d.NoOffload || method == RoundRobin && maySend {
		t.rule, o.topJ = Offload, 0
	}

	o.keep, o.hold, o.refills = f.Keep, hold, hold
	if f.Held {
		o.refills = 1 // its hold may be about to end
	}
	if t.maxPackets > 0 {
		o.packetWorth = min(t.packetWorth, t.backlogWorth)
	}
	budget := t.budget(w.maxWPT)
	o.idle = backlog == 0 || backlog*bitJ <= min(budget, o.topJ) ||
		t.maxPackets > 0 && math.Ceil(backlog/payload)*t.packetJ <= budget
}

// fieldHeldJ returns what an earlier command's local work takes in this frame.
func fieldHeldJ(p *Problem, f *FieldState) float64 {
	hw := f.profile()
	return f.HeldCPUHz * p.Frame.Seconds() * hw.CycleJ / hw.Boost
}

func fieldGCD(a, b time.Duration) time.Duration {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}
