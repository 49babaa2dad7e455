package solver

import (
	"math"
	"math/rand/v2"
	"time"
)

// fieldOracle restates the field model from its documentation, in watts, seconds and bits, and
// searches it by brute force. From the solver it takes only the price of kept energy and the level
// up to which that counts, which define the objective.
type fieldOracle struct {
	p          *Problem
	keep, knee []float64
}

func newFieldOracle(s *Solver, p *Problem) *fieldOracle {
	o := &fieldOracle{p: p}
	for _, t := range s.field.terms {
		o.keep, o.knee = append(o.keep, t.keep), append(o.knee, t.knee)
	}
	return o
}

// energies returns the charge that device i reaches if nothing overflows, its capacitor's size, and
// what it must leave in it.
func (o *fieldOracle) energies(i int, a float64) (charge, size, floor float64) {
	d := &o.p.Devices[i]
	f, hw, frame := d.Field, d.Field.profile(), o.p.Frame.Seconds()
	size = 0.5*hw.CapacitorF*hw.OnVolts*hw.OnVolts - 0.5*hw.CapacitorF*hw.OffVolts*hw.OffVolts
	watts := f.HarvestW
	if !f.HasHarvest {
		watts = hw.Curve.HarvestW(o.p.PowerW * d.Gain)
	}
	upkeep := hw.BeaconJ + hw.ReportJ + hw.SleepW*frame*float64(max(1, f.HoldFrames))
	return min(size, f.StoredJ) + watts*a*frame, size, hw.ReserveJ + f.MarginJ + upkeep/hw.Boost
}

// worth returns device i's part of the objective in weighted bits, or -Inf if it cannot send n packets.
func (o *fieldOracle) worth(i int, a float64, n int) float64 {
	d := &o.p.Devices[i]
	f, hw, frame := d.Field, d.Field.profile(), o.p.Frame.Seconds()
	if n > 0 && (d.NoOffload || f.Held || d.Weight == 0 || d.Gain == 0) {
		return math.Inf(-1)
	}
	if d.Weight == 0 || d.Gain == 0 {
		return 0
	}
	charge, size, floor := o.energies(i, a)
	budget := max(0, min(charge, size)-floor)
	work := func(bits float64) float64 {
		if f.HasBacklog {
			bits = min(bits, f.BacklogBits)
		}
		return d.Weight * bits
	}
	kept := func(joules float64) float64 { return o.keep[i] * min(joules, o.knee[i]) }
	if f.Held {
		drawn := min(f.HeldCPUHz*frame*hw.CycleJ/hw.Boost, f.StoredJ, size)
		return work(f.HeldCPUHz*frame/d.CyclesPerBit) + kept(charge-drawn)
	}
	if n > 0 {
		cost := float64(n) * hw.PacketJ / hw.Boost
		if cost > budget {
			return math.Inf(-1)
		}
		return work(float64(n*hw.PacketBits)*(1-f.Loss)) + kept(min(charge, size)-cost)
	}
	if f.Prepaid {
		budget = min(budget, max(0, f.StoredJ-floor))
	}
	perCycle := hw.CycleJ / hw.Boost
	most := min(budget/perCycle, hw.MaxCPUHz*frame*float64(max(1, f.HoldFrames)))
	if f.HasBacklog {
		most = min(most, f.BacklogBits*d.CyclesPerBit)
	}
	best := 0.0
	for _, cycles := range []float64{0, most, min(most, max(0, charge-o.knee[i])/perCycle)} {
		best = max(best, work(cycles/d.CyclesPerBit)+kept(charge-cycles*perCycle))
	}
	return best
}

// optimum tries every total of slot time, in steps of unit, and shares it out by dynamic programming.
// It returns the best objective in bit/s with at most maxWPT of power.
func (o *fieldOracle) optimum(unit time.Duration, maxWPT float64) float64 {
	p := o.p
	best := math.Inf(-1)
	for total := 0; ; total++ {
		a := p.Usable - float64(total)*float64(unit)/float64(p.Frame)
		if a < p.MinWPT-1e-12 {
			return best / p.Frame.Seconds()
		}
		a = max(min(a, maxWPT), p.MinWPT)
		within := make([]float64, total+1) // the best worth of the devices so far, by time allowed
		for i := range p.Devices {
			units := int(p.Devices[i].Field.profile().PacketTime / unit)
			next := make([]float64, total+1)
			for n := 0; n*units <= total; n++ {
				worth := o.worth(i, a, n)
				if math.IsInf(worth, -1) {
					break
				}
				for t := n * units; t <= total; t++ {
					next[t] = max(next[t], within[t-n*units]+worth)
				}
			}
			within = next
		}
		best = max(best, within[total])
	}
}

// fieldObjective returns what the field model maximises.
func fieldObjective(r *Result) float64 {
	total := r.Rate
	for _, d := range r.Devices {
		total += d.Field.Later
	}
	return total
}

// fieldGain is free space at 915 MHz with a 6 dBi antenna.
func fieldGain(metres float64) float64 {
	amplitude := 0.3279 / (4 * math.Pi * metres)
	return 3.98 * amplitude * amplitude
}

// fieldSite returns a frame as a running gateway meets it: built-in profiles at 1 to 8 m, light
// and heavy tasks of like importance, and capacitors at any level.
func fieldSite(rng *rand.Rand, devices int) *Problem {
	p := NewProblem()
	p.Model, p.Usable = FieldModel, 0.9
	for range devices {
		d := NewDevice(fieldGain(1 + 7*rng.Float64()))
		if rng.IntN(2) == 0 {
			d.CyclesPerBit, d.Weight = 5000+25000*rng.Float64(), float64(30*(1+rng.IntN(3)))
		}
		d.Field = FieldState{StoredJ: 0.013 * rng.Float64(), Keep: 0.98, Prepaid: true}
		p.Devices = append(p.Devices, d)
	}
	return &p
}

// fieldUnit divides every packet time of fieldOddCase.
const fieldUnit = 2 * time.Millisecond

// fieldOddCase returns a small problem that mixes every feature of the model.
func fieldOddCase(rng *rand.Rand, devices int) *Problem {
	chance := func(p float64) bool { return rng.Float64() < p }
	p := fieldSite(rng, devices)
	p.Frame = time.Duration(40+rng.IntN(200)) * time.Millisecond
	p.Usable = 0.5 + 0.5*rng.Float64()
	if chance(0.3) {
		p.MinWPT = 0.4 * rng.Float64()
	}
	if chance(0.3) {
		p.MaxWPT = 0.4 + 0.5*rng.Float64()
	}
	keep := []float64{0, 0, 0.5, 0.98}[rng.IntN(4)]
	mixed, boost := chance(0.5), math.Pow(30, rng.Float64())
	for i := range p.Devices {
		d := &p.Devices[i]
		if i > 0 && chance(0.2) {
			*d = p.Devices[i-1]
			continue
		}
		hw := P2110B()
		hw.CapacitorF, hw.PacketTime = 0.015+0.035*rng.Float64(), 3*fieldUnit
		if mixed {
			hw.PacketTime = fieldUnit * time.Duration(1+rng.IntN(5))
			hw.PacketJ *= 0.5 + rng.Float64()
			hw.MaxCPUHz *= math.Pow(10, -2*rng.Float64())
		}
		d.CyclesPerBit = 300 * math.Pow(100, rng.Float64())
		d.Weight = float64(1 + rng.IntN(3))
		d.NoOffload = chance(0.1)
		d.Field = FieldState{
			Profile: &hw, StoredJ: 1.1 * hw.CapacityJ() * rng.Float64(), Keep: keep, Prepaid: chance(0.3),
			HarvestW: boost * hw.Curve.HarvestW(p.PowerW*d.Gain), HasHarvest: chance(0.7),
			BacklogBits: math.Floor(4000 * rng.Float64()), HasBacklog: chance(0.4),
		}
		switch f := &d.Field; rng.IntN(12) {
		case 0:
			f.Held, f.HeldCPUHz = true, 1e6*float64(rng.IntN(2))
		case 1, 5, 6:
			f.HoldFrames, f.MarginJ = 2+rng.IntN(20), 5e-4
		case 2, 3:
			f.Loss = 0.5 * rng.Float64()
		case 4:
			d.Gain *= float64(rng.IntN(2))
			d.Weight *= float64(rng.IntN(2))
		}
	}
	return p
}
