package solver

import "math"

// probe evaluates the dual function of n at n.price, and reports whether it exceeds the target. If so it
// also drops from n the power shares and the modes that cannot beat the target at this price.
func (w *paperWork) probe(n *node, near *sides) (probe, bool) {
	w.setPrice(n.price)
	if w.tolls {
		return w.probeWithTolls(n, near)
	}
	yield, air := 0.0, 0.0
	for i := range w.classes {
		c := &w.classes[i]
		yield += c.pinned * c.weight * c.yield
		air += c.pinned * c.airtime()
	}
	free := w.search.pool[:n.free]
	for i := range free {
		c := &w.classes[free[i].class]
		free[i].yield = free[i].snr * c.weight * c.yield
	}
	lo, hi := math.Cbrt(n.lo), math.Cbrt(n.hi)
	e := envelope{price: n.price, rent: n.price * w.budget, target: w.target(), peak: w.target(), lo: math.Inf(1)}
	e.scan(free, piece{lo * lo, hi * hi, n.local, yield})
	if e.peak <= e.target {
		return probe{}, false
	}
	n.narrow(near, e.lo*e.lo*e.lo, e.hi*e.hi*e.hi)

	// The other mode costs a device at least its least advantage over the range, which is at one end.
	gap := e.peak - e.target
	for i := n.free - 1; i >= 0; i-- {
		c := &free[i]
		atLo, atHi := e.lo*(c.yield*e.lo*e.lo-c.local), e.hi*(c.yield*e.hi*e.hi-c.local)
		m := Local
		if c.yield*e.at > c.local {
			m = Offload
			air += c.snr * w.classes[c.class].airtime()
		}
		w.trial[c.index] = m
		if atLo >= gap || atLo <= -gap && atHi <= -gap {
			w.pin(n, near, i, m)
		}
	}
	a := e.at * math.Sqrt(e.at)
	return probe{price: n.price, value: e.peak, slope: w.budget - a - a*air, wpt: a}, true
}

// envelope maximises the Lagrangian ν·(U − a) + Σ max(A·∛a, p·a) over a range of a. In q = a^(2/3) a device
// offloads beyond A/p, so these points cut the range into pieces with fixed modes. Like quickselect, the
// scan sorts only as much as it needs: on average it is linear in the devices.
type envelope struct {
	price, rent float64 // ν, and ν·U
	target      float64
	peak, at    float64 // the greatest value, if above the target, and its q
	lo, hi      float64 // the value exceeds the target only for ∛a within these
}

// piece is a range of q, with the sums of the devices whose modes do not change within it.
type piece struct {
	lo, hi       float64
	local, yield float64
}

// scan covers p, given the devices that are not in its sums. It reorders them.
func (e *envelope) scan(devices []candidate, p piece) {
	inside, local, yield := 0, 0.0, 0.0
	for i := range devices {
		switch c := &devices[i]; {
		case c.yield*p.hi <= c.local:
			p.local += c.local
		case c.yield*p.lo >= c.local:
			p.yield += c.yield
		default:
			local, yield = local+c.local, yield+c.yield
			if i != inside {
				devices[inside], devices[i] = devices[i], devices[inside]
			}
			inside++
		}
	}
	if inside == 0 {
		e.settle(p)
		return
	}
	// Σ max(A, p·q) is convex in q, so its chord lies above it.
	rise := clamp((yield*p.hi-local)/(p.hi-p.lo), 0, yield)
	chord := piece{p.lo, p.hi, p.local + atLeast(local-rise*p.lo, 0), p.yield + rise}
	value, q := e.top(chord)
	if value <= e.peak {
		e.settle(chord) // the peak is elsewhere, and the chord will do for the range
		return
	}
	last := inside - 1
	devices[inside/2], devices[last] = devices[last], devices[inside/2]
	pivot := devices[last]
	// Rounding may leave the pivot's twins inside a half; they count as the pivot does.
	local, yield = pivot.local, pivot.yield
	for i := last - 1; i >= 0; i-- {
		if c := &devices[i]; c.local == pivot.local && c.yield == pivot.yield {
			local, yield = local+c.local, yield+c.yield
			last--
			devices[i], devices[last] = devices[last], devices[i]
		}
	}
	cut := clamp(pivot.local/pivot.yield, p.lo, p.hi)
	first, second := piece{p.lo, cut, p.local + local, p.yield}, piece{cut, p.hi, p.local, p.yield + yield}
	if q > cut {
		first, second = second, first
	}
	e.scan(devices[:last], first)
	e.scan(devices[:last], second)
}

// top returns the greatest value on a piece, and its q.
func (e *envelope) top(p piece) (value, q float64) {
	q = p.hi
	if cost := e.price - p.yield; cost > 0 {
		q = clamp(p.local/(3*cost), p.lo, p.hi)
	}
	x := math.Sqrt(q)
	return atLeast(e.rent-e.price*q*x, 0) + x*(p.local+p.yield*q), q
}

// settle takes in a piece as if no mode changed on it.
func (e *envelope) settle(p piece) {
	value, q := e.top(p)
	if value <= e.target {
		return
	}
	if value > e.peak {
		e.peak, e.at = value, q
	}
	lo, hi := math.Sqrt(p.lo), math.Sqrt(p.hi)
	if cost := e.price - p.yield; cost > 0 {
		// At a distance d from its top at x, the value has fallen by at least cost·d²·(lo + 2x).
		x := math.Sqrt(q)
		d := math.Sqrt((value - e.target) / (cost * (lo + 2*x)))
		lo, hi = atLeast(x-d, lo), clamp(x+d, lo, hi)
	}
	e.lo, e.hi = min(e.lo, lo), max(e.hi, hi)
}
