package world

import (
	"math"
	"time"

	"github.com/wpmec/wpmec/mqtt"
)

// The paper's equations, applied to what really happened. They share no code with the solver.

func (d *paperDevice) gain(f *frame) float64 { return d.Gain(d.at(f, f.Length()/2)) }

// harvestJ returns E = μ P h t, where t is the time of radiation from the frame's start until a time.
func (d *paperDevice) harvestJ(f *frame, until time.Time) float64 {
	radiated := d.Bench.Transmitter.Radiated(d.at(f, 0), until)
	return max(d.Config.Paper.Efficiency*d.Config.Transmitter.PowerW*d.gain(f)*radiated.Seconds()-d.Config.Paper.CoordinationJ, 0)
}

// computed returns a frame's work up to now: the plan, or what harvest and channel allowed if that is less.
func (d *paperDevice) computed(f *frame) Work {
	if f.Mode == mqtt.Local {
		start, end := d.at(f, 0), d.at(f, f.Length())
		seconds := f.Length().Seconds()
		hz := math.Cbrt(d.harvestJ(f, end) / (d.Setup.K * seconds)) // E = k f³ T
		return Work{LocalBits: min(hz*seconds/d.Setup.CyclesPerBit, f.Bits) * elapsed(start, end)}
	}
	if f.Slot.LengthUs == 0 {
		return Work{}
	}
	paper, seconds := &d.Config.Paper, f.Slot.Length().Seconds()
	start, end := d.at(f, f.Slot.Start()), d.at(f, f.Slot.End())
	snr := d.harvestJ(f, start) / seconds * d.gain(f) / paper.NoiseW
	// What is sent while the transmitter still radiates is lost.
	usable := max(seconds*elapsed(start, end)-d.Bench.Transmitter.Radiated(start, end).Seconds(), 0)
	return Work{OffloadBits: min(paper.BandwidthHz/paper.Overhead*usable*math.Log2(1+snr), f.Bits)}
}

// elapsed returns the share of a span that has passed.
func elapsed(start, end time.Time) float64 {
	return min(max(float64(time.Since(start))/float64(end.Sub(start)), 0), 1)
}
