package solver

import (
	"fmt"
	"math"
	"time"
)

// Profile describes a device's hardware to the field model. Start from [P2110B]. The costs of the
// processor and the radio are those at the load: the capacitor gives that much divided by Boost.
type Profile struct {
	Curve Curve

	CapacitorF float64
	OnVolts    float64 // the output turns on, and the capacitor counts as full
	OffVolts   float64 // the output turns off: a brown-out
	ReserveJ   float64 // above the brown-out level, never planned for work
	Boost      float64 // the efficiency of the converter between capacitor and load

	SleepW  float64 // drawn all the time
	BeaconJ float64 // to hear one command
	ReportJ float64 // to send one report

	PacketBits int           // of a task's data in a full packet
	PacketTime time.Duration // that a packet takes from the frame, with the gap after it
	PacketJ    float64       // to send it
	TxDBm      float64       // the radio's output

	CycleJ   float64 // for one cycle of the processor
	MaxCPUHz float64 // its top clock
}

// P2110B returns the built-in profile: a Powercast P2110B with 50 mF and its datasheet's curve,
// feeding a Cortex-M0+ and an SX1276 at 100 kb/s and 3.3 V, on the air protocol. Its sleep
// power includes the listening that its clock's drift costs.
func P2110B() Profile {
	return Profile{
		Curve:      datasheetCurve(),
		CapacitorF: 0.05, OnVolts: 1.25, OffVolts: 1.02, ReserveJ: 2e-3, Boost: 0.85,
		SleepW: 10e-6, BeaconJ: 0.31e-3, ReportJ: 0.25e-3,
		PacketBits: 48 * 8, PacketTime: 6920 * time.Microsecond, PacketJ: 0.44e-3, TxDBm: 7,
		CycleJ: 0.3e-9, MaxCPUHz: 16e6,
	}
}

// builtinProfile stands in for a nil [FieldState.Profile].
var builtinProfile = P2110B()

// Validate says what is wrong with the profile.
func (p *Profile) Validate() error {
	if err := p.Curve.Validate(); err != nil {
		return err
	}
	for _, v := range [...]struct {
		name, unit    string
		value, lo, hi float64
	}{
		{"capacitor", " F", p.CapacitorF, 1e-9, 1e4},
		{"turn-on voltage", " V", p.OnVolts, 1e-3, 100},
		{"turn-off voltage", " V", p.OffVolts, 0, 100},
		{"reserve", " J", p.ReserveJ, 0, 1e8},
		{"boost efficiency", "", p.Boost, 0.01, 1},
		{"sleep power", " W", p.SleepW, 0, 100},
		{"beacon energy", " J", p.BeaconJ, 0, 100},
		{"report energy", " J", p.ReportJ, 0, 100},
		{"packet payload", " bits", float64(p.PacketBits), 1, 1 << 24},
		{"packet time", " s", p.PacketTime.Seconds(), 1e-6, 60},
		{"packet energy", " J", p.PacketJ, 1e-12, 100},
		{"transmit power", " dBm", p.TxDBm, -100, 40},
		{"energy per cycle", " J", p.CycleJ, 1e-18, 1},
		{"top clock", " Hz", p.MaxCPUHz, 0, 1e12},
	} {
		if !(v.value >= v.lo && v.value <= v.hi) {
			return fmt.Errorf("the %s is %g%s, outside %g to %g", v.name, v.value, v.unit, v.lo, v.hi)
		}
	}
	if p.OffVolts >= p.OnVolts {
		return fmt.Errorf("the turn-off voltage, %g V, must be below the turn-on voltage, %g V", p.OffVolts, p.OnVolts)
	}
	if p.ReserveJ >= p.CapacityJ() {
		return fmt.Errorf("the reserve, %g J, must be below the %.3g J that the capacitor holds between its two voltages",
			p.ReserveJ, p.CapacityJ())
	}
	return nil
}

// CapacityJ returns what a full capacitor holds above the brown-out level.
func (p *Profile) CapacityJ() float64 {
	return p.CapacitorF / 2 * (p.OnVolts*p.OnVolts - p.OffVolts*p.OffVolts)
}

// ColdStart returns how long an empty capacitor takes to turn the output on, when harvestW is stored
// on average. It returns false if that takes over a year.
func (p *Profile) ColdStart(harvestW float64) (time.Duration, bool) {
	return timeToStore(p.CapacitorF/2*p.OnVolts*p.OnVolts, harvestW)
}

// ReportInterval returns the shortest time between turns, of a beacon heard and a report sent, that
// an average of harvestW pays for. It returns false if that is over a year, or sleep takes it all.
func (p *Profile) ReportInterval(harvestW float64) (time.Duration, bool) {
	return timeToStore((p.BeaconJ+p.ReportJ)/p.Boost, harvestW-p.SleepW/p.Boost)
}

// BreakEvenCyclesPerBit returns the task cost above which sending a bit takes less energy than computing it.
func (p *Profile) BreakEvenCyclesPerBit() float64 {
	return p.PacketJ / float64(p.PacketBits) / p.CycleJ
}

func timeToStore(joules, watts float64) (time.Duration, bool) {
	const year = 365 * 24 * 3600
	if !(watts > 0 && joules <= watts*year) {
		return 0, false
	}
	return time.Duration(math.Round(joules / watts * 1e9)), true
}
