package solver

import "math"

const (
	// levelPrecision is the share within which the max-min level is found.
	levelPrecision = 1e-9
	// maxFitSteps caps the steps of one test of a level.
	maxFitSteps = 200
)

// claim is what one device takes to reach the level under test.
type claim struct {
	log float64 // ln(1+s) of its last slot, from which the next solve starts
}

// verdict is the answer to whether every device can reach a level.
type verdict uint8

const (
	unknown verdict = iota
	reachable
	unreachable
)

// raiseLeast maximises the level: the least of the devices' rates, each over its weight. With given it keeps
// the trial modes, and otherwise chooses them too and proves a bound. Whether a level can be reached has an
// exact answer, so this bisects. The division's worth is the level, in units of ε per top weight.
func (w *paperWork) raiseLeast(given bool) {
	ceiling := w.levelCeiling(given)
	if !given {
		clear(w.trial)
	}
	// The first schedule gives each offloading device the same slot.
	w.offer(w.evenLevel())
	lo, hi, wpt := w.best.worth, ceiling, w.maxWPT
	// Given modes are seldom better than the best so far, which one test shows.
	level := lo * (1 + levelPrecision)
	for steps := 0; steps < maxRootSteps && hi > lo*(1+levelPrecision) && !w.interrupted(); steps++ {
		if level == 0 {
			level = hi * 0x1p-20
		}
		switch a, v := w.reach(level, wpt, given); v {
		case reachable:
			lo, wpt = level, a
			w.offer(division{worth: level, wpt: a})
		case unreachable:
			hi, ceiling = level, level
		default:
			hi = level
		}
		if !given {
			w.search.nodes++
		}
		level = math.Sqrt(lo) * math.Sqrt(hi)
	}
	if !given {
		w.proven(max(ceiling, lo) * (1 + levelPrecision))
	}
}

// counts reports whether device i takes part in the least rate.
func (w *paperWork) counts(i int, given bool) bool {
	return w.items[i].weight > 0 && (!given || w.trial[i] != Sleep)
}

// levelCeiling returns the least level that a device would reach with all the power and all the time.
func (w *paperWork) levelCeiling(given bool) float64 {
	ceiling := math.Inf(1)
	for i := range w.items {
		if !w.counts(i, given) {
			continue
		}
		it := &w.items[i]
		w.claims[i].log = 1
		e := it.energy(w.maxWPT)
		local, offload := it.local/it.weight*math.Cbrt(e), sent(it.snr*e, w.budget-w.minWPT)
		ceiling = min(ceiling, max(local, offload)/it.weight)
	}
	if ceiling > math.MaxFloat64 {
		return 0
	}
	return ceiling
}

// evenLevel returns a level that the trial modes are sure to reach.
func (w *paperWork) evenLevel() division {
	senders, toll, level := 0.0, 0.0, math.Inf(1)
	for i := range w.items {
		if w.counts(i, true) {
			toll = max(toll, w.items[i].toll)
			if w.trial[i] == Offload {
				senders++
			}
		}
	}
	a := w.maxWPT
	if senders > 0 {
		a = clamp((toll+w.budget)/2, w.minWPT, w.maxWPT)
	}
	for i := range w.items {
		if it := &w.items[i]; w.counts(i, true) {
			rate := it.local / it.weight * math.Cbrt(it.energy(a))
			if w.trial[i] == Offload {
				rate = sent(it.snr*it.energy(a), (w.budget-a)/senders)
			}
			level = min(level, rate/it.weight)
		}
	}
	if level > math.MaxFloat64 {
		return division{wpt: w.minWPT}
	}
	return division{worth: level, wpt: a}
}

// reach looks for the greatest power share, up to a, at which every device reaches the level. Less power
// only turns more devices to offloading and lengthens their slots, which are convex in a. So the time
// needed lies above its tangent at a, and Newton's method from above never steps over a share that fits.
func (w *paperWork) reach(level, a float64, given bool) (float64, verdict) {
	for range maxFitSteps {
		total, slope := a, 1.0
		for i := range w.items {
			if !w.counts(i, given) {
				continue
			}
			it := &w.items[i]
			rate, e := level*it.weight, it.energy(a)
			root := rate * it.weight / it.local
			enough := root*root*root <= e
			if !given {
				w.trial[i] = Offload
				if enough {
					w.trial[i] = Local
				}
			}
			if w.trial[i] == Local && enough {
				continue
			}
			if w.trial[i] == Local || it.snr*e <= rate {
				return 0, unreachable
			}
			slot, fall := w.claims[i].slot(it.snr*e, rate)
			total, slope = total+slot, slope-it.snr*fall
		}
		over := total - w.budget
		if over <= 1e-13*w.budget {
			return a, reachable
		}
		if slope <= 0 {
			return 0, unreachable
		}
		if a -= over / slope; a < w.minWPT*(1-1e-13) {
			return 0, unreachable
		}
		a = max(a, w.minWPT)
		if w.interrupted() {
			break
		}
	}
	return 0, unknown
}

// slot solves τ·ln(1 + signal/τ) = rate, for a rate below signal, and returns τ and −dτ/d(signal).
// In t = ln(1+s) = rate/τ the equation is ln((eᵗ − 1)/t) = ln(signal/rate), whose left side is convex.
func (c *claim) slot(signal, rate float64) (slot, fall float64) {
	t, want := c.log, math.Log1p((signal-rate)/rate)
	var slope float64
	for range maxRootSteps {
		have := t/2 + t*t*(1./24-t*t/2880)
		slope = 0.5 + t/12
		if t > 0.01 {
			duty := -math.Expm1(-t)
			have, slope = t+math.Log(duty/t), 1/duty-1/t
		}
		step := (want - have) / slope
		t = max(t+step, want)
		if !(math.Abs(step) > 1e-7*t) {
			break
		}
	}
	c.log, slot = t, rate/t
	return slot, slot / (t * slope * signal)
}

// layLeast writes into out the slots with which the best modes reach their level.
func (w *paperWork) layLeast(out *Result) {
	out.WPT = w.best.wpt
	for i := range w.items {
		it, to := &w.items[i], &out.Devices[i]
		to.Mode = w.modes[i]
		if signal, rate := it.snr*it.energy(out.WPT), w.best.worth*it.weight; to.Mode == Offload && rate > 0 {
			slot, _ := w.claims[i].slot(max(signal, rate*(1+1e-15)), rate)
			to.Slot = min(slot, w.budget)
		}
	}
}
