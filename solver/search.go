package solver

import "math"

const (
	// The search visits at most maxNodes nodes, and fewer where that would pass maxNodeWork devices in all.
	maxNodes    = 100_000
	maxNodeWork = 100_000_000
	// maxProbes caps the prices tried in one node.
	maxProbes = 16
	// hopeless is the share of a node's gap that a better price must be able to close, to be looked for.
	hopeless = 0.3
	// undecided marks, in the trial modes, a device that the search has yet to choose for.
	undecided = Sleep + 1
)

// searchState is the state of a depth-first branch and bound.
type searchState struct {
	// pool holds the devices that can offload. A node's free devices are a prefix, which its subtree only
	// reorders. The others are pinned to their trial modes.
	pool      []candidate
	nodes     int
	lastNode  int     // the count of nodes at which the search gives up
	ceiling   float64 // the lowest bound on the whole problem from before the search
	top       node    // the whole problem, less what the last of those bounds ruled out
	topProbe  probe   // that bound
	topKept   bool    // the trial still holds top's pinned modes
	caps      [sharedClasses]snrCap
	abandoned float64 // the greatest bound of a node that it left unexplored
}

// candidate is a device whose mode the search chooses.
type candidate struct {
	local, snr   float64 // A, G
	yield        float64 // p = W·G/(1+s), at the last price
	index, class int32
	offloads     [2]bool // in the node's last probe on each side of the best price
}

// node is a part of the problem: a range of the power share, and some modes pinned.
type node struct {
	lo, hi float64
	free   int     // how many of the pool are free
	local  float64 // Σ A of the devices pinned to local computing
	price  float64 // the next to probe
	bound  float64
}

// probe is the dual function at one price. Its witness, the modes that attain it, is left in the trial.
type probe struct {
	price, value, slope float64
	wpt                 float64 // where the Lagrangian peaks
}

// sides holds a node's nearest probes below and above its best price. A zero price marks none.
type sides [2]probe

// target is the worth that a part of the problem must be able to beat, to be worth exploring.
func (w *paperWork) target() float64 { return w.best.worth * (1 + searchGap) }

// proven records a bound, which rounding cannot have brought below the optimum.
func (w *paperWork) proven(bound float64) {
	w.bound = bound * (1 + 1e-11)
	if bound == 0 && w.stop == Feasible {
		w.stop = Optimal // nothing can be gained
	}
}

// fillPool gathers the devices that can offload.
func (w *paperWork) fillPool() {
	pool := w.search.pool[:0]
	for i := range w.items {
		if it := &w.items[i]; it.snr > 0 {
			pool = append(pool, candidate{local: it.local, snr: it.snr, index: int32(i), class: it.class})
		}
	}
	w.search.pool, w.search.ceiling = pool, math.Inf(1)
}

// root returns the whole problem as a node.
func (w *paperWork) root() node {
	clear(w.trial)
	return node{lo: w.minWPT, hi: w.maxWPT, free: len(w.search.pool), price: w.firstPrice(), bound: math.Inf(1)}
}

func (w *paperWork) firstPrice() float64 {
	if w.best.price > 0 {
		return clamp(w.best.price, lowestPrice, highestPrice)
	}
	return 1
}

// prove searches until the best schedule is within searchGap of a bound on all others.
func (w *paperWork) prove() {
	if w.stop == Capped {
		w.stop = Feasible // the search makes up for an ADMM that did not settle
	}
	bound := w.search.ceiling
	if bound > w.target() {
		if !w.search.topKept {
			w.search.top = w.root()
		}
		w.exploreAll(w.search.top)
		bound = min(bound, w.search.abandoned)
	}
	w.search.nodes = max(w.search.nodes, 1)
	if bound = max(bound, w.target()); bound <= math.MaxFloat64 {
		w.proven(bound)
	}
}

// provenWithin reports whether the ceiling is within a share of slack of the best schedule.
func (w *paperWork) provenWithin(slack float64) bool { return w.search.ceiling <= w.target()*(1+slack) }

// lowerCeiling bounds the whole problem at the best schedule's own price. That alone proves most optima, and
// otherwise pins most devices for the search.
func (w *paperWork) lowerCeiling() {
	if w.interrupted() {
		return
	}
	s := &w.search
	s.top, s.topKept = w.root(), true
	w.sumPinned(&s.top)
	s.topProbe, _ = w.probe(&s.top, &sides{})
	s.top.bound, s.ceiling = s.topProbe.value, min(s.ceiling, s.topProbe.value)
}

// searchPower finds the exact times of the trial modes when there are tolls. Each toll is a kink in the
// worth, so the power share has to be searched.
func (w *paperWork) searchPower() {
	nodes := w.search.nodes
	w.sketch(w.maxWPT)
	w.exploreAll(node{lo: w.minWPT, hi: w.maxWPT, price: w.firstPrice(), bound: math.Inf(1)})
	w.search.nodes = nodes
}

func (w *paperWork) exploreAll(n node) {
	w.search.lastNode = w.search.nodes + min(maxNodes, maxNodeWork/max(len(w.items), 1))
	w.search.abandoned = 0
	w.explore(n)
}

// affordable reports whether n is to be explored. If only a limit prevents that, its bound is recorded.
func (w *paperWork) affordable(n *node) bool {
	if n.bound <= w.target() {
		return false
	}
	if !w.interrupted() {
		if w.search.nodes < w.search.lastNode {
			return true
		}
		w.stop = Capped
	}
	w.search.abandoned = max(w.search.abandoned, n.bound)
	return false
}

func (w *paperWork) explore(n node) {
	if !w.affordable(&n) {
		return
	}
	w.search.nodes++
	var near sides
	if w.tighten(&n, &near) {
		w.branch(n, &near)
	}
}

// sumPinned sums the pinned devices into n and the classes.
func (w *paperWork) sumPinned(n *node) {
	for _, c := range w.search.pool[:n.free] {
		w.trial[c.index] = undecided
	}
	n.local = w.tally(w.trial, math.Inf(1)).local
	for c := range w.classes {
		w.classes[c].pinned = w.classes[c].snr
	}
}

// tighten looks for the price that gives n its lowest bound, and reports whether n is still open. It
// gives up on the lowest once that is sure to leave a gap.
func (w *paperWork) tighten(n *node, near *sides) bool {
	bestPrice, pr, open := n.price, w.search.topProbe, w.search.topKept
	if w.search.topKept = false; !open {
		w.sumPinned(n)
		pr, open = w.probe(n, near)
	}
	for probes := 1; open; probes++ {
		if pr.value < n.bound {
			n.bound, bestPrice = pr.value, pr.price
		}
		side := 0
		if pr.slope > 0 {
			side = 1
		}
		near[side] = pr
		guess := w.tryWitness(n, &pr, side)
		if n.bound <= w.target() || n.free == 0 && !w.tollWithin(n) {
			return false
		}
		// The best schedule's own curve is flat, so the best price lies near where this tangent sinks to its
		// worth. Twice that step brackets it, more closely than the witness's own price does.
		step := 2 * (w.best.worth - pr.value) / pr.slope
		if near[1-side].price == 0 && step > -pr.price && (guess == 0 || math.Abs(step) < math.Abs(guess-pr.price)) {
			guess = pr.price + step
		}
		next, floor := near.next(guess)
		if gap := n.bound - w.target(); n.bound-floor < hopeless*gap || probes == maxProbes || w.interrupted() {
			break
		}
		n.price = clamp(next, lowestPrice, highestPrice)
		pr, open = w.probe(n, near)
	}
	if open {
		n.price = bestPrice
	}
	return open
}

// tryWitness offers the trial modes as a schedule, and returns the price that suits them within n, or 0.
func (w *paperWork) tryWitness(n *node, pr *probe, side int) float64 {
	t := tally{modes: w.trial, local: n.local}
	for c := range w.classes {
		w.classes[c].snr, w.classes[c].owed = w.classes[c].pinned, 0
		t.offloads = t.offloads || w.classes[c].pinned > 0
	}
	for i := range w.search.pool[:n.free] {
		c := &w.search.pool[i]
		if c.offloads[side] = w.trial[c.index] == Offload; c.offloads[side] {
			w.classes[c.class].snr += c.snr
			t.offloads = true
		} else {
			t.local += c.local
		}
	}
	if w.tolls {
		return w.tryWitnessWithTolls(n, pr)
	}
	if n.free > 0 {
		t.rival = w.best.worth
	}
	d := w.divideTally(&t, pr.price)
	w.offer(d)

	a := clamp(d.wpt, n.lo, n.hi)
	switch {
	case !t.offloads && a < w.budget, t.offloads && a >= w.budget:
		return 0
	case a == d.wpt || !t.offloads:
		return d.price
	}
	return w.fill(&t, a, d.price).price
}

// next returns the price to probe next, and a floor under the dual function, which is convex: the
// height at which the tangents of the two sides cross. A guess between the sides is taken.
func (s *sides) next(guess float64) (price, floor float64) {
	const stride = 4
	low, high := &s[0], &s[1]
	price, floor = low.price*stride, math.Inf(-1)
	switch {
	case low.price == 0:
		price = high.price / stride
	case high.price > 0:
		width := high.price - low.price
		step := clamp((high.value-low.value-high.slope*width)/(low.slope-high.slope), 0, width)
		price, floor = low.price+step, low.value+low.slope*step
		if high.price > stride*low.price {
			price = math.Sqrt(low.price) * math.Sqrt(high.price)
		}
	}
	const apart = 1 + 1e-7
	if guess > low.price*apart && (high.price == 0 || guess*apart < high.price) {
		price = guess
	}
	return price, floor
}

// pin takes the free device at pool[i] out of n's free ones, in the given mode. A side whose witness had
// the other mode no longer belongs to the node.
func (w *paperWork) pin(n *node, near *sides, i int, m Mode) {
	pool := w.search.pool
	c := &pool[i]
	w.trial[c.index] = m
	if m == Offload {
		w.classes[c.class].pinned += c.snr
	} else {
		n.local += c.local
	}
	for side := range near {
		if c.offloads[side] != (m == Offload) {
			near[side].price = 0
		}
	}
	n.free--
	pool[i], pool[n.free] = pool[n.free], pool[i]
}

// narrow shrinks n's range, and forgets a side whose peak lay outside it.
func (n *node) narrow(near *sides, lo, hi float64) {
	n.lo = clamp(lo, n.lo, n.hi)
	n.hi = clamp(hi, n.lo, n.hi)
	for side := range near {
		if a := near[side].wpt; a < n.lo*(1-1e-9) || a > n.hi*(1+1e-9) {
			near[side].price = 0
		}
	}
}
