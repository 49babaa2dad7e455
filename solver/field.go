package solver

import "math"

// fieldWork is the field model's part of a solver's workspace. Nothing in it outlasts a solve, so a
// result depends on its problem alone.
type fieldWork struct {
	deadline *deadline

	terms                  []fieldTerm
	outlooks               []fieldOutlook
	usable, minWPT, maxWPT float64
	tick                   float64 // the share of the frame that all packet times are multiples of

	best      []int32 // each device's packets in the best schedule so far
	bestValue float64
	trial     []int32

	copies []fieldCopy
	search fieldSearch
	lo, hi []int32 // the range of each device's packets at the current node
	steps  []fieldStep

	status            Status
	iterations, nodes int
}

// init allocates for up to capacity devices.
func (w *fieldWork) init(capacity int) {
	w.terms = make([]fieldTerm, capacity)
	w.outlooks = make([]fieldOutlook, capacity)
	w.copies = make([]fieldCopy, capacity)
	w.best, w.trial = make([]int32, capacity), make([]int32, capacity)
	w.lo, w.hi = make([]int32, capacity), make([]int32, capacity)
	w.steps = make([]fieldStep, 5*capacity)
	w.search.trail = make([]fieldUndo, 0, 4*capacity+2*fieldMaxDepth)
}

// solveField fills in s.result, which is zeroed and has an assignment for each device.
// Settings and everything in p but Device.Field are valid, and s.deadline is running.
func (s *Solver) solveField(p *Problem, set Settings) error {
	w, r := &s.field, &s.result
	if err := w.begin(p, set.Method, &s.deadline); err != nil {
		return err
	}
	if set.Method == RoundRobin {
		w.write(p, r, w.roundRobin(p.Turn), true)
		return nil
	}
	bound, err := w.run(set.Method)
	if err != nil {
		return err
	}
	objective := w.write(p, r, w.leastShare(), set.Method == LocalOnly || set.Method == OffloadOnly)
	if set.Method == Certified || set.Method == Enumerate && w.status != TimedOut {
		// The search leaves out the work of held commands, which no choice changes.
		bound = (objective + max(0, bound-w.bestValue)) * (1 + 1e-11)
		r.Bound = bound / p.Frame.Seconds()
		if bound <= objective*(1+fieldGap) {
			r.Status = Optimal
		} else {
			r.Status = max(r.Status, Capped)
		}
	}
	return nil
}

// fixedField is solveField for given modes, which are valid and one for each device.
func (s *Solver) fixedField(p *Problem, modes []Mode) error {
	w := &s.field
	if err := w.begin(p, Certified, &s.deadline); err != nil {
		return err
	}
	for i, mode := range modes {
		if mode == Offload && w.terms[i].maxPackets == 0 {
			mode = Local
		}
		w.terms[i].rule = mode
	}
	w.clearBest()
	w.prove()
	w.shorten()
	w.write(p, &s.result, w.leastShare(), true)
	return nil
}

func (w *fieldWork) begin(p *Problem, method Method, d *deadline) error {
	if err := fieldValidate(p); err != nil {
		return err
	}
	w.deadline, w.status, w.iterations, w.nodes = d, Feasible, 0, 0
	w.search.maxNodes = fieldNodes(len(p.Devices))
	w.load(p, method)
	return nil
}

// clearBest makes the best schedule the one without packets.
func (w *fieldWork) clearBest() {
	clear(w.best)
	w.bestValue = 0
	for i := range w.terms {
		w.bestValue += w.terms[i].value(w.maxWPT, 0)
	}
}

// share returns the most power that slots of the given length leave.
func (w *fieldWork) share(ticks int64) float64 {
	return max(w.minWPT, min(w.maxWPT, w.usable-float64(ticks)*w.tick))
}

// ticksIn returns how many whole ticks fit in a share of the frame.
func (w *fieldWork) ticksIn(share float64) int64 {
	return int64(math.Min((share+1e-14)/w.tick, 1<<60))
}

func (w *fieldWork) packetShare(t *fieldTerm) float64 { return float64(t.packetTicks) * w.tick }

// ticks returns the time that the packets take, or anything over a frame if they take longer.
func (w *fieldWork) ticks(packets []int32) (total int64) {
	for i, n := range packets {
		total = min(1<<61, total+int64(n)*w.terms[i].packetTicks)
	}
	return total
}

// offer cuts packets down to what the frame holds and the budgets pay for, keeps the schedule if it
// is the best so far, and returns its value.
func (w *fieldWork) offer(packets []int32) float64 {
	a, left := w.share(w.ticks(packets)), w.ticksIn(w.usable-w.minWPT)
	var ticks int64
	for i, n := range packets {
		if t := &w.terms[i]; n > 0 {
			packets[i] = int32(min(int64(min(n, t.affordable(a))), (left-ticks)/t.packetTicks))
			ticks += int64(packets[i]) * t.packetTicks
		}
	}
	a = w.share(ticks)
	var value float64
	for i, n := range packets {
		value += w.terms[i].value(a, n)
	}
	s := &w.search
	if s.target > 0 && value >= s.target || s.target == 0 && value > w.bestValue {
		copy(w.best, packets)
		w.bestValue, s.found = value, s.target > 0
	}
	return value
}

// leastShare returns the least power at which the best schedule keeps its value.
func (w *fieldWork) leastShare() float64 {
	most, least := w.share(w.ticks(w.best)), w.minWPT
	for i, n := range w.best {
		least = max(least, w.terms[i].leastShare(most, n))
	}
	return least
}
