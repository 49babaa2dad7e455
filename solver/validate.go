package solver

import (
	"errors"
	"fmt"
	"math"
	"strings"
)

// The range of the constants, far wider than any physical value. Within it no product overflows.
const (
	smallest = 1e-40
	largest  = 1e20
)

// span is the closed range that a value must lie in. NaN lies in none.
type span struct{ lo, hi float64 }

var (
	share       = span{0, 1}
	nonNegative = span{0, largest}
	positive    = span{smallest, largest}
)

func (s span) holds(v float64) bool { return v >= s.lo && v <= s.hi }

type namedValue struct {
	name  string
	value float64
	span  span
}

func firstOutside(values []namedValue) error {
	for _, v := range values {
		if !v.span.holds(v.value) {
			// The clone keeps values from escaping to the heap.
			return fmt.Errorf("%s is %g, and must be from %g to %g", strings.Clone(v.name), v.value, v.span.lo, v.span.hi)
		}
	}
	return nil
}

// Validate returns the error that [Solver.Solve] would return for a bad constant or device. It names
// the value, its limits and the device's index. A solve checks [Device.Field] besides.
func (p *Problem) Validate() error {
	if p == nil {
		return errors.New("solver: the problem is nil")
	}
	if err := p.validateConstants(); err != nil {
		return fmt.Errorf("solver: %w", err)
	}
	for i := range p.Devices {
		d := &p.Devices[i]
		if !nonNegative.holds(d.Gain) || !nonNegative.holds(d.Downlink) || d.Weight != 0 && !positive.holds(d.Weight) ||
			!positive.holds(d.CyclesPerBit) || p.Model == PaperModel && !positive.holds(d.K) {
			return fmt.Errorf("solver: device %d: %w", i, d.fault())
		}
	}
	return nil
}

func (p *Problem) validateConstants() error {
	switch {
	case int(p.Model) >= len(modelNames):
		return fmt.Errorf("the model is %v", p.Model)
	case int(p.Objective) >= len(objectiveNames):
		return fmt.Errorf("the objective is %v", p.Objective)
	case len(p.Devices) > MaxDevices:
		return fmt.Errorf("the problem has %d devices, and the limit is %d", len(p.Devices), MaxDevices)
	case p.Frame <= 0:
		return fmt.Errorf("the frame is %v, and must be above 0", p.Frame)
	case p.Coordination < 0 || p.Coordination >= p.Frame:
		return fmt.Errorf("the coordination time is %v, and must be from 0 to below the frame's %v", p.Coordination, p.Frame)
	}
	err := firstOutside([]namedValue{
		{"the usable share", p.Usable, share},
		{"the least share of power", p.MinWPT, share},
		{"the greatest share of power", p.MaxWPT, share},
		{"the power in watts", p.PowerW, positive},
	})
	if err != nil || p.Model != PaperModel {
		return err
	}
	return firstOutside([]namedValue{
		{"the efficiency", p.Efficiency, span{smallest, 1}},
		{"the bandwidth in hertz", p.BandwidthHz, positive},
		{"the overhead", p.Overhead, positive},
		{"the noise in watts", p.NoiseW, positive},
		{"the coordination energy in joules", p.CoordinationJ, nonNegative},
	})
}

// fault describes the first bad value of a device that has one.
func (d *Device) fault() error {
	if d.Weight > 0 && d.Weight < smallest {
		return fmt.Errorf("the weight is %g, and must be 0, or from %g to %g", d.Weight, smallest, largest)
	}
	return firstOutside([]namedValue{
		{"the gain", d.Gain, nonNegative},
		{"the downlink gain", d.Downlink, nonNegative},
		{"the weight", d.Weight, nonNegative},
		{"the count of cycles per bit", d.CyclesPerBit, positive},
		{"the energy coefficient k", d.K, positive},
	})
}

func (set Settings) validate() error {
	if int(set.Method) >= len(methodNames) {
		return fmt.Errorf("solver: the method is %v", set.Method)
	}
	if set.Deadline < 0 {
		return fmt.Errorf("solver: the deadline is %v, and must be 0 or more", set.Deadline)
	}
	return nil
}

func validateModes(modes []Mode, devices int) error {
	if len(modes) != devices {
		return fmt.Errorf("solver: there are %d modes for %d devices", len(modes), devices)
	}
	for i, m := range modes {
		if int(m) >= len(modeNames) {
			return fmt.Errorf("solver: device %d: the mode is %v", i, m)
		}
	}
	return nil
}

// shares returns the share of the frame that power and slots divide, and the range of power's part.
func (p *Problem) shares() (budget, minWPT, maxWPT float64) {
	budget = math.Max(0, p.Usable-float64(p.Coordination)/float64(p.Frame))
	maxWPT = budget
	if p.MaxWPT > 0 {
		maxWPT = min(budget, p.MaxWPT)
	}
	return budget, min(p.MinWPT, maxWPT), maxWPT
}

// downlink returns the gain of the power path.
func (d *Device) downlink() float64 {
	if d.Downlink > 0 {
		return d.Downlink
	}
	return d.Gain
}
