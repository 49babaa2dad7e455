package main

import (
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/wpmec/wpmec/solver"
)

// methodFlags say what a solve maximises, and how.
type methodFlags struct {
	Method    solver.Method    `default:"certified" placeholder:"NAME" help:"certified (the default: ADMM, exact times and a proof), admm (no proof), paper (Algorithm 1 as printed), descent, enumerate; or a baseline: local, offload, round-robin."`
	Objective solver.Objective `default:"sum" placeholder:"sum|maxmin" help:"The weighted sum of the rates (the default), or the least rate over weight."`
	Deadline  time.Duration    `placeholder:"5ms" help:"After this long, a solve gives its best schedule so far (default: no limit)."`
	Warm      bool             `help:"Start each frame from the state that the last one left."`
}

// Validate is called by the parser.
func (f *methodFlags) Validate() error {
	if f.Deadline < 0 {
		return fmt.Errorf("--deadline is %v, but must not be negative", f.Deadline)
	}
	return nil
}

// problemFlags are the constants of the paper's model.
type problemFlags struct {
	Weights          []float64 `group:"Each device (a list repeats to fit)" default:"1" help:"w, what one of its bits counts for."`
	CyclesPerBit     []float64 `group:"Each device (a list repeats to fit)" default:"100" help:"φ, the processor cycles that one bit takes."`
	K                []float64 `group:"Each device (a list repeats to fit)" default:"1e-26" help:"The energy coefficient: the processor draws k·f³ watts."`
	DownlinkOffsetDB []float64 `group:"Each device (a list repeats to fit)" name:"downlink-offset-db" placeholder:"0" help:"How much stronger the power path is than the uplink."`

	Frame         time.Duration `group:"Constants" default:"1s" help:"T, the length of a frame. A log is cut by it."`
	Usable        float64       `group:"Constants" default:"1" help:"The share of the frame that there is to divide."`
	PowerW        float64       `group:"Constants" default:"3" help:"P, the radiated power."`
	Efficiency    float64       `group:"Constants" default:"0.51" help:"μ, the share of received power that a device harvests."`
	BandwidthHz   float64       `group:"Constants" default:"2e6" help:"B, the bandwidth of the data link."`
	Overhead      float64       `group:"Constants" default:"1.1" help:"v, the bits sent for each bit of raw data."`
	NoiseW        float64       `group:"Constants" default:"1e-10" help:"N0, the noise power at the receiver."`
	Coordination  time.Duration `group:"Constants" default:"0s" help:"The time that estimation and coordination take from each frame."`
	CoordinationJ float64       `group:"Constants" default:"0" help:"The energy that each device spends on them in a frame."`
}

// check names every flag whose value no problem can have.
func (f *problemFlags) check() error {
	const tiny, huge = 1e-40, 1e20
	var errs []error
	within := func(flag string, lo, hi float64, values ...float64) {
		for i, v := range values {
			if !(v >= lo && v <= hi) {
				if len(values) > 1 {
					flag = fmt.Sprintf("item %d of %s", i+1, flag)
				}
				errs = append(errs, fmt.Errorf("%s is %g, but must be %g to %g", flag, v, lo, hi))
				return
			}
		}
	}
	within("--weights", 0, huge, f.Weights...)
	within("--cycles-per-bit", tiny, huge, f.CyclesPerBit...)
	within("--k", tiny, huge, f.K...)
	within("--downlink-offset-db", -100, 100, f.DownlinkOffsetDB...)
	within("--usable", 0, 1, f.Usable)
	within("--power-w", tiny, huge, f.PowerW)
	within("--efficiency", tiny, 1, f.Efficiency)
	within("--bandwidth-hz", tiny, huge, f.BandwidthHz)
	within("--overhead", tiny, huge, f.Overhead)
	within("--noise-w", tiny, huge, f.NoiseW)
	within("--coordination-j", 0, huge, f.CoordinationJ)
	if f.Frame <= 0 {
		errs = append(errs, fmt.Errorf("--frame is %v, but must be above 0", f.Frame))
	} else if f.Coordination < 0 || f.Coordination >= f.Frame {
		errs = append(errs, fmt.Errorf("--coordination is %v, but must be from 0 to below the frame, %v", f.Coordination, f.Frame))
	}
	return errors.Join(errs...)
}

// build returns the problem of n devices without gains, and each one's downlink over its uplink.
func (f *problemFlags) build(n int) (p solver.Problem, ratios []float64, err error) {
	p = solver.NewProblem()
	p.Frame, p.Usable, p.PowerW, p.Efficiency = f.Frame, f.Usable, f.PowerW, f.Efficiency
	p.BandwidthHz, p.Overhead, p.NoiseW = f.BandwidthHz, f.Overhead, f.NoiseW
	p.Coordination, p.CoordinationJ = f.Coordination, f.CoordinationJ
	p.Devices, ratios = make([]solver.Device, n), make([]float64, n)
	for i := range p.Devices {
		p.Devices[i] = solver.NewDevice(0)
	}
	return p, ratios, errors.Join(
		repeatToFit("--weights", f.Weights, n, func(i int, v float64) { p.Devices[i].Weight = v }),
		repeatToFit("--cycles-per-bit", f.CyclesPerBit, n, func(i int, v float64) { p.Devices[i].CyclesPerBit = v }),
		repeatToFit("--k", f.K, n, func(i int, v float64) { p.Devices[i].K = v }),
		repeatToFit("--downlink-offset-db", f.DownlinkOffsetDB, n, func(i int, v float64) { ratios[i] = math.Pow(10, v/10) }),
	)
}

// repeatToFit gives each of n devices its value from a flag's list. An empty list gives none.
func repeatToFit(flag string, values []float64, n int, set func(device int, v float64)) error {
	if len(values) > n {
		return fmt.Errorf("%s has %d values, but the table has %s", flag, len(values), counted(n, "device"))
	}
	for i := 0; i < n && len(values) > 0; i++ {
		set(i, values[i%len(values)])
	}
	return nil
}
