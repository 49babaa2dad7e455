package solver

import "math"

const (
	// provenGap is the share by which Bound may exceed Rate in an Optimal result.
	provenGap = 1e-6
	// searchGap is the share by which the search's bound exceeds its best schedule when it ends.
	searchGap = 2e-7
	// Among manyDevices, some are near enough to their other mode for any drift to change it.
	manyDevices = 200
)

// paperWork is the paper model's part of a solver's workspace.
type paperWork struct {
	instance
	deadline *deadline
	maxMin   bool

	trial []Mode   // the modes being tried
	modes []Mode   // the best so far
	best  division // of modes; worth is negative until there is one
	bound float64  // on any schedule's worth; 0: none
	stop  Status   // why the method was cut short; Feasible if it was not

	admm   admmState
	search searchState
	claims []claim
	last   warmStart
}

// warmStart is what one solve leaves for the next. ADMM's whole state follows from it.
type warmStart struct {
	modes      []Mode
	price, wpt float64
}

func (w *paperWork) init(capacity int, d *deadline) {
	w.deadline = d
	w.items = make([]item, capacity)
	w.classes = make([]class, capacity)
	w.trial = make([]Mode, capacity)
	w.modes = make([]Mode, capacity)
	w.admm.agents = make([]agent, capacity)
	w.search.pool = make([]candidate, capacity)
	w.claims = make([]claim, capacity)
	w.last.modes = make([]Mode, 0, capacity)
}

func (w *paperWork) begin(p *Problem) {
	w.load(p)
	w.deadline.reserve()
	w.maxMin = p.Objective == MaxMin
	w.trial, w.modes = w.trial[:len(w.items)], w.modes[:len(w.items)]
	w.best, w.bound, w.stop = division{worth: -1}, 0, Feasible
	w.admm.iterations, w.search.nodes, w.search.topKept = 0, 0, false
}

func (w *paperWork) solve(p *Problem, set Settings, out *Result) error {
	if set.Method == Enumerate {
		if err := enumerable(len(p.Devices)); err != nil {
			return err
		}
	}
	w.begin(p)
	switch set.Method {
	case Certified:
		w.certify(set.Warm, leadIterations)
	case ADMM:
		w.start(set.Warm)
		w.runADMM(maxIterations, false)
		w.retime()
	case Paper:
		w.runAsPrinted()
	case Descent:
		w.descend()
	case Enumerate:
		w.enumerate()
	case LocalOnly:
		w.tryAll(Local)
	case OffloadOnly:
		w.tryAll(Offload)
	case RoundRobin:
		w.takeTurns(p, out)
		return nil
	}
	w.last = warmStart{append(w.last.modes[:0], w.modes...), w.best.price, w.best.wpt}
	w.write(p, out)
	return nil
}

func (w *paperWork) fixed(p *Problem, modes []Mode, out *Result) error {
	w.begin(p)
	for i, m := range modes {
		w.trial[i] = w.items[i].allowed(m)
	}
	w.try()
	w.write(p, out)
	return nil
}

// certify finds the optimum and proves it, after at most that many iterations of ADMM.
func (w *paperWork) certify(warm bool, iterations int) {
	if w.maxMin {
		w.raiseLeast(false)
		return
	}
	w.start(warm)
	w.fillPool()
	if w.lowerCeiling(); !w.provenWithin(0) && (!warm || !w.provenWithin(handOverGap)) {
		w.runADMM(iterations, true)
	}
	w.prove()
}

// start sketches the first modes: the last solve's if warm, or else all local and all offloading.
func (w *paperWork) start(warm bool) {
	clear(w.trial)
	if !warm || len(w.last.modes) == 0 {
		w.sketch(w.maxWPT)
		if !w.interrupted() {
			w.setAll(Offload)
			w.sketch((w.minWPT + w.maxWPT) / 2)
		}
		return
	}
	for i, m := range w.last.modes[:min(len(w.last.modes), len(w.trial))] {
		w.trial[i] = w.items[i].allowed(m)
	}
	w.best.price = w.last.price
	w.sketch(min(w.last.wpt, w.maxWPT))
	if len(w.items) >= manyDevices && !w.tolls && !w.interrupted() {
		w.respond()
	}
}

// respond sketches the modes that the devices would choose at the best schedule's price and power share.
func (w *paperWork) respond() {
	w.setPrice(w.firstPrice())
	root := math.Cbrt(w.best.wpt)
	for i := range w.items {
		w.trial[i] = Local
		if it := &w.items[i]; it.snr > 0 && it.weight*it.snr*w.classes[it.class].yield*root*root > it.local {
			w.trial[i] = Offload
		}
	}
	w.sketch(w.maxWPT)
}

// sketch offers the trial modes with their times for the weighted sum. Those are exact, unless there are
// tolls and the best power share wakes other devices than a share of reach does.
func (w *paperWork) sketch(reach float64) {
	w.offer(w.divide(w.trial, reach, w.best.price))
}

// retime gives exact times to best modes that were only sketched.
func (w *paperWork) retime() {
	if w.maxMin {
		w.best.worth = -1
	}
	if w.maxMin || w.tolls {
		copy(w.trial, w.modes)
		w.try()
	}
}

// try gives the trial modes their exact times, and keeps them if they are the best so far.
func (w *paperWork) try() (better bool) {
	before := w.best.worth
	switch {
	case w.maxMin:
		w.raiseLeast(true)
	case w.tolls:
		w.searchPower()
	default:
		w.sketch(w.maxWPT)
	}
	return w.best.worth > before
}

// offer keeps the trial modes with their division, if that is the best so far.
func (w *paperWork) offer(d division) {
	if d.worth > w.best.worth {
		w.best = d
		copy(w.modes, w.trial)
	}
}

func (w *paperWork) tryAll(m Mode) {
	w.setAll(m)
	w.try()
}

func (w *paperWork) setAll(m Mode) {
	for i := range w.trial {
		w.trial[i] = w.items[i].allowed(m)
	}
}

// interrupted reports whether the deadline has passed, and notes that for the status.
func (w *paperWork) interrupted() bool {
	if w.stop != TimedOut && w.deadline.passed() {
		w.stop = TimedOut
	}
	return w.stop == TimedOut
}

// write makes the result of the best schedule.
func (w *paperWork) write(p *Problem, out *Result) {
	if w.maxMin {
		w.layLeast(out)
		out.Bound = w.bound * w.epsilon / math.Max(w.topWeight, math.SmallestNonzeroFloat64)
	} else {
		w.lay(w.modes, w.best, out)
		out.Bound = w.bound * w.epsilon * w.topWeight
	}
	w.finish(p, out)
	out.Iterations, out.Nodes, out.Status = w.admm.iterations, w.search.nodes, w.stop
	if out.Bound > 0 && out.Bound <= out.Rate*(1+provenGap) {
		out.Status = Optimal
	}
}
