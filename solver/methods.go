package solver

import "fmt"

// MaxEnumerate is the most devices that [Enumerate] accepts. Its work doubles with each one.
const MaxEnumerate = 24

// paperWork is the paper model's part of a solver's workspace.
type paperWork struct {
	instance
	deadline *deadline
	modes    []Mode // the best so far
	best     division
	trial    []Mode
}

func (w *paperWork) init(capacity int, d *deadline) {
	w.deadline = d
	w.items = make([]item, capacity)
	w.classes = make([]class, capacity)
	w.modes = make([]Mode, capacity)
	w.trial = make([]Mode, capacity)
}

func (w *paperWork) begin(p *Problem) {
	w.load(p)
	w.modes, w.trial = w.modes[:len(w.items)], w.trial[:len(w.items)]
	w.best = division{worth: -1}
}

func (w *paperWork) try() bool {
	d := w.divide(w.trial, w.maxWPT, w.best.price)
	if d.worth <= w.best.worth {
		return false
	}
	w.best = d
	copy(w.modes, w.trial)
	return true
}

func (w *paperWork) all(m Mode) {
	for i := range w.trial {
		w.trial[i] = w.items[i].allowed(m)
	}
	w.try()
}

func (w *paperWork) solve(p *Problem, set Settings, out *Result) error {
	w.begin(p)
	out.Status = Feasible
	switch set.Method {
	case LocalOnly:
		w.all(Local)
	case OffloadOnly:
		w.all(Offload)
	case Enumerate:
		if len(w.items) > MaxEnumerate {
			return fmt.Errorf("solver: enumerate takes at most %d devices, and the problem has %d", MaxEnumerate, len(w.items))
		}
		for mask := range 1 << len(w.items) {
			for i := range w.trial {
				w.trial[i] = w.items[i].allowed(Mode(mask >> i & 1))
			}
			w.try()
		}
	default:
		w.all(Local)
		w.all(Offload)
		for better := true; better && !w.deadline.passed(); {
			better = false
			for i := range w.trial {
				copy(w.trial, w.modes)
				w.trial[i] = w.items[i].allowed(w.trial[i] ^ 1)
				better = w.try() || better
			}
		}
	}
	w.lay(w.modes, w.best, out)
	w.finish(p, out)
	return nil
}

func (w *paperWork) fixed(p *Problem, modes []Mode, out *Result) error {
	w.begin(p)
	for i, m := range modes {
		w.trial[i] = w.items[i].allowed(m)
	}
	w.try()
	out.Status = Feasible
	w.lay(w.modes, w.best, out)
	w.finish(p, out)
	return nil
}
