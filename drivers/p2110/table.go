package p2110

import (
	"fmt"
	"math"
)

// Point is the voltage on DOUT at one received power.
type Point struct {
	Volts, DBm float64
}

// Table turns DOUT into received power. Both columns rise.
type Table []Point

// DefaultTable is an assumption, not a measurement: 275 mV at 0 dBm, growing with the field's
// amplitude, less a small drop in the rectifier. Measure a board's own before trusting its dBm.
func DefaultTable() Table {
	return Table{
		{0.013, -18}, {0.028, -15}, {0.050, -12}, {0.081, -9}, {0.125, -6}, {0.187, -3}, {0.275, 0},
		{0.399, 3}, {0.574, 6}, {0.821, 9}, {1.169, 12}, {1.662, 15},
	}
}

// Validate reports the first fault of the table.
func (t Table) Validate() error {
	if len(t) < 2 {
		return fmt.Errorf("p2110: the DOUT table has %d points, and needs 2 at least", len(t))
	}
	for i, p := range t {
		if !(p.Volts > 0 && p.Volts <= 5.5 && math.Abs(p.DBm) <= 100) {
			return fmt.Errorf("p2110: point %d of the DOUT table, %v V at %v dBm, is outside 0 to 5.5 V or ±100 dBm", i+1, p.Volts, p.DBm)
		}
		if i > 0 && (p.Volts <= t[i-1].Volts || p.DBm <= t[i-1].DBm) {
			return fmt.Errorf("p2110: point %d of the DOUT table, %v V at %v dBm, is not above the one before in both", i+1, p.Volts, p.DBm)
		}
	}
	return nil
}

// Reading is a measurement of received power.
type Reading struct {
	Volts float64
	DBm   float64 // outside the table, its nearest end
	Weak  bool    // under the table: the power is less than DBm, and may be none
	Over  bool    // over the table
}

// Lookup interpolates in a valid table, linearly in the field's amplitude, which DOUT follows.
func (t Table) Lookup(volts float64) Reading {
	if !(volts >= t[0].Volts) {
		return Reading{Volts: volts, DBm: t[0].DBm, Weak: true}
	}
	for i, high := range t[1:] {
		if low := t[i]; volts <= high.Volts {
			share := (volts - low.Volts) / (high.Volts - low.Volts)
			ratio := math.Pow(10, (high.DBm-low.DBm)/20)
			return Reading{Volts: volts, DBm: low.DBm + 20*math.Log10(1+share*(ratio-1))}
		}
	}
	return Reading{Volts: volts, DBm: t[len(t)-1].DBm, Over: true}
}
