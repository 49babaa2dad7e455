package solver

import "slices"

const (
	// printedIterations caps Algorithm 1 as printed, whose modes may cycle for ever.
	printedIterations = 500
	// maxIterations caps the scaled method.
	maxIterations = 64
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
	s.powerStep, s.slotStep, s.precision = step, step, 1e-5
	s.wpt, s.price = 0.9, 0
	for i := range w.items {
		s.agents[i] = agent{z: 0.1 / n, beta: start, gamma: start, root: 1, snr: 1}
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

var tuneX, tuneT, tuneAlpha, tunePrec, tuneCalm = 2.0, 0.3, 0.5, 0.03, 0.02
var tuneWarm, tuneCold, tuneCycle = 1, 8, 3

// runADMM improves on the best modes by Algorithm 1, with its steps scaled to the problem. Each new set of
// modes gets its exact times. Once the modes stay and the copies nearly agree, the iterates would only creep
// towards those times, and once they keep coming back they cycle. Either way the state jumps to the best
// schedule's, and the method ends when that leads to nothing better.
func (w *paperWork) runADMM(limit int) {
	if len(w.classes) == 0 || w.best.worth <= 0 || w.interrupted() {
		return
	}
	var history [maxIterations + 1]uint64
	last := w.seat()
	seen := append(history[:0], last)
	seated, returns := w.best.worth, 0
	for w.admm.iterations < limit {
		modes, done := w.iterate()
		if !done {
			return
		}
		stayed := modes == last
		last = modes
		if !slices.Contains(seen, modes) {
			seen = append(seen, modes)
			w.sketch(w.admm.wpt)
			continue
		}
		if !stayed {
			returns++
		}
		if calm := stayed && w.admm.slotsApart < tuneCalm*w.budget; !calm && returns < tuneCycle {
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
	s.wpt, s.price, s.precision = d.wpt, w.firstPrice(), tunePrec
	s.powerStep = tuneX * d.worth / (n * d.wpt * d.wpt)
	s.slotStep = tuneT * s.price * mathPow(n, tuneAlpha) / w.budget
	w.setPrice(s.price)
	root := cbrt(d.wpt)
	for i := range w.items {
		it, g := &w.items[i], &s.agents[i]
		*g = agent{gamma: -s.price, root: root, snr: 1}
		e := it.energy(d.wpt)
		if it.snr > 0 {
			c := &w.classes[it.class]
			g.snr = clamp(c.duty/c.yield, 1/largest, largest*largest)
			if w.modes[i] == Offload && e > 0 {
				g.z, g.beta = it.snr*e*c.airtime(), -it.snr*c.weight*c.yield
			}
		}
		if w.modes[i] == Local && e > 0 {
			if w.tolls {
				g.root = cbrt(e)
			}
			g.beta = -it.local * g.root / (3 * e)
		}
		modes = (modes ^ modes>>29 + uint64(w.modes[i]) + 1) * 0x9e3779b97f4a7c15
	}
	return modes
}
