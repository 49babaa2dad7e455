package config

import (
	"maps"
	"slices"
	"time"

	"github.com/wpmec/wpmec/solver"
)

// Profile is a [profile.NAME] section. It mirrors [solver.Profile], which gives the defaults.
type Profile struct {
	Curve      Curve         `toml:"curve" optional:"true" help:"Pairs of input power in dBm and efficiency from 0 to 1, by rising power. Left out: the calibration's, or the datasheet's."`
	CapacitorF float64       `toml:"capacitor_f" min:"1e-9" max:"10000" help:"The storage capacitor."`
	OnVolts    float64       `toml:"on_v" min:"0.001" max:"100" help:"The voltage at which the output turns on, and the capacitor counts as full."`
	OffVolts   float64       `toml:"off_v" min:"0" max:"100" help:"The voltage at which the output turns off: a brown-out."`
	ReserveJ   float64       `toml:"reserve_j" min:"0" max:"1e8" help:"Energy above the brown-out level that is never planned for work."`
	Boost      float64       `toml:"boost" min:"0.01" max:"1" help:"The efficiency of the converter between capacitor and load."`
	SleepW     float64       `toml:"sleep_w" min:"0" max:"100" help:"The power drawn all the time."`
	BeaconJ    float64       `toml:"beacon_j" min:"0" max:"100" help:"The energy to hear one command. Not charged to an mqtt device."`
	ReportJ    float64       `toml:"report_j" min:"0" max:"100" help:"The energy to send one report. Not charged to an mqtt device."`
	PacketBits int           `toml:"packet_bits" min:"1" max:"16777216" help:"The bits of a task's data in a full packet."`
	PacketTime time.Duration `toml:"packet_time" min:"1us" max:"1m" help:"The time that a packet takes from the frame, with the gap after it."`
	PacketJ    float64       `toml:"packet_j" min:"1e-12" max:"100" help:"The energy to send one packet."`
	TxDBm      float64       `toml:"tx_dbm" min:"-100" max:"40" help:"The radio's output, at which those energies hold."`
	CycleJ     float64       `toml:"cycle_j" min:"1e-18" max:"1" help:"The energy of one processor cycle."`
	MaxCPUHz   float64       `toml:"max_cpu_hz" min:"0" max:"1e12" help:"The processor's top clock."`
}

// SetDefaults gives every key the value of the built-in profile.
func (p *Profile) SetDefaults() {
	b := solver.P2110B()
	*p = Profile{
		CapacitorF: b.CapacitorF, OnVolts: b.OnVolts, OffVolts: b.OffVolts, ReserveJ: b.ReserveJ, Boost: b.Boost,
		SleepW: b.SleepW, BeaconJ: b.BeaconJ, ReportJ: b.ReportJ,
		PacketBits: b.PacketBits, PacketTime: b.PacketTime, PacketJ: b.PacketJ, TxDBm: b.TxDBm,
		CycleJ: b.CycleJ, MaxCPUHz: b.MaxCPUHz,
	}
}

// Profile returns the profile of that name, or the built-in one if there is none. Its harvest curve
// is its own, or else the calibration's, or else the datasheet's.
func (c *Config) Profile(name string) solver.Profile {
	p, ok := c.Profiles[name]
	if !ok {
		p.SetDefaults()
	}
	if p.Curve == nil {
		p.Curve = c.Calibration.Curve
	}
	return p.solver()
}

func (p *Profile) solver() solver.Profile {
	b := solver.P2110B()
	if p.Curve != nil {
		b.Curve = p.Curve.solver()
	}
	b.CapacitorF, b.OnVolts, b.OffVolts, b.ReserveJ, b.Boost = p.CapacitorF, p.OnVolts, p.OffVolts, p.ReserveJ, p.Boost
	b.SleepW, b.BeaconJ, b.ReportJ = p.SleepW, p.BeaconJ, p.ReportJ
	b.PacketBits, b.PacketTime, b.PacketJ, b.TxDBm = p.PacketBits, p.PacketTime, p.PacketJ, p.TxDBm
	b.CycleJ, b.MaxCPUHz = p.CycleJ, p.MaxCPUHz
	return b
}

func (c *Config) checkProfiles(all scope) {
	for _, name := range slices.Sorted(maps.Keys(c.Profiles)) {
		p, s := c.Profiles[name], all.in(name)
		s.name("", name)
		p.Curve.check(s)
		if whole := p.solver(); s.sound() {
			if err := whole.Validate(); err != nil {
				s.errorf("", "%v", err)
			}
		}
	}
}

// Curve is a harvester's efficiency: pairs of input power in dBm and a share from 0 to 1.
type Curve [][2]float64

func (c Curve) solver() solver.Curve {
	points := make(solver.Curve, len(c))
	for i, p := range c {
		points[i] = solver.CurvePoint{InputDBm: p[0], Efficiency: p[1]}
	}
	return points
}

func (c Curve) check(s scope) {
	if err := c.solver().Validate(); c != nil && err != nil {
		s.errorf("curve", "%v", err)
	}
}
