package solver

import "math"

// ends holds a quantity at the two ends of a node's range.
type ends [2]float64

// probeWithTolls is probe for devices that pay for coordination. Tolls differ, so the pieces have no closed
// form. Instead each local worth is replaced by a tangent, which lies above it. That makes the Lagrangian
// convex in a, so it peaks at an end of the range, and the error shrinks with the square of the range.
func (w *paperWork) probeWithTolls(n *node, near *sides) (probe, bool) {
	free := w.search.pool[:n.free]
	for i := range free {
		w.trial[free[i].index] = undecided
	}
	at := ends{n.lo, n.hi}
	value := ends{n.price * (w.budget - n.lo), n.price * (w.budget - n.hi)}
	var slots ends
	for i := range w.items {
		it, m := &w.items[i], w.trial[i]
		if m == Sleep || it.toll >= n.hi && it.toll > 0 {
			continue
		}
		local, offload := w.worthsAtEnds(it, n, m)
		for end, a := range at {
			if m == Offload || offload[end] > local[end] {
				value[end] += offload[end]
				slots[end] += it.snr * it.energy(a) * w.classes[it.class].airtime()
			} else {
				value[end] += local[end]
			}
		}
	}
	end := 0
	if value[1] > value[0] {
		end = 1
	}
	gap := value[end] - w.target()
	if gap <= 0 {
		return probe{}, false
	}
	pr := probe{price: n.price, value: value[end], slope: w.budget - at[end] - slots[end], wpt: at[end]}
	for i := n.free - 1; i >= 0; i-- {
		it := &w.items[free[i].index]
		local, offload := w.worthsAtEnds(it, n, undecided)
		m := Local
		if offload[end] > local[end] {
			m = Offload
		}
		w.trial[free[i].index] = m
		free[i].yield = free[i].local * offload[1] / local[1] // only its ratio to the local worth is used
		atLo, atHi := offload[0]-local[0], offload[1]-local[1]
		if it.toll >= n.hi || it.toll <= n.lo && (min(atLo, atHi) >= gap || max(atLo, atHi) <= -gap) {
			w.pin(n, near, i, m)
		}
	}
	// A convex function lies below its chord.
	if short := w.target() - value[1-end]; short > 0 {
		at[1-end] += (at[end] - at[1-end]) * short / (short + gap)
		n.narrow(near, at[0], at[1])
	}
	return pr, true
}

// tryWitnessWithTolls is tryWitness for the end of the range at which pr peaked.
func (w *paperWork) tryWitnessWithTolls(n *node, pr *probe) float64 {
	if !w.tollWithin(n) {
		w.sketch(n.hi)
	}
	t := w.tally(w.trial, pr.wpt)
	if !t.offloads {
		worth, _, _ := w.localWorth(&t, pr.wpt)
		w.offer(division{worth: worth, wpt: pr.wpt, floor: t.floor})
	}
	if !t.offloads || pr.wpt >= w.budget {
		return 0
	}
	d := w.fill(&t, pr.wpt, pr.price)
	w.offer(d)
	return d.price
}

// worthsAtEnds returns bounds on what the device adds to the Lagrangian in each mode that m leaves open.
func (w *paperWork) worthsAtEnds(it *item, n *node, m Mode) (local, offload ends) {
	lo, hi := it.energy(n.lo), it.energy(n.hi)
	if m != Local {
		c := &w.classes[it.class]
		yield := it.snr * c.weight * c.yield
		offload = ends{yield * lo, yield * hi}
	}
	if mid := (lo + hi) / 2; m != Offload && mid > 0 {
		third := it.local * math.Cbrt(mid) / 3
		local = ends{third * max(2+(n.lo-it.toll)/mid, 0), third * (2 + hi/mid)}
	}
	return local, offload
}

// tollWithin reports whether the worth of fixed modes may have a kink inside n's range.
func (w *paperWork) tollWithin(n *node) bool {
	if !w.tolls {
		return false
	}
	_, found := w.middleToll(n)
	return found
}

// middleToll returns the toll inside n's range that is nearest to its middle, or else that middle.
func (w *paperWork) middleToll(n *node) (a float64, found bool) {
	mid := (n.lo + n.hi) / 2
	a, distance := mid, math.Inf(1)
	for i := range w.items {
		if toll := w.items[i].toll; toll > n.lo && toll < n.hi && math.Abs(toll-mid) < distance {
			a, distance, found = toll, math.Abs(toll-mid), true
		}
	}
	return a, found
}

// tangentSlack returns about how much the tangents of probeWithTolls add to n's bound.
func (w *paperWork) tangentSlack(n *node) float64 {
	slack := 0.0
	for i := range w.items {
		if it := &w.items[i]; w.trial[i] == Local {
			local, _ := w.worthsAtEnds(it, n, Local)
			slack += local[0] - it.local*math.Cbrt(it.energy(n.lo))
		}
	}
	return slack
}
