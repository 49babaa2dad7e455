package config

import (
	"time"

	"github.com/wpmec/wpmec/solver"
)

// Paper is the [paper] section. The radiated power is the transmitter's, and k and the cycles per
// bit are each device's.
type Paper struct {
	Efficiency    float64       `toml:"efficiency" min:"1e-9" max:"1" help:"μ, the share of received power that a device harvests."`
	BandwidthHz   float64       `toml:"bandwidth_hz" min:"1" max:"1e12" help:"B, the bandwidth of the data link."`
	Overhead      float64       `toml:"overhead" min:"1" max:"1e6" help:"v, the bits sent for each bit of raw data."`
	NoiseW        float64       `toml:"noise_w" min:"1e-40" max:"1" help:"N0, the noise power at the gateway's receiver."`
	Coordination  time.Duration `toml:"coordination" min:"0s" help:"The time that estimation and coordination take from each frame, besides its fixed parts."`
	CoordinationJ float64       `toml:"coordination_j" min:"0" max:"100" help:"The energy that each device spends on them in a frame."`
}

func defaultPaper() Paper {
	p := solver.NewProblem()
	return Paper{Efficiency: p.Efficiency, BandwidthHz: p.BandwidthHz, Overhead: p.Overhead, NoiseW: p.NoiseW}
}

func (p *Paper) check(s scope, c *Config) {
	if p.Coordination > 0 && p.Coordination > c.Gateway.Frame/2 {
		s.errorf("coordination", "is %v, but must be at most half of the frame, %v", p.Coordination, c.Gateway.Frame/2)
	}
}

// Problem returns a problem with the config's model, objective, frame and constants, and no devices.
func (c *Config) Problem() solver.Problem {
	p := solver.NewProblem()
	p.Model, p.Objective, p.Frame = c.Gateway.Model, c.Gateway.Objective, c.Gateway.Frame
	p.PowerW = c.Transmitter.PowerW
	p.Efficiency, p.BandwidthHz, p.Overhead, p.NoiseW = c.Paper.Efficiency, c.Paper.BandwidthHz, c.Paper.Overhead, c.Paper.NoiseW
	p.Coordination, p.CoordinationJ = c.Paper.Coordination, c.Paper.CoordinationJ
	return p
}
