package solver

import (
	"math"
	"math/rand/v2"
	"time"
)

// family draws the devices of a problem.
type family struct {
	name string
	draw func(r *rand.Rand, p *Problem, n int)
}

func (f family) problem(r *rand.Rand, n int) Problem {
	p := NewProblem()
	f.draw(r, &p, n)
	if n >= 1000 { // with light tasks, so many devices would all compute locally
		for i := range p.Devices {
			p.Devices[i].CyclesPerBit = 10_000
		}
	}
	return p
}

func seeded(seed int) *rand.Rand { return rand.New(rand.NewPCG(uint64(seed), 1)) }

func uniform(r *rand.Rand, lo, hi float64) float64 { return lo + (hi-lo)*r.Float64() }

func logUniform(r *rand.Rand, lo, hi float64) float64 {
	return math.Exp(uniform(r, math.Log(lo), math.Log(hi)))
}

func gainAt(metres, exponent float64) float64 {
	return 4.11 * math.Pow(3e8/(4*math.Pi*915e6*metres), exponent)
}

// place adds devices as the paper's figure 4 does.
func place(r *rand.Rand, p *Problem, n int, exponent float64) {
	for range n {
		d := NewDevice(gainAt(uniform(r, 2.5, 5.2), exponent))
		d.Weight = float64(1 + r.IntN(2))
		p.Devices = append(p.Devices, d)
	}
}

// varied returns a family of placements, with any exponent, whose devices are then changed.
func varied(name string, change func(r *rand.Rand, d, first *Device)) family {
	return family{name, func(r *rand.Rand, p *Problem, n int) {
		place(r, p, n, uniform(r, 2, 2.8))
		for i := range p.Devices {
			change(r, &p.Devices[i], &p.Devices[0])
		}
	}}
}

var (
	placed    = family{"paper", func(r *rand.Rand, p *Problem, n int) { place(r, p, n, 2.8) }}
	exponents = varied("exponents", func(*rand.Rand, *Device, *Device) {})
	wholeDB   = varied("wholeDB", func(_ *rand.Rand, d, _ *Device) {
		d.Gain = math.Pow(10, math.Round(10*math.Log10(d.Gain))/10)
	})
	ownWeights = varied("ownWeights", func(r *rand.Rand, d, _ *Device) { d.Weight = uniform(r, 0.5, 3) })
	identical  = varied("identical", func(_ *rand.Rand, d, first *Device) { *d = *first })
	nearlySame = varied("nearlyIdentical", func(r *rand.Rand, d, first *Device) {
		d.Gain, d.Weight = first.Gain*uniform(r, 0.999, 1.001), first.Weight
	})
	// contested has similar devices, and tasks so light that even of a few devices only some offload.
	contested = family{"contested", func(r *rand.Rand, p *Problem, n int) {
		gain, cycles, spread := logUniform(r, 3e-6, 1e-2), logUniform(r, 2, 20), logUniform(r, 1.001, 2)
		for range n {
			d := NewDevice(gain * uniform(r, 1, spread))
			d.CyclesPerBit = cycles * math.Cbrt(gain/1e-5) * uniform(r, 1, math.Sqrt(spread))
			p.Devices = append(p.Devices, d)
		}
	}}
	tolled = family{"coordination", func(r *rand.Rand, p *Problem, n int) {
		exponents.draw(r, p, n)
		addTolls(r, p)
	}}
	limited = family{"limits", func(r *rand.Rand, p *Problem, n int) {
		wholeDB.draw(r, p, n)
		addLimits(r, p)
	}}
	unequal = varied("unequal", func(r *rand.Rand, d, _ *Device) {
		d.Downlink = d.Gain * logUniform(r, 0.1, 10)
		d.K *= logUniform(r, 0.1, 10)
		d.CyclesPerBit *= logUniform(r, 0.3, 30)
		d.NoOffload = r.IntN(6) == 0
	})

	families = []family{
		placed, exponents, wholeDB, ownWeights, identical, nearlySame, tolled, limited, unequal,
		varied("wideGains", func(r *rand.Rand, d, _ *Device) { d.Gain = logUniform(r, 1e-12, 1e-2) }),
		varied("zeros", func(r *rand.Rand, d, _ *Device) {
			d.Gain *= float64(min(r.IntN(4), 1))
			d.Weight *= float64(min(r.IntN(4), 1))
		}),
		{"nearlyIdenticalTolled", func(r *rand.Rand, p *Problem, n int) {
			nearlySame.draw(r, p, n)
			addTolls(r, p)
		}},
		contested,
		{"contestedTolled", func(r *rand.Rand, p *Problem, n int) {
			contested.draw(r, p, n)
			addTolls(r, p)
		}},
		{"everything", func(r *rand.Rand, p *Problem, n int) {
			unequal.draw(r, p, n)
			for i := range p.Devices {
				p.Devices[i].Weight = logUniform(r, 0.1, 10)
			}
			addLimits(r, p)
			addTolls(r, p)
		}},
	}
)

// addTolls makes coordination cost from a little of a typical device's harvest to all of it.
func addTolls(r *rand.Rand, p *Problem) {
	p.Coordination = time.Duration(uniform(r, 0, 0.1) * float64(p.Frame))
	if len(p.Devices) > 0 {
		p.CoordinationJ = logUniform(r, 0.003, 1) * p.Efficiency * p.PowerW * p.Devices[0].Gain * p.Frame.Seconds()
	}
}

func addLimits(r *rand.Rand, p *Problem) {
	p.Frame, p.Usable = 200*time.Millisecond, uniform(r, 0.5, 1)
	if r.IntN(2) == 0 {
		p.MinWPT = r.Float64()
	}
	if r.IntN(2) == 0 {
		p.MaxWPT = r.Float64()
	}
}

// drift moves each gain by 0.1 dB, up or down.
func drift(r *rand.Rand, p *Problem) {
	for i := range p.Devices {
		p.Devices[i].Gain *= math.Pow(10, 0.01*float64(2*r.IntN(2)-1))
	}
}
