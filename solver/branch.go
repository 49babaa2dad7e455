package solver

import (
	"cmp"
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
	slices.SortFunc(flipping, func(a, b candidate) int { return w.rank(a.index, b.index) })
	chosen := flipping[len(flipping)/2].index
	m := w.modes[chosen]
	w.explore(w.decide(n, chosen, m))
	if w.affordable(&n) {
		w.explore(w.decide(n, chosen, Local+Offload-m))
	}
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

var tuneSpread = 0.25

// powerCut returns where to cut n's range, if that promises more than deciding a device. Unlike devices
// that flip together do so because the two witnesses peak at different power shares.
func (w *paperWork) powerCut(n *node, near *sides, flipping []candidate) (cut float64, ok bool) {
	if !w.tolls {
		return (near[0].wpt + near[1].wpt) / 2, unlike(n, near, flipping)
	}
	cut, _ = w.middleToll(n)
	if n.free == 0 {
		return cut, true
	}
	wide := n.hi-n.lo > 1e-9*n.hi
	return cut, wide && (len(flipping) == 0 || unlike(n, near, flipping) || w.tangentSlack(n) > tuneSlack*(n.bound-w.target()))
}

// unlike reports whether the flipping devices' thresholds are spread over the stretch between the peaks.
func unlike(n *node, near *sides, flipping []candidate) bool {
	if len(flipping) < 2 {
		return false
	}
	least, most := math.Inf(1), 0.0
	for _, c := range flipping {
		least, most = min(least, c.yield/c.local), max(most, c.yield/c.local)
	}
	lo, hi := min(near[0].wpt, near[1].wpt), max(near[0].wpt, near[1].wpt)
	apart, mid := 1-lo/hi, (lo+hi)/2
	return apart > 1e-4 && 1-least/most > tuneSpread*apart && mid > n.lo && mid < n.hi
}

var tuneSlack = 0.1

// decide returns the child of n in which a device has mode m, and so have those that must follow it.
func (w *paperWork) decide(n node, device int32, m Mode) node {
	pool, parent := w.search.pool, n
	price := w.highestPriceIn(&n)
	for i := n.free - 1; i >= 0; i-- {
		better, worse := pool[i].index, device
		if m == Local {
			better, worse = worse, better
		}
		if better == worse || w.rank(better, worse) > 0 && w.outdoes(&w.items[better], &w.items[worse], &parent, price) {
			w.pin(&n, &sides{}, i, m)
		}
	}
	return n
}

// rank orders the devices totally, such that a device can only outdo those below it.
func (w *paperWork) rank(i, j int32) int {
	a, b := &w.items[i], &w.items[j]
	return cmp.Or(cmp.Compare(a.snr, b.snr), cmp.Compare(a.weight, b.weight),
		cmp.Compare(b.local, a.local), cmp.Compare(b.toll, a.toll), cmp.Compare(j, i))
}

// highestPriceIn bounds the price of time of an optimum in n that beats the target. Slots laid at a price
// higher than n's by d fall short of n's bound by at least d²/2 for each share of the frame. And without
// tolls, all the time above the least power is worth at least its price.
func (w *paperWork) highestPriceIn(n *node) float64 {
	price := math.Inf(1)
	if slots := w.budget - n.hi; slots > 0 {
		price = n.price + math.Sqrt(2*max(n.bound-w.target(), 0)/slots)
	}
	if !w.tolls {
		price = min(price, n.bound/(w.budget-w.minWPT))
	}
	return price
}

// outdoes reports whether an optimum in n loses nothing if a takes over b's slot, and b computes locally.
// Then no schedule in which b offloads and a does not needs to be searched. Without this rule, devices
// that are equal or nearly so would make the search try every subset of them.
func (w *paperWork) outdoes(a, b *item, n *node, highestPrice float64) bool {
	if a.weight < b.weight || a.snr < b.snr || a.toll > b.toll || a.toll < b.toll && b.toll >= n.lo {
		return false
	}
	localRatio := (a.local / a.weight) / (b.local / b.weight)
	if localRatio <= 1 && a.toll == b.toll {
		return true
	}
	// A signal r times b's raises the slot's worth by at least p·e·ln r. And p·e is at least a share
	// edge of b's local worth: both because b does no better locally, and because e is at least lo's.
	y := min(highestPrice/b.weight, math.MaxFloat64)
	l, e := linkAt(y), cbrt(b.energy(n.lo))
	edge := max(l.duty/(y+l.duty), b.weight*b.snr*l.yield*e*e/b.local)
	for _, wpt := range [...]float64{n.lo, n.hi} {
		energyRatio := 1.0
		if a.toll < b.toll {
			energyRatio = a.energy(wpt) / b.energy(wpt)
		}
		if !(edge*math.Log(a.snr/b.snr*energyRatio) >= localRatio*cbrt(energyRatio)-1) {
			return false
		}
	}
	return true
}
