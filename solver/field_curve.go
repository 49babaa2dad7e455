package solver

import (
	"errors"
	"fmt"
	"math"
)

// CurvePoint is a harvester's efficiency at one input power.
type CurvePoint struct {
	InputDBm   float64
	Efficiency float64 // from 0 to 1
}

// Curve is a harvester's efficiency, by rising input power. Between points it is linear in dBm.
// Below the first point nothing is harvested, and above the last no more watts than there.
type Curve []CurvePoint

// datasheetCurve returns a P2110's efficiency at 915 MHz as its datasheet plots it. The figures are
// from the AMBIENT-6G harvester data set.
func datasheetCurve() Curve {
	return Curve{
		{-14, 0}, {-13, 0.02}, {-12, 0.08}, {-11, 0.21}, {-10, 0.35}, {-9, 0.44}, {-8, 0.50}, {-6, 0.55},
		{-4, 0.54}, {-2, 0.53}, {0, 0.59}, {2, 0.62}, {4, 0.62}, {6, 0.59}, {8, 0.54}, {10, 0.48},
	}
}

// LabCurve returns the efficiency of one P2110 board as measured for the same data set, at 912.5 MHz
// and 1.25 V. Its threshold is about 7 dB above the datasheet's.
func LabCurve() Curve {
	return Curve{{-6, 0}, {-4, 0.09}, {-2, 0.25}, {0, 0.31}, {2, 0.44}, {4, 0.52}, {6, 0.55}, {8, 0.51}, {10, 0.43}}
}

// Validate says what is wrong with the curve, counting points from 1.
func (c Curve) Validate() error {
	if len(c) == 0 {
		return errors.New("the harvest curve is empty: it needs a point of input power and efficiency")
	}
	for i, p := range c {
		switch {
		case !(math.Abs(p.InputDBm) <= 100):
			return fmt.Errorf("point %d of the harvest curve has an input of %g dBm, outside -100 to 100", i+1, p.InputDBm)
		case p.Efficiency > 1:
			return fmt.Errorf("point %d of the harvest curve has an efficiency of %.6g%%, above 100%%", i+1, 100*p.Efficiency)
		case !(p.Efficiency >= 0):
			return fmt.Errorf("point %d of the harvest curve has an efficiency of %.6g%%, outside 0 to 100%%", i+1, 100*p.Efficiency)
		case i > 0 && p.InputDBm <= c[i-1].InputDBm:
			return fmt.Errorf("the harvest curve is unsorted: point %d, at %g dBm, must be above the %g dBm before it",
				i+1, p.InputDBm, c[i-1].InputDBm)
		}
	}
	return nil
}

// HarvestW returns the power that a valid curve stores from inputW at the harvester's input.
func (c Curve) HarvestW(inputW float64) float64 {
	dBm := 10*math.Log10(inputW) + 30
	if len(c) == 0 || !(dBm >= c[0].InputDBm) {
		return 0
	}
	for i := 1; i < len(c); i++ {
		if lo, hi := c[i-1], c[i]; dBm < hi.InputDBm {
			along := (dBm - lo.InputDBm) / (hi.InputDBm - lo.InputDBm)
			return inputW * (lo.Efficiency + along*(hi.Efficiency-lo.Efficiency))
		}
	}
	last := c[len(c)-1]
	return last.Efficiency * math.Pow(10, last.InputDBm/10-3)
}
