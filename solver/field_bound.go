package solver

import "math"

// fieldStep is an edge of a device's hull: more packets, at one worth for each tick that they take.
type fieldStep struct {
	slope   float64
	device  int32
	packets int32
}

// fieldRelaxation is the solution of a node's linear relaxation. Its packets are in fieldWork.trial.
type fieldRelaxation struct {
	bound float64 // -Inf: the node is empty
	ticks int64   // that the packets take
	cut   int     // the device whose step was cut short; -1: none
	rest  int32   // the whole packets of that step that still fit
}

// relax bounds the schedules whose slots get from first to last ticks, and whose packets are within
// w.lo and w.hi. Every device is credited the power of the shortest slots, and each further tick is
// charged the least that the lost power can cost. That leaves a knapsack, which is filled greedily.
func (w *fieldWork) relax(first, last int64) fieldRelaxation {
	a := w.share(first)
	r := fieldRelaxation{cut: -1}
	steps := w.steps[:0]
	var tickCost float64
	var hull fieldCorners
	for i := range w.terms {
		t := &w.terms[i]
		lo, hi := w.lo[i], min(w.hi[i], t.affordable(a))
		if lo > hi {
			return fieldRelaxation{bound: math.Inf(-1)}
		}
		t.hull(&hull, a, lo, hi)
		w.trial[i] = lo
		r.bound += hull.value[0]
		r.ticks += int64(lo) * t.packetTicks
		tickCost += t.leastSlope(a, lo, hi) * w.tick
		for k := 1; k < hull.count && hull.value[k] > hull.value[k-1]; k++ {
			packets := hull.n[k] - hull.n[k-1]
			slope := (hull.value[k] - hull.value[k-1]) / float64(int64(packets)*t.packetTicks)
			steps = append(steps, fieldStep{slope, int32(i), packets})
		}
		if r.ticks > last {
			return fieldRelaxation{bound: math.Inf(-1)}
		}
	}

	wanted := r.ticks // by the steps that are worth their ticks' cost
	for _, s := range steps {
		if s.slope > tickCost && wanted < last {
			wanted += w.stepTicks(s)
		}
	}
	room := min(max(wanted, first), last)
	r.bound -= tickCost * float64(room-first)
	w.fill(&r, steps, room)
	return r
}

func (w *fieldWork) stepTicks(s fieldStep) int64 {
	return int64(s.packets) * w.terms[s.device].packetTicks
}

// fill takes the steepest steps until the packets take room ticks. It selects them as quickselect
// does, in linear time.
func (w *fieldWork) fill(r *fieldRelaxation, steps []fieldStep, room int64) {
	take := func(s fieldStep) {
		w.trial[s.device] += s.packets
		r.ticks += w.stepTicks(s)
		r.bound += s.slope * float64(w.stepTicks(s))
	}
	for len(steps) > 0 && r.ticks < room {
		above, below := fieldPartition(steps, steps[len(steps)/2].slope)
		need := r.ticks
		for k := 0; k < above && need <= room; k++ {
			need += w.stepTicks(steps[k])
		}
		if need > room {
			steps = steps[:above]
			continue
		}
		for k, s := range steps[:below] {
			if left := room - r.ticks; k >= above && w.stepTicks(s) > left {
				r.bound += s.slope * float64(left)
				if left > 0 {
					r.cut, r.rest = int(s.device), int32(left/w.terms[s.device].packetTicks)
				}
				return
			}
			take(s)
		}
		steps = steps[below:]
	}
}

// fieldPartition orders steps so that steps[:above] are steeper than pivot, and steps[below:] less steep.
func fieldPartition(steps []fieldStep, pivot float64) (above, below int) {
	below = len(steps)
	for k := 0; k < below; {
		switch s := steps[k]; {
		case s.slope > pivot:
			steps[k], steps[above] = steps[above], s
			above++
			k++
		case s.slope < pivot:
			below--
			steps[k], steps[below] = steps[below], s
		default:
			k++
		}
	}
	return above, below
}
