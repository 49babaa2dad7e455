package solver

import (
	"math"
	"slices"
)

// branch divides an open node in two and explores both. The gap that is left comes from mixing the
// witnesses of the two sides, so it looks at the devices whose modes differ between them.
func (w *paperWork) branch(n node, near *sides) {
	if !w.affordable(&n) {
		return
	}
	flipping := w.flipping(&n, near)
	clear(w.search.caps[:])
	if cut, ok := w.powerCut(&n, near, flipping); ok {
		first, second := n, n
		first.hi, second.lo = cut, cut
		if w.best.wpt > cut {
			first, second = second, first
		}
		w.explore(first)
		w.explore(second)
		return
	}
	if len(flipping) == 0 {
		flipping = w.search.pool[:n.free]
	}
	chosen := w.middle(flipping)
	m := w.modes[chosen]
	w.explore(w.decide(n, chosen, m))
	if w.affordable(&n) {
		w.explore(w.decide(n, chosen, Local+Offload-m))
	}
}

// middle returns a device near the middle of the candidates by rank: the median of an even sample.
func (w *paperWork) middle(candidates []candidate) int32 {
	var sample [63]int32
	count := min(len(candidates), len(sample))
	for i := range count {
		sample[i] = candidates[i*len(candidates)/count].index
	}
	slices.SortFunc(sample[:count], w.rank)
	return sample[count/2]
}

// flipping moves the free devices whose modes differ between the two sides to the front, and returns them.
func (w *paperWork) flipping(n *node, near *sides) []candidate {
	free, count := w.search.pool[:n.free], 0
	if near[0].price == 0 || near[1].price == 0 {
		return nil
	}
	for i := range free {
		if free[i].offloads[0] != free[i].offloads[1] {
			free[count], free[i] = free[i], free[count]
			count++
		}
	}
	return free[:count]
}

// powerCut returns where to cut n's range, if that promises more than deciding a device. Unlike devices
// that flip together do so because the two witnesses peak at different power shares.
func (w *paperWork) powerCut(n *node, near *sides, flipping []candidate) (cut float64, ok bool) {
	if !w.tolls {
		return (near[0].wpt + near[1].wpt) / 2, w.unlike(n, near, flipping)
	}
	// Devices that wake between two far peaks differ there, however alike they are once awake.
	cut, kink := w.middleToll(n)
	if n.free == 0 || kink && math.Abs(near[0].wpt-near[1].wpt) > 0.05*n.hi {
		return cut, true
	}
	wide := n.hi-n.lo > 1e-9*n.hi
	return cut, wide && (len(flipping) == 0 || w.unlike(n, near, flipping) || w.tangentSlack(n) > 0.1*(n.bound-w.target()))
}

// unlike reports whether the flipping devices are too different to be decided together: their thresholds
// are spread over the stretch between the peaks, or the peaks are too far apart to tell which is better.
func (w *paperWork) unlike(n *node, near *sides, flipping []candidate) bool {
	lo, hi := min(near[0].wpt, near[1].wpt), max(near[0].wpt, near[1].wpt)
	apart, mid := 1-lo/hi, (lo+hi)/2
	if len(flipping) < 2 || !(apart > 1e-4 && mid > n.lo && mid < n.hi) {
		return false
	}
	first, last, yield := &flipping[0], &flipping[0], 0.0
	for i := range flipping {
		yield += flipping[i].yield
		if c := &flipping[i]; c.yield*first.local > first.yield*c.local {
			first = c
		} else if c.yield*last.local < last.yield*c.local {
			last = c
		}
	}
	// The bound mixes the two witnesses. A cut removes only what that mix gains from their different shares.
	mix := near[1].slope / (near[1].slope - near[0].slope)
	if yield*(hi-lo)*mix*(1-mix) < 0.15*(n.bound-w.target()) {
		return false
	}
	return 1-(last.yield/last.local)/(first.yield/first.local) > apart/4 ||
		apart > 0.05 && !w.outdoes(&w.items[first.index], &w.items[last.index], n)
}

// decide returns the child of n in which a device has mode m, and so have those that must follow it.
func (w *paperWork) decide(n node, device int32, m Mode) node {
	pool, parent := w.search.pool, n
	clear(w.search.caps[:])
	for i := n.free - 1; i >= 0; i-- {
		better, worse := pool[i].index, device
		if m == Local {
			better, worse = worse, better
		}
		if better == worse || w.rank(better, worse) > 0 && w.outdoes(&w.items[better], &w.items[worse], &parent) {
			w.pin(&n, &sides{}, i, m)
		}
	}
	return n
}
