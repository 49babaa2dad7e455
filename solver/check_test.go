package solver

import (
	"math"
	"slices"
	"testing"
)

// cases returns how many seeds a property test draws.
func cases(full int) int {
	if testing.Short() {
		return max(full/8, 1)
	}
	return full
}

// rateOf is the paper's rate of one device in bit/s, written from its equations alone.
func rateOf(p *Problem, d *Device, m Mode, wpt, slot float64) float64 {
	seconds, down := p.Frame.Seconds(), d.Downlink
	if down == 0 {
		down = d.Gain
	}
	joules := p.Efficiency*p.PowerW*down*wpt*seconds - p.CoordinationJ
	switch {
	case d.Gain == 0 || joules <= 0 || m == Sleep || m == Offload && slot <= 0:
		return 0
	case m == Local:
		return math.Cbrt(joules/(d.K*seconds)) / d.CyclesPerBit
	}
	watts := joules / (slot * seconds)
	return p.BandwidthHz * slot / p.Overhead * math.Log1p(watts*d.Gain/p.NoiseW) / math.Ln2
}

// limitsOf returns the share of the frame to divide, and the range of power's part.
func limitsOf(p *Problem) (budget, lo, hi float64) {
	budget = max(p.Usable-float64(p.Coordination)/float64(p.Frame), 0)
	if hi = budget; p.MaxWPT > 0 {
		hi = min(hi, p.MaxWPT)
	}
	return budget, min(p.MinWPT, hi), hi
}

// objectiveOf scores a schedule.
func objectiveOf(p *Problem, modes []Mode, wpt float64, slots []float64) float64 {
	_, _, most := limitsOf(p)
	sum, least := 0.0, math.Inf(1)
	for i := range p.Devices {
		d := &p.Devices[i]
		rate := rateOf(p, d, modes[i], wpt, slots[i])
		sum += d.Weight * rate
		if p.Objective == MaxMin && d.Weight > 0 && modes[i] != Sleep && rateOf(p, d, Local, most, 0) > 0 {
			least = min(least, rate/d.Weight)
		}
	}
	if p.Objective == MaxMin && sum > 0 {
		return least
	}
	return sum
}

func modesOf(r *Result) []Mode {
	modes := make([]Mode, len(r.Devices))
	for i, d := range r.Devices {
		modes[i] = d.Mode
	}
	return modes
}

// checkFits checks that a schedule fits its frame, and that its numbers are finite.
func checkFits(t testing.TB, p *Problem, r *Result) {
	t.Helper()
	budget, lo, hi := limitsOf(p)
	total := r.WPT
	for i, d := range r.Devices {
		total += d.Slot
		if !(min(d.Slot, d.Bits, d.CPUHz, d.PowerW) >= 0) || math.IsInf(d.Bits+d.CPUHz+d.PowerW, 0) ||
			d.Mode != Offload && d.Slot > 0 || d.Mode == Offload && p.Devices[i].NoOffload {
			t.Fatalf("device %d got %+v", i, d)
		}
	}
	if !(total <= budget && r.WPT >= lo && r.WPT <= hi) {
		t.Fatalf("power %v and slots take %v; the budget is %v, and power's range %v to %v", r.WPT, total, budget, lo, hi)
	}
	if !(r.Rate >= 0) || math.IsInf(r.Rate+r.Bound, 0) || r.Bound != 0 && !(r.Bound >= r.Rate) {
		t.Fatalf("the rate is %v, and the bound %v", r.Rate, r.Bound)
	}
}

// solveChecked solves, checks that the schedule fits and gives the rate that it claims, and returns a copy.
func solveChecked(t testing.TB, s *Solver, p *Problem, set Settings) Result {
	t.Helper()
	r := *mustSolve(t, s, p, set)
	checkFits(t, p, &r)
	slots := make([]float64, len(r.Devices))
	for i, d := range r.Devices {
		slots[i] = d.Slot
	}
	if want := objectiveOf(p, modesOf(&r), r.WPT, slots); !near(r.Rate, want, 1e-7) {
		t.Fatalf("%v claims a rate of %v, and its schedule gives %v", set.Method, r.Rate, want)
	}
	r.Devices = slices.Clone(r.Devices)
	return r
}

// checkOptimal checks a certified result against an optimum that is known within a tolerance.
func checkOptimal(t testing.TB, r Result, optimum, tolerance float64) {
	t.Helper()
	if r.Status != Optimal || r.Bound > r.Rate*(1+1e-6) || !near(r.Rate, optimum, max(tolerance, 3e-7)) ||
		r.Bound < optimum*(1-tolerance) {
		t.Fatalf("rate %v, bound %v, status %v; the optimum is %v", r.Rate, r.Bound, r.Status, optimum)
	}
}

// goldenMax returns the greatest value of a concave function.
func goldenMax(lo, hi float64, f func(float64) float64) float64 {
	ends := max(f(lo), f(hi))
	x, y := hi-(hi-lo)/math.Phi, lo+(hi-lo)/math.Phi
	fx, fy := f(x), f(y)
	for range 48 {
		if fx < fy {
			lo, x, fx = x, y, fy
			y = lo + (hi-lo)/math.Phi
			fy = f(y)
		} else {
			hi, y, fy = y, x, fx
			x = hi - (hi-lo)/math.Phi
			fx = f(x)
		}
	}
	return max(ends, fx, fy)
}

// searchedTimes returns the best objective for the modes by nested golden sections: no price, no
// derivative. The objective is concave between the power shares at which a device wakes.
func searchedTimes(p *Problem, modes []Mode) float64 {
	budget, lo, hi := limitsOf(p)
	cuts, senders := []float64{lo, hi}, []int(nil)
	for i, d := range p.Devices {
		if modes[i] == Offload {
			senders = append(senders, i)
		}
		if wake := p.CoordinationJ / (p.Efficiency * p.PowerW * d.downlink() * p.Frame.Seconds()); wake > lo && wake < hi {
			cuts = append(cuts, wake)
		}
	}
	slices.Sort(cuts)
	slots := make([]float64, len(modes))
	var split func(wpt, left float64, senders []int) float64
	split = func(wpt, left float64, senders []int) float64 {
		if len(senders) > 1 {
			return goldenMax(0, left, func(slot float64) float64 {
				slots[senders[0]] = slot
				return split(wpt, left-slot, senders[1:])
			})
		}
		for _, i := range senders {
			slots[i] = left
		}
		return objectiveOf(p, modes, wpt, slots)
	}
	best := 0.0
	for i := range cuts[1:] {
		best = max(best, goldenMax(cuts[i], cuts[i+1], func(a float64) float64 { return split(a, budget-a, senders) }))
	}
	return best
}
