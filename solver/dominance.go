package solver

import (
	"cmp"
	"math"
)

// rank orders the devices totally, such that a device can only outdo those below it.
func (w *paperWork) rank(i, j int32) int {
	a, b := &w.items[i], &w.items[j]
	if a.snr != b.snr {
		return cmp.Compare(a.snr, b.snr)
	}
	return cmp.Or(cmp.Compare(a.weight, b.weight), cmp.Compare(b.local, a.local), cmp.Compare(b.toll, a.toll), cmp.Compare(j, i))
}

// outdoes reports whether an optimum in n loses nothing if a takes over b's slot, and b computes locally.
// Then no schedule in which b offloads and a does not needs to be searched. Without this rule, devices
// that are equal or nearly so would make the search try every subset of them.
func (w *paperWork) outdoes(a, b *item, n *node) bool {
	if a.weight < b.weight || a.snr < b.snr || a.toll > b.toll || a.toll < b.toll && b.toll >= n.lo {
		return false
	}
	localRatio := (a.local / a.weight) / (b.local / b.weight)
	if localRatio <= 1 && a.toll == b.toll {
		return true
	}
	// A signal r times b's raises the slot's worth by at least p·e·ln r, and ln r ≥ 2(r − 1)/(r + 1).
	edge := w.edge(b, n)
	if a.toll == b.toll {
		return edge*2*(a.snr-b.snr)/(a.snr+b.snr) >= localRatio-1
	}
	for _, wpt := range [...]float64{n.lo, n.hi} {
		energyRatio := a.energy(wpt) / b.energy(wpt)
		if !(edge*math.Log(a.snr/b.snr*energyRatio) >= localRatio*math.Cbrt(energyRatio)-1) {
			return false
		}
	}
	return true
}

// snrCap limits the SNR at which a class sends in an optimum of the node being divided.
type snrCap struct {
	weight float64 // of the class; 0: not yet computed
	any    snrEdge // holds for every device
	strong snrEdge // holds for one whose W·G·e is above enough
	enough float64
}

// snrEdge holds 1/(1+s) and s/((1+s)·ln(1+s)) at the greatest s. Both fall as s rises.
type snrEdge struct{ yield, perWorth float64 }

// edge returns a floor under p·e over b's local worth, in any optimum of n in which b offloads. It has two:
// b does no better locally, and e is at least that of n's least power share.
func (w *paperWork) edge(b *item, n *node) float64 {
	c := &w.search.caps[b.class%sharedClasses]
	if c.weight != b.weight {
		*c = w.capOf(b.weight, n)
	}
	e, limit := b.energy(n.lo), c.any
	if b.weight*b.snr*e > c.enough {
		limit = c.strong
	}
	root := math.Cbrt(e)
	return max(limit.perWorth, b.weight*b.snr*limit.yield*root*root/b.local)
}

// capOf bounds the price of time in an optimum of n that beats the target. Slots laid at a price higher than
// n's by d fall short of n's bound by at least d²/2 for each share of the frame. Without tolls, all the time
// above the least power is worth at least its price. And at a price that is dearer by a fixed step, one
// strong device's slot alone would give up more than the gap.
func (w *paperWork) capOf(weight float64, n *node) snrCap {
	const step = 1.5
	gap, price := max(n.bound-w.target(), 0), math.MaxFloat64
	if slots := w.budget - n.hi; slots > 0 {
		price = n.price + math.Sqrt(2*gap/slots)
	}
	if !w.tolls {
		price = min(price, n.bound/(w.budget-w.minWPT))
	}
	y, dear := min(price/weight, math.MaxFloat64), n.price/weight+step
	l := linkAt(y)
	c := snrCap{weight: weight, any: snrEdge{l.yield, l.duty / (y + l.duty)}, enough: math.Inf(1)}
	if dear < y {
		l = linkAt(dear)
		c.strong = snrEdge{l.yield, l.duty / (dear + l.duty)}
		c.enough = gap / max(linkAt(n.price/weight).yield-l.yield-step*l.airtime(), 0)
	}
	return c
}
