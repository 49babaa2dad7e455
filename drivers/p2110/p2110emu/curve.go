// Package p2110emu emulates a P2110 harvester. [Harvester] is its physics, for any emulated device;
// [Board] puts that behind pins. It shares nothing with the planner's model, so the two can disagree.
package p2110emu

import "math"

// Point is the share of the received power that reaches the capacitor, at one input level.
type Point struct {
	InputDBm, Efficiency float64
}

// Curve is a harvester's efficiency, in order of rising input. It is linear in dBm between its points,
// and 0 below the first. Above the last, the harvest grows no more.
type Curve []Point

// Datasheet returns the curve read off the datasheet, at 915 MHz (AMBIENT-6G harvester data set).
func Datasheet() Curve {
	return percent(0, 2, 8, 21, 35, 44, 50, 55, 54, 53, 59, 62, 62, 59, 54, 48)
}

// Lab returns the curve of one board in a lab, whose threshold is 7 dB higher (same data set).
func Lab() Curve {
	return percent(0, 0, 0, 0, 0, 0, 0, 0, 9, 25, 31, 44, 52, 55, 51, 43)
}

func percent(values ...float64) Curve {
	var c Curve
	for i, dBm := range []float64{-14, -13, -12, -11, -10, -9, -8, -6, -4, -2, 0, 2, 4, 6, 8, 10} {
		c = append(c, Point{dBm, values[i] / 100})
	}
	return c
}

// Watts converts from dBm.
func Watts(dBm float64) float64 { return math.Pow(10, dBm/10) / 1000 }

// HarvestW returns the power into the capacitor.
func (c Curve) HarvestW(inputW float64) float64 {
	if !(inputW > 0) || len(c) == 0 {
		return 0
	}
	dBm := 10 * math.Log10(1000*inputW)
	if dBm < c[0].InputDBm {
		return 0
	}
	for i, high := range c[1:] {
		if low := c[i]; dBm <= high.InputDBm {
			return inputW * (low.Efficiency + (high.Efficiency-low.Efficiency)*(dBm-low.InputDBm)/(high.InputDBm-low.InputDBm))
		}
	}
	last := c[len(c)-1]
	return Watts(last.InputDBm) * last.Efficiency
}
