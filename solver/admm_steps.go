package solver

import "math"

// admmState is the state of Algorithm 1. The paper has one step c; here power and slots each have their own.
type admmState struct {
	agents     []agent
	wpt        float64 // a
	price      float64 // ψ
	powerStep  float64 // c, on x − a
	slotStep   float64 // c, on τ − z
	precision  float64 // a one-dimensional solve ends after a relative step below this
	iterations int

	powerApart, slotsApart float64 // Σ |x − a| and Σ |τ − z| after the last iteration
	moved                  float64 // |Δa| + Σ |Δz| in it
}

// agent is one device's part of that state.
type agent struct {
	x, tau      float64 // its own power share and slot
	z           float64 // the access point's copy of tau
	beta, gamma float64 // the multipliers of x = a and τ = z
	root, snr   float64 // ∛e and s of its last solves, from which the next ones start
}

// clockStride is how many devices a long pass handles between looks at the deadline.
const clockStride = 128

// iterate runs one iteration, and leaves its modes in the trial. It returns a hash of them, or false if
// the deadline cut it short.
func (w *paperWork) iterate() (modes uint64, done bool) {
	s := &w.admm
	for i := range w.items {
		if i%clockStride == 0 && w.interrupted() {
			return 0, false
		}
		w.trial[i] = s.chooseMode(&s.agents[i], &w.items[i])
		modes = (modes ^ modes>>29 + uint64(w.trial[i]) + 1) * 0x9e3779b97f4a7c15
	}
	w.shareTime()
	s.iterations++
	return modes, true
}

// chooseMode is step 1: the device maximises its worth less the penalties, in each mode, and keeps the better.
func (s *admmState) chooseMode(g *agent, it *item) Mode {
	// With the multipliers folded in, the penalties pull e = x − toll towards e0 and τ towards t0.
	e0, t0 := s.wpt+g.beta/s.powerStep-it.toll, g.z+g.gamma/s.slotStep
	penalty := func(e, tau float64) float64 {
		return s.powerStep*e*(e/2-e0) + s.slotStep*tau*(tau/2-t0)
	}
	mode, e, tau := Local, max(e0, -it.toll), max(t0, 0)
	best := -penalty(e, tau)
	if it.local > 0 {
		r := s.localRoot(g, it.local/(3*s.powerStep), e0)
		if v := it.local*r - penalty(r*r*r, tau); v > best {
			best, e = v, r*r*r
		}
	}
	if pull := it.weight * it.snr / s.powerStep; it.snr > 0 && e0+pull > 0 {
		log := s.offloadSNR(g, it, pull, e0, t0)
		energy := max(e0+pull/(1+g.snr), 0)
		slot := it.snr * energy / g.snr
		if it.weight*slot*log-penalty(energy, slot) > best {
			mode, e, tau = Offload, energy, slot
		}
	}
	g.x, g.tau = e+it.toll, tau
	return mode
}

// localRoot solves r³ − e0 = k/r², where the marginal local worth meets the penalty.
func (s *admmState) localRoot(g *agent, k, e0 float64) float64 {
	r, within := g.root, anyPositive()
	for range maxRootSteps {
		cube, gain := r*r*r, k/(r*r)
		step := (e0 + gain - cube) / (3*cube + 2*gain)
		if math.Abs(step) < s.precision {
			r += r * step
			break
		}
		r = within.next(r, step > 0, r*factor(step))
	}
	g.root = r
	return r
}

// offloadSNR solves G·e(s)/s = τ(s) into g.snr, and returns ln(1+s). There e(s) = (e0 + pull/(1+s))⁺ and
// τ(s) = t0 + W·f(s)/c, so the difference falls as s rises.
func (s *admmState) offloadSNR(g *agent, it *item, pull, e0, t0 float64) (log float64) {
	snr, within, reach := g.snr, anyPositive(), it.weight/s.slotStep
	for range maxRootSteps {
		yield := 1 / (1 + snr)
		duty := snr * yield
		value := timeValue(snr)
		log = value + duty
		miss, fall := -t0-reach*value, reach*duty*duty
		if e := e0 + pull*yield; e > 0 {
			slot := it.snr * e / snr
			miss, fall = miss+slot, fall+slot+it.snr*pull*yield*yield
		}
		step := miss / fall
		if math.Abs(step) < s.precision {
			snr, log = snr+snr*step, log+duty*step*(1-duty*step/2)
			break
		}
		snr = within.next(snr, step > 0, snr*factor(step))
	}
	g.snr = clamp(snr, 1/largest, largest*largest)
	return log
}

// factor turns a relative Newton step into a factor that is always positive.
func factor(step float64) float64 {
	if step > 0 {
		return 1 + step
	}
	return 1 / (1 - step)
}

// shareTime is steps 2 and 3: the access point projects the devices' wishes on the frame, and the
// multipliers move by what is left between them.
func (w *paperWork) shareTime() {
	s := &w.admm
	agents := s.agents[:len(w.items)]
	n := float64(len(agents))
	wish := 0.0
	for i := range agents {
		wish += agents[i].x - agents[i].beta/s.powerStep
	}
	wish /= n
	give := 1 / (s.powerStep * n) // −da/dψ
	w.project(wish, give)
	a := max(wish-give*s.price, w.minWPT)
	if a > w.maxWPT {
		a = w.maxWPT
		w.project(a, 0)
	}
	s.powerApart, s.slotsApart, s.moved, s.wpt = 0, 0, math.Abs(a-s.wpt), a
	for i := range agents {
		g := &agents[i]
		z := max(g.tau-(g.gamma+s.price)/s.slotStep, 0)
		s.moved += math.Abs(z - g.z)
		s.powerApart += math.Abs(g.x - a)
		s.slotsApart += math.Abs(g.tau - z)
		g.z = z
		g.beta -= s.powerStep * (g.x - a)
		g.gamma -= s.slotStep * (g.tau - z)
	}
}

// project finds the least ψ ≥ 0 at which a = max(wish − give·ψ, minWPT) and the slots fit the budget. Their
// sum is convex and piecewise linear in ψ, so Newton's method ends exactly, once no part leaves or joins.
func (w *paperWork) project(wish, give float64) {
	s := &w.admm
	agents, lastParts := s.agents[:len(w.items)], -1
	for range maxRootSteps {
		sum, parts := 0.0, 0
		for i := range agents {
			if want := agents[i].tau*s.slotStep - agents[i].gamma; want > s.price {
				sum += want
				parts++
			}
		}
		over, fall := sum/s.slotStep+w.minWPT-w.budget, float64(parts)/s.slotStep
		if wish-give*s.price > w.minWPT {
			over, fall = over+wish-w.minWPT, fall+give
			parts++
		}
		if parts == lastParts {
			return
		}
		lastParts, s.price = parts, 0
		if over > 0 && fall > 0 {
			s.price = over / fall
		}
	}
}
