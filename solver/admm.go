package solver

import (
	"math"
	"slices"
)

const (
	// printedIterations caps Algorithm 1 as printed, whose modes may cycle for ever.
	printedIterations = 500
	// maxIterations caps the scaled method, and leadIterations caps it when a search follows.
	maxIterations  = 64
	leadIterations = 4
	// handOverGap is the proven gap below which the search ends sooner than ADMM would.
	handOverGap = 0.02
	// The iterates are calm once the slots' copies differ by less than calmShare of the budget, and cycle
	// once their modes have changed to earlier ones cycleReturns times.
	calmShare    = 0.02
	cycleReturns = 3
)

// runAsPrinted is Algorithm 1 with the paper's start, step and stopping rule. The last iterate's modes get
// exact times, since its own may overrun the frame.
func (w *paperWork) runAsPrinted() {
	if len(w.classes) == 0 {
		w.tryAll(Local)
		return
	}
	s, n := &w.admm, float64(len(w.items))
	// The paper counts in bit/s: its step is ε, and its multipliers start at −100.
	step := clamp(1/w.topWeight, smallest, 1/smallest)
	start := -100 * step / w.epsilon
	s.setSteps(step, step)
	s.wpt, s.price, s.precision = 0.9, 0, 1e-5
	for i := range w.items {
		s.agents[i] = agent{z: 0.1 / n, beta: start, gamma: start, root: 1}
		s.agents[i].setSNR(1)
	}
	clear(w.trial)
	for sigma := 0.0005 * n; ; {
		if _, done := w.iterate(); !done || s.powerApart+s.slotsApart < 2*sigma && s.moved < sigma {
			break
		}
		if s.iterations == printedIterations {
			w.stop = Capped
			break
		}
	}
	w.try()
}

// runADMM improves on the best modes by Algorithm 1, with its steps scaled to the problem. Each new set of
// modes gets its exact times. Once the modes stay and the copies nearly agree, the iterates would only creep
// towards those times, and once they keep coming back they cycle. Either way the state jumps to the best
// schedule's, and the method ends when that leads to nothing better. With certify it also bounds each
// better schedule, and ends as soon as that is proven or near enough for the search.
func (w *paperWork) runADMM(limit int, certify bool) {
	if limit == 0 || len(w.classes) == 0 || w.best.worth <= 0 || w.interrupted() {
		return
	}
	var history [maxIterations + 1]uint64
	last := w.seat()
	seen := append(history[:0], last)
	seated, returns := w.best.worth, 0
	for w.admm.iterations < limit {
		if certify && w.admm.iterations > 0 && w.provenWithin(handOverGap) {
			return
		}
		modes, done := w.iterate()
		if !done {
			return
		}
		stayed := modes == last
		last = modes
		if !slices.Contains(seen, modes) {
			seen = append(seen, modes)
			before := w.best.worth
			if w.sketch(w.admm.wpt); certify && w.best.worth > before {
				w.lowerCeiling()
			}
			continue
		}
		if !stayed {
			returns++
		}
		if calm := stayed && w.admm.slotsApart < calmShare*w.budget; !calm && returns < cycleReturns {
			continue
		}
		if w.best.worth == seated {
			return
		}
		seated, returns, last = w.best.worth, 0, w.seat()
	}
	w.stop = Capped
}

// seat puts ADMM at the fixed point that the best schedule would be if no mode changed, and scales the steps
// to that schedule's worth. It returns the hash of its modes.
func (w *paperWork) seat() (modes uint64) {
	s, d, n := &w.admm, &w.best, float64(len(w.items))
	s.wpt, s.price, s.precision = d.wpt, w.firstPrice(), 0.03
	// Each step is of the size of a device's curvature in that variable. The factors are measured.
	s.setSteps(2*d.worth/(n*d.wpt*d.wpt), 0.3*s.price*math.Sqrt(n)/w.budget)
	w.setPrice(s.price)
	root := math.Cbrt(d.wpt)
	for i := range w.items {
		it, g := &w.items[i], &s.agents[i]
		*g = agent{gamma: -s.price, root: root}
		e := it.energy(d.wpt)
		if it.snr > 0 {
			c := &w.classes[it.class]
			if g.snr, g.yield, g.value = c.duty/c.yield, c.yield, s.price/c.weight; !(g.snr > 1/largest && g.snr < largest) {
				g.setSNR(g.snr)
			}
			if w.modes[i] == Offload && e > 0 {
				g.z, g.beta = it.snr*e*c.airtime(), -it.snr*c.weight*c.yield
			}
		}
		if w.modes[i] == Local && e > 0 {
			if w.tolls {
				g.root = math.Cbrt(e)
			}
			g.beta = -it.local * g.root / (3 * e)
		}
		modes = hashMode(modes, w.modes[i])
	}
	return modes
}
