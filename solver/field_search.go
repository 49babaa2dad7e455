package solver

import "math"

const (
	// fieldGap is the share of the objective within which a schedule counts as proven.
	fieldGap = 1e-6
	// fieldSearchEffort caps a solve's nodes times its devices, and fieldLeastNodes is granted anyway.
	fieldSearchEffort = 250_000
	fieldLeastNodes   = 64
	// fieldMaxDepth bounds the recursion.
	fieldMaxDepth = 2000
)

// fieldSearch is the state of a branch and bound over the slots' total time and the devices' packets.
type fieldSearch struct {
	gap      float64 // a node is dropped when it cannot beat the best schedule by this share
	target   float64 // if not 0, the search is for any schedule that is worth this much
	found    bool    // one was
	dropped  float64 // the highest bound of any node that was dropped
	maxNodes int
	trail    []fieldUndo
}

type fieldUndo struct{ device, lo, hi int32 }

// prove improves the best schedule under the terms' rules until it is within fieldGap of optimal or
// the solve is stopped, and returns an upper bound. The search is depth first; coarse passes come
// first, so that one that is stopped has not spent all its nodes in a corner.
func (w *fieldWork) prove() float64 {
	bound := math.Inf(1)
	for _, gap := range [...]float64{1e-2, 5e-4, 0.9 * fieldGap} {
		if bound <= w.bestValue*(1+gap) {
			continue
		}
		w.search.gap = gap
		if bound = min(bound, w.explore()); w.stopped() {
			break
		}
	}
	return max(bound, w.bestValue)
}

// shorten looks for schedules that are as good as the best one and radiate less. It need only look
// when the best one leaves time unused: otherwise a tie would be a coincidence.
func (w *fieldWork) shorten() {
	const step = 1e-4 // of the frame; a saving below this is not worth a search
	maxWPT, status := w.maxWPT, w.status
	wpt := w.leastShare()
	if wpt < w.share(w.ticks(w.best)) && w.bestValue > 0 {
		w.search.target = w.bestValue * (1 - 1e-12)
		for w.search.found = true; w.search.found && wpt-step >= w.minWPT && !w.stopped(); wpt = w.leastShare() {
			w.search.found, w.maxWPT = false, wpt-step
			w.explore()
			if !w.search.found {
				break
			}
		}
	}
	w.search.target, w.search.found, w.maxWPT, w.status = 0, false, maxWPT, status
}

// explore runs one pass over all schedules and returns an upper bound on them.
func (w *fieldWork) explore() float64 {
	var most int64
	last := w.ticksIn(w.usable - w.minWPT)
	for i := range w.terms {
		t := &w.terms[i]
		w.lo[i], w.hi[i] = 0, t.affordable(w.maxWPT)
		most = min(last, most+int64(w.hi[i])*t.packetTicks)
	}
	w.search.dropped = 0
	// Up to free ticks the slots take nothing from power.
	free := min(most, w.ticksIn(w.usable-w.maxWPT))
	if free < most {
		w.visit(free+1, most, math.Inf(1), 0)
	}
	w.visit(free, free, math.Inf(1), 0)
	return w.search.dropped
}

// visit searches the node that relax describes. inherited is a bound on it.
func (w *fieldWork) visit(first, last int64, inherited float64, depth int) {
	s := &w.search
	if w.settled(inherited) || w.status == TimedOut && depth > 0 {
		s.dropped = max(s.dropped, inherited)
		return
	}
	w.nodes++
	r := w.relax(first, last)
	bound := min(r.bound, inherited)
	if w.settled(bound) {
		s.dropped = max(s.dropped, bound)
		return
	}
	var cutAt int32
	if r.cut >= 0 {
		cutAt = w.trial[r.cut]
		w.trial[r.cut] += r.rest
	}
	w.offer(w.trial)
	// Time is split first, down to a range that is shorter than a packet.
	cutMatters := r.cut >= 0 && last-first < w.terms[r.cut].packetTicks
	if w.settled(bound) || w.outOfNodes() || depth >= fieldMaxDepth || first == last && !cutMatters {
		s.dropped = max(s.dropped, bound)
		return
	}

	if !cutMatters {
		mid := first + (last-first)/2
		if r.ticks <= mid {
			w.visit(first, mid, bound, depth+1)
			w.visit(mid+1, last, bound, depth+1)
		} else {
			w.visit(mid+1, last, bound, depth+1)
			w.visit(first, mid, bound, depth+1)
		}
		return
	}
	at := cutAt + r.rest
	if cutAt == 0 && w.terms[r.cut].computes() {
		at = 0 // the mode first: its hull spans the jump from local work to packets
	}
	mark := len(s.trail)
	for _, more := range [...]bool{true, false} {
		if w.restrict(r.cut, at, more) {
			w.visit(first, last, bound, depth+1)
		}
		w.undo(mark)
	}
}

// settled reports whether a node with the given bound needs no search.
func (w *fieldWork) settled(bound float64) bool {
	if w.search.target > 0 {
		return w.search.found || bound < w.search.target
	}
	return bound <= w.bestValue*(1+w.search.gap)
}

// restrict gives device i more than at packets, or no more. Devices with equal terms are common, as
// RSSI comes in steps, and need searching in one order only: an earlier one never sends fewer.
// It returns false if that leaves no schedule.
func (w *fieldWork) restrict(i int, at int32, more bool) bool {
	s := &w.search
	direction := 1
	if more {
		direction = -1
	}
	for j := i; j >= 0 && j < len(w.terms); j += direction {
		if j != i && (w.terms[j] != w.terms[i] || cap(s.trail)-len(s.trail) <= fieldMaxDepth) {
			continue
		}
		lo, hi := w.lo[j], min(w.hi[j], at)
		if more {
			lo, hi = max(w.lo[j], at+1), w.hi[j]
		}
		if lo > hi {
			return false
		}
		if lo != w.lo[j] || hi != w.hi[j] {
			s.trail = append(s.trail, fieldUndo{int32(j), w.lo[j], w.hi[j]})
			w.lo[j], w.hi[j] = lo, hi
		}
	}
	return true
}

func (w *fieldWork) undo(mark int) {
	s := &w.search
	for k := len(s.trail) - 1; k >= mark; k-- {
		u := s.trail[k]
		w.lo[u.device], w.hi[u.device] = u.lo, u.hi
	}
	s.trail = s.trail[:mark]
}

// outOfNodes checks the cap and the deadline, and records which has stopped the solve.
func (w *fieldWork) outOfNodes() bool {
	switch {
	case w.stopped():
	case w.deadline.passed():
		w.status = TimedOut
	case w.nodes >= w.search.maxNodes:
		w.status = Capped
	}
	return w.stopped()
}

func (w *fieldWork) stopped() bool { return w.status == Capped || w.status == TimedOut }
