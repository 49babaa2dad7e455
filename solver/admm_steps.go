package solver

import "math"

// admmState is the state of Algorithm 1. The paper has one step c; here power and slots each have their own.
type admmState struct {
	agents     []agent
	wpt        float64 // a
	price      float64 // ψ
	powerStep  float64 // c, on x − a
	slotStep   float64 // c, on τ − z
	powerGive  float64 // 1/powerStep
	slotGive   float64 // 1/slotStep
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

	// Its last solves, from which the next ones start.
	root              float64 // ∛e
	snr, yield, value float64 // s, 1/(1+s) and f(s)
}

// clockStride is how many devices a long pass handles between looks at the deadline.
const clockStride = 32

// iterate runs one iteration, and leaves its modes in the trial. It returns a hash of them, or false if
// the deadline cut it short.
func (w *paperWork) iterate() (modes uint64, done bool) {
	s := &w.admm
	w.search.topKept = false
	for i := range w.items {
		if i%clockStride == 0 && w.interrupted() {
			return 0, false
		}
		w.trial[i] = s.chooseMode(&s.agents[i], &w.items[i])
		modes = hashMode(modes, w.trial[i])
	}
	w.shareTime()
	s.iterations++
	return modes, true
}

func hashMode(hash uint64, m Mode) uint64 {
	return (hash ^ hash>>29 + uint64(m) + 1) * 0x9e3779b97f4a7c15
}

func (s *admmState) setSteps(power, slot float64) {
	s.powerStep, s.powerGive, s.slotStep, s.slotGive = power, 1/power, slot, 1/slot
}

// chooseMode is step 1: the device maximises its worth less the penalties, in each mode, and keeps the better.
func (s *admmState) chooseMode(g *agent, it *item) Mode {
	// With the multipliers folded in, the penalties pull e = x − toll towards e0 and τ towards t0.
	e0, t0 := s.wpt+g.beta*s.powerGive-it.toll, g.z+g.gamma*s.slotGive
	penalty := func(e, tau float64) float64 {
		return s.powerStep*e*(e/2-e0) + s.slotStep*tau*(tau/2-t0)
	}
	mode, e, tau := Local, atLeast(e0, -it.toll), atLeast(t0, 0)
	best := -penalty(e, tau)
	if it.local > 0 {
		r := s.localRoot(g, it.local*s.powerGive*(1./3), e0)
		if v := it.local*r - penalty(r*r*r, tau); v > best {
			best, e = v, r*r*r
		}
	}
	// For any s, τ·ln(1 + G·e/τ) ≤ G·e/(1+s) + f(s)·τ. The last s rules out most devices without a logarithm.
	pull, reach := it.weight*it.snr*s.powerGive, it.weight*s.slotGive
	eTop, tauTop := atLeast(e0+pull*g.yield, 0), atLeast(t0+reach*g.value, 0)
	if it.snr > 0 && e0+pull > 0 && s.powerStep*eTop*eTop+s.slotStep*tauTop*tauTop > 2*best {
		snr, log := s.offloadSNR(g, it.snr, pull, reach, e0, t0)
		energy := atLeast(e0+pull/(1+snr), 0)
		slot := it.snr * energy / snr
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
		square := r * r
		fifth := square * square * r
		step := (e0*square + k - fifth) / (3*fifth + 2*k)
		if math.Abs(step) < s.precision {
			r += r * step
			break
		}
		r = within.next(r, step > 0, r*factor(step))
	}
	g.root = r
	return r
}

// offloadSNR solves G·e(s)/s = τ(s), and returns s and ln(1+s). There e(s) = (e0 + pull/(1+s))⁺ and
// τ(s) = t0 + reach·f(s), so the difference falls as s rises. It starts from g's link, and leaves there the
// last one that it tried.
func (s *admmState) offloadSNR(g *agent, signal, pull, reach, e0, t0 float64) (snr, log float64) {
	within := anyPositive()
	for range maxRootSteps {
		duty := g.snr * g.yield
		miss, fall := -t0-reach*g.value, reach*duty*duty
		if e := e0 + pull*g.yield; e > 0 {
			slot := signal * e / g.snr
			miss, fall = miss+slot, fall+slot+signal*pull*g.yield*g.yield
		}
		step := miss / fall
		if math.Abs(step) < s.precision {
			return g.snr + g.snr*step, g.value + duty + duty*step*(1-duty*step/2)
		}
		g.setSNR(within.next(g.snr, step > 0, g.snr*factor(step)))
	}
	return g.snr, g.value + g.snr*g.yield
}

func (g *agent) setSNR(snr float64) {
	g.snr = clamp(snr, 1/largest, largest*largest)
	g.yield, g.value = 1/(1+g.snr), timeValue(g.snr)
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
		wish += agents[i].x - agents[i].beta*s.powerGive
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
		z := atLeast(g.tau-(g.gamma+s.price)*s.slotGive, 0)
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
