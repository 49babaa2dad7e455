package p2110emu

import (
	"cmp"
	"math"
	"time"
)

// The capacitor's voltages at which the output switches.
const (
	OnVolts  = 1.25
	OffVolts = 1.02
)

// Never is longer than any wait.
const Never = time.Duration(math.MaxInt64)

// Config describes a harvester. Each zero value has a default.
type Config struct {
	Curve           Curve   // [Datasheet]
	CapacitanceF    float64 // 0.05
	BoostEfficiency float64 // from the capacitor to the output; 0.85
	MaxVolts        float64 // the capacitor charges no further; [OnVolts]
	LeakW           float64 // lost from the capacitor at all times; 0
	Volts           float64 // at the start; 0. From [OnVolts] on, the output starts on.
}

// Harvester is a rectifier, a capacitor, and a boost converter with hysteresis. It has no clock, and is
// not safe for concurrent use. Loads are measured at the output; inputs at the antenna's connector.
type Harvester struct {
	cfg       Config
	joules    float64
	on        bool
	sensing   bool
	brownouts int
	harvested float64
}

// NewHarvester returns a harvester with DSET low.
func NewHarvester(cfg Config) *Harvester {
	if cfg.Curve == nil {
		cfg.Curve = Datasheet()
	}
	cfg.CapacitanceF, cfg.BoostEfficiency = cmp.Or(cfg.CapacitanceF, 0.05), cmp.Or(cfg.BoostEfficiency, 0.85)
	cfg.MaxVolts = max(cfg.MaxVolts, OnVolts)
	h := &Harvester{cfg: cfg, on: cfg.Volts >= OnVolts}
	h.joules = h.joulesAt(min(cfg.Volts, cfg.MaxVolts))
	return h
}

func (h *Harvester) joulesAt(volts float64) float64 { return h.cfg.CapacitanceF * volts * volts / 2 }

// On reports whether the output, and with it INT, is on. A device loses its RAM when it goes off.
func (h *Harvester) On() bool { return h.on }

// Volts returns the capacitor's voltage.
func (h *Harvester) Volts() float64 { return math.Sqrt(2 * h.joules / h.cfg.CapacitanceF) }

// UsableJ returns what the output can deliver from the capacitor before it goes off.
func (h *Harvester) UsableJ() float64 {
	return max(h.joules-h.joulesAt(OffVolts), 0) * h.cfg.BoostEfficiency
}

// HarvestedJ returns all that the rectifier has delivered, with what a full capacitor spilled.
func (h *Harvester) HarvestedJ() float64 { return h.harvested }

// Brownouts returns how often the output has gone off for lack of energy.
func (h *Harvester) Brownouts() int { return h.brownouts }

// SetDSET turns the rectifier from the capacitor to DOUT, or back.
func (h *Harvester) SetDSET(high bool) { h.sensing = high }

// DOUT returns the voltage that an input gives while DSET is high, and else 0. The law is assumed:
// 275 mV at 1 mW, linear in the field's amplitude, less a drop of 25 mV.
func (h *Harvester) DOUT(inputW float64) float64 {
	if !h.sensing {
		return 0
	}
	return max(0.3*math.Sqrt(1000*inputW)-0.025, 0)
}

// Reset turns the output off until the capacitor is at [OnVolts] again.
func (h *Harvester) Reset() { h.on = false }

// Draw takes joules from the output at once. If it has not that much, or is off, Draw reports
// false; an output that was on then gives what it has, and browns out.
func (h *Harvester) Draw(joules float64) bool {
	if h.on && joules > h.UsableJ() {
		h.brownOut()
	}
	if h.on {
		h.joules -= joules / h.cfg.BoostEfficiency
	}
	return h.on
}

// UntilSwitch returns how long a steady input and load take to switch the output on or off, or [Never].
func (h *Harvester) UntilSwitch(inputW, loadW float64) time.Duration {
	if seconds := h.untilSwitch(h.netW(h.harvestW(inputW), loadW)); seconds < 1e9 {
		return time.Duration(math.Ceil(seconds*1e9)) + 1
	}
	return Never
}

// Advance lets d pass with a steady input, and a steady load whenever the output is on. It returns
// for how much of d that was.
func (h *Harvester) Advance(d time.Duration, inputW, loadW float64) (powered time.Duration) {
	harvestW, left, onSeconds := h.harvestW(inputW), max(d.Seconds(), 0), 0.0
	h.harvested += harvestW * left
	for {
		netW := h.netW(harvestW, loadW)
		until := h.untilSwitch(netW)
		step := min(left, until)
		h.joules = min(max(h.joules+netW*step, 0), h.joulesAt(h.cfg.MaxVolts))
		if h.on {
			onSeconds += step
		}
		switch {
		case until > left:
			return time.Duration(math.Round(onSeconds * 1e9))
		case h.on:
			h.brownOut()
		default:
			h.on, h.joules = true, max(h.joules, h.joulesAt(OnVolts))
		}
		left -= step
	}
}

func (h *Harvester) harvestW(inputW float64) float64 {
	if h.sensing {
		return 0
	}
	return h.cfg.Curve.HarvestW(inputW)
}

// netW is the flow into the capacitor.
func (h *Harvester) netW(harvestW, loadW float64) float64 {
	if h.on {
		harvestW -= loadW / h.cfg.BoostEfficiency
	}
	return harvestW - h.cfg.LeakW
}

// untilSwitch is in seconds, and may be infinite.
func (h *Harvester) untilSwitch(netW float64) float64 {
	switch {
	case h.on && netW < 0:
		return max(h.joules-h.joulesAt(OffVolts), 0) / -netW
	case !h.on && netW > 0:
		return max(h.joulesAt(OnVolts)-h.joules, 0) / netW
	}
	return math.Inf(1)
}

func (h *Harvester) brownOut() {
	h.on, h.joules = false, h.joulesAt(OffVolts)
	h.brownouts++
}
