package dashboard

import (
	"cmp"
	"math"
	"slices"

	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
)

// flipBudget bounds the work of explaining a frame, in devices solved for. Up to 100 devices, it
// pays for dividing the frame again once for each.
const flipBudget = 10_000

// flip is what the paper model would give if one device had the other mode, and the frame were divided again.
type flip struct {
	change float64 // of the rate, as a share of it
	slot   float64 // the share of the frame that a local device would get
	exact  bool
}

// doubt grows with an estimate's relative error, since the error is of second order in the slot.
func (f flip) doubt() float64 { return f.slot * f.slot / (math.Abs(f.change) + noticeable) }

// flipper estimates every flip from the price of time, and solves for the most doubtful.
type flipper struct {
	solver *solver.Solver
	modes  []solver.Mode
}

// flips returns one for each device of a plan that has a rate, and the sum as its objective.
func (f *flipper) flips(p *scheduler.Plan) []flip {
	n := len(p.Commands)
	if f.solver == nil || n != len(f.modes) {
		f.solver, f.modes = solver.New(n), make([]solver.Mode, n)
	}
	flips, order := estimateFlips(p), make([]int, n)
	for i := range p.Commands {
		f.modes[i], order[i] = p.Commands[i].Mode, i
	}
	slices.SortFunc(order, func(i, j int) int { return cmp.Compare(flips[j].doubt(), flips[i].doubt()) })
	for _, i := range order[:min(n, flipBudget/n)] {
		if f.modes[i] = solver.Offload; p.Commands[i].Mode == solver.Offload {
			f.modes[i] = solver.Local
		}
		if r, err := f.solver.Fixed(&p.Problem, f.modes); err == nil {
			flips[i] = flip{r.Rate/p.Rate - 1, r.Devices[i].Slot, true}
		}
		f.modes[i] = p.Commands[i].Mode
	}
	return flips
}

// estimateFlips holds the power phase and the price ν of time fixed, which is right to first order.
// A device that sends at the SNR s in a slot τ is then worth τ·W·ln(1+s) − ν·τ, where ν = W·timeWorth(s).
func estimateFlips(p *scheduler.Plan) []flip {
	problem, frame := &p.Problem, p.Length.Seconds()
	wpt, epsilon := p.WPT.Length.Seconds()/frame, problem.BandwidthHz/(problem.Overhead*math.Ln2)
	price := p.Rate / (3 * wpt) // the slope of a^(1/3), while no device offloads
	for i := range p.Commands {
		if c := &p.Commands[i]; c.Mode == solver.Offload && c.Weight > 0 && c.PowerW > 0 {
			price = c.Weight * epsilon * timeWorth(c.PowerW*c.Gain/problem.NoiseW)
		}
	}
	flips, snrs := make([]flip, len(p.Commands)), map[float64]float64{}
	for i := range problem.Devices {
		d := &problem.Devices[i]
		meanW := problem.Efficiency*problem.PowerW*cmp.Or(d.Downlink, d.Gain)*wpt - problem.CoordinationJ/frame
		if d.Gain == 0 || d.Weight == 0 || meanW <= 0 {
			continue
		}
		w, snr := d.Weight*epsilon, snrs[d.Weight]
		if snr == 0 {
			snr = snrAt(price / w)
			snrs[d.Weight] = snr
		}
		slot := meanW * d.Gain / problem.NoiseW / snr
		gain := slot*(w*math.Log1p(snr)-price) - d.Weight*math.Cbrt(meanW/d.K)/d.CyclesPerBit
		if p.Commands[i].Mode == solver.Offload {
			gain = -gain
		}
		flips[i] = flip{change: gain / p.Rate, slot: slot}
	}
	return flips
}

// timeWorth is what a longer slot adds, for the same energy, at an SNR of s. It rises with s.
func timeWorth(s float64) float64 { return math.Log1p(s) - s/(1+s) }

// snrAt inverts timeWorth, by bisection on ln s.
func snrAt(worth float64) float64 {
	low, high := -15.0, 700.0
	for range 24 {
		if middle := (low + high) / 2; timeWorth(math.Exp(middle)) < worth {
			low = middle
		} else {
			high = middle
		}
	}
	return math.Exp(low)
}
