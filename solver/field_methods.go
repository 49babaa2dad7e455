package solver

import "fmt"

// fieldMaxEnumerate is the most devices for which [Enumerate] tries every set of modes: each set
// costs a search here.
const fieldMaxEnumerate = 14

// run leaves the method's schedule in w.best, and returns a bound on the objective; 0: none.
func (w *fieldWork) run(method Method) (bound float64, err error) {
	switch method {
	case Certified:
		w.admm()
		bound = w.prove()
	case ADMM:
		w.admm()
		w.exactTimes(w.best)
	case Paper:
		w.admm()
		for i := range w.copies {
			w.trial[i] = w.copies[i].packets
		}
		w.clearBest()
		w.exactTimes(w.trial)
	case Descent:
		w.descend()
	case Enumerate:
		if len(w.terms) > fieldMaxEnumerate {
			return 0, fmt.Errorf("solver: the problem has %d devices, and enumerate takes at most %d in the field model",
				len(w.terms), fieldMaxEnumerate)
		}
		bound = w.enumerate()
	default:
		w.prove()
	}
	w.shorten()
	return bound, nil
}

// exactTimes finds the best packets for the modes that the given packets imply. A device that is
// left with none may still compute.
func (w *fieldWork) exactTimes(packets []int32) {
	for i, n := range packets {
		if n == 0 {
			w.terms[i].rule = Local
		}
	}
	w.prove()
}

// proveModes searches under the terms' rules with a fresh allowance of nodes. The best schedule stays
// unless it is beaten.
func (w *fieldWork) proveModes() float64 {
	if w.status == Capped {
		w.status = Feasible
	}
	w.search.maxNodes = w.nodes + fieldNodes(len(w.terms))
	return w.prove()
}

func fieldNodes(devices int) int { return max(fieldSearchEffort/max(devices, 1), fieldLeastNodes) }

// descend starts with every device local, and flips one mode at a time while that helps.
func (w *fieldWork) descend() {
	const maxSweeps, effort = 8, 50
	w.setRules(Local)
	w.proveModes()
	for sweep, improved := 0, true; improved && sweep < maxSweeps; sweep++ {
		improved = false
		for i := range w.terms {
			t := &w.terms[i]
			if w.status == TimedOut || w.nodes > effort*fieldNodes(len(w.terms)) {
				w.status = max(w.status, Capped)
				break
			}
			if t.maxPackets == 0 {
				continue
			}
			before := w.bestValue
			t.rule = Local + Offload - t.rule
			if w.proveModes(); w.bestValue > before {
				improved = true
			} else {
				t.rule = Local + Offload - t.rule
			}
		}
	}
	w.freeSenders()
}

// enumerate tries every set of modes, and returns a bound if it got through them all.
func (w *fieldWork) enumerate() (bound float64) {
	defer w.setRules(fieldAnyMode)
	for set := range 1 << len(w.terms) {
		possible := true
		for i := range w.terms {
			w.terms[i].rule = Mode(set >> i & 1)
			possible = possible && (set>>i&1 == 0 || w.terms[i].maxPackets > 0)
		}
		if possible {
			bound = max(bound, w.proveModes())
		}
		if w.deadline.passed() {
			w.status = TimedOut
			return 0
		}
	}
	return bound
}

func (w *fieldWork) setRules(rule Mode) {
	for i := range w.terms {
		w.terms[i].rule = rule
	}
}

// freeSenders lets a device that was to send compute instead, should it get no packet.
func (w *fieldWork) freeSenders() {
	for i := range w.terms {
		if w.terms[i].rule == Offload {
			w.terms[i].rule = fieldAnyMode
		}
	}
}

// roundRobin gives power half of the usable time, and hands the rest out in turn: each device sends
// all that it can pay for, until the time is gone. Those that could send but are too late compute.
// It returns the WPT share.
func (w *fieldWork) roundRobin(turn uint64) float64 {
	a := min(max(w.usable/2, w.minWPT), w.maxWPT)
	left := w.ticksIn(w.usable - a)
	n := uint64(len(w.terms))
	for k := range n {
		i := (turn%n + k) % n
		t := &w.terms[i]
		t.keep = 0
		can := int64(t.affordable(a))
		sent := min(can, left/t.packetTicks)
		left -= sent * t.packetTicks
		w.best[i] = int32(sent)
		if can > 0 && sent == 0 {
			t.rule = Local
		}
	}
	return a
}
