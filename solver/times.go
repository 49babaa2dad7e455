package solver

import "math"

// division is the best division of the frame for one set of modes. The slots follow from the price.
type division struct {
	worth float64
	wpt   float64 // a
	price float64 // ν
	floor float64 // devices with a greater toll were left out
}

// Prices stay within these, so that their powers and quotients remain finite.
const (
	lowestPrice  = 1e-250
	highestPrice = 1e200
)

// tally is a set of modes, summed. The offloading devices' sums are in the classes.
type tally struct {
	modes    []Mode
	local    float64 // Σ A of the local devices
	offloads bool
	rival    float64 // a division that will not reach this worth needs only a rough price
	floor    float64 // with tolls: the greatest toll that is paid; devices with greater ones are left out
}

// divide returns the best division for the modes, starting from a guess of its price. With tolls it is
// the best among those in which the devices that a power share of reach would wake are awake.
func (in *instance) divide(modes []Mode, reach, guess float64) division {
	t := in.tally(modes, reach)
	return in.divideTally(&t, guess)
}

func (in *instance) tally(modes []Mode, reach float64) tally {
	for c := range in.classes {
		in.classes[c].snr, in.classes[c].owed = 0, 0
	}
	t := tally{modes: modes}
	for i := range in.items {
		it := &in.items[i]
		if modes[i] > Offload || it.weight == 0 || it.toll > 0 && it.toll >= reach {
			continue
		}
		if it.toll > t.floor {
			t.floor = it.toll
		}
		if modes[i] == Local {
			t.local += it.local
			continue
		}
		c := &in.classes[it.class]
		c.snr += it.snr
		c.owed += it.snr * it.toll
		t.offloads = true
	}
	return t
}

func (in *instance) divideTally(t *tally, guess float64) division {
	if !t.offloads {
		d := division{wpt: in.minWPT, floor: t.floor}
		if t.local > 0 {
			d.wpt = in.maxWPT
			d.worth, d.price, _ = in.localWorth(t, d.wpt)
		}
		return d
	}
	if guess == 0 {
		guess = 1
	}
	d := in.balance(t, guess)
	if a := clamp(d.wpt, max(in.minWPT, t.floor), in.maxWPT); a != d.wpt {
		return in.fill(t, a, d.price)
	}
	return d
}

// localWorth returns the local devices' worth at a power share a, and its first two derivatives.
func (in *instance) localWorth(t *tally, a float64) (worth, slope, curve float64) {
	if t.local == 0 {
		return 0, 0, 0
	}
	if !in.tolls {
		worth = t.local * math.Cbrt(a)
		slope = worth / (3 * a)
		return worth, slope, -2 * slope / (3 * a)
	}
	for i := range in.items {
		it := &in.items[i]
		if t.modes[i] != Local || it.local == 0 || it.toll > t.floor {
			continue
		}
		e := max(a-it.toll, 1e-100)
		v := it.local * math.Cbrt(e)
		worth += v
		slope += v / (3 * e)
		curve -= 2 * v / (9 * e * e)
	}
	return worth, slope, curve
}

// demand is what the offloading devices want at one price: slots of air·a − airOwed in all, for a
// worth of yield·a − yieldOwed above their cost.
type demand struct {
	yield, yieldOwed float64 // Σ W·G/(1+s), and the same weighted by the tolls
	air, airOwed     float64 // Σ G/s, likewise
	fall, fallOwed   float64 // −d(air)/dν, likewise
}

func (in *instance) demandAt(price float64) (m demand) {
	for i := range in.classes {
		c := &in.classes[i]
		if c.snr == 0 {
			continue
		}
		l := linkAt(price / c.weight)
		yield, air := c.weight*l.yield, l.airtime()
		fall := air / (c.weight * l.duty * l.duty)
		m.yield, m.yieldOwed = m.yield+c.snr*yield, m.yieldOwed+c.owed*yield
		m.air, m.airOwed = m.air+c.snr*air, m.airOwed+c.owed*air
		m.fall, m.fallOwed = m.fall+c.snr*fall, m.fallOwed+c.owed*fall
	}
	return m
}

const (
	// priceTolerance is the relative error at which a price is exact. The worth's error is its square.
	priceTolerance = 1e-7
	// roughStep is the relative Newton step after which a price is rough.
	roughStep = 0.3
)

// balance finds the price at which a further share of power is worth just that price, whatever the limits
// on power. It is Newton's method on the logarithm of their ratio, which falls as the price rises.
func (in *instance) balance(t *tally, price float64) (d division) {
	within := anyPositive()
	for range maxRootSteps {
		m := in.demandAt(price)
		a := (in.budget + m.airOwed) / (1 + m.air)
		worth, slope, curve := in.localWorth(t, a)
		d = division{worth + m.yield*a - m.yieldOwed + price*(m.air*a-m.airOwed), a, price, t.floor}

		marginal := slope + m.yield
		change := curve*(m.fall*a-m.fallOwed)/(1+m.air) - m.air // d(marginal)/dν
		miss := math.Log(marginal / price)
		if a < t.floor {
			miss = math.Inf(1)
		}
		if math.Abs(miss) < priceTolerance || within.closed() {
			break
		}
		step := miss / (1 - change*price/marginal)
		// The step shifts a, and raises the worth by about half of shift·(marginal − ν).
		shift := step * price * (m.fall*a - m.fallOwed) / (1 + m.air)
		beaten := math.Abs(step) < roughStep && d.worth+shift*(marginal-price) < t.rival
		price = clamp(within.next(price, miss > 0, price*growth(step)), lowestPrice, highestPrice)
		if beaten {
			d.wpt, d.price = a+shift, price
			break
		}
	}
	return d
}

// fill finds the price at which the slots take just the time that a power share a leaves.
func (in *instance) fill(t *tally, a, price float64) (d division) {
	worth, _, _ := in.localWorth(t, a)
	room := in.budget - a
	within := anyPositive()
	for range maxRootSteps {
		m := in.demandAt(price)
		slots := m.air*a - m.airOwed
		d = division{worth + m.yield*a - m.yieldOwed + price*room, a, price, t.floor}
		miss := math.Log(max(slots, 0) / room)
		if math.Abs(miss) < priceTolerance || within.closed() {
			break
		}
		step := miss * slots / (price * (m.fall*a - m.fallOwed))
		price = clamp(within.next(price, miss > 0, price*growth(step)), lowestPrice, highestPrice)
		if math.Abs(step) < roughStep && d.worth < t.rival {
			d.price = price
			break
		}
	}
	return d
}

// growth turns a Newton step in ln ν into a factor. At a high SNR the equations are linear in ν, not in
// its logarithm, so a step up is taken in ν.
func growth(step float64) float64 {
	if step > 0 {
		return 1 + step*(1+step/(2+step))
	}
	return math.Exp(step)
}

// lay writes the slots of a division into out.
func (in *instance) lay(modes []Mode, d division, out *Result) {
	out.WPT = d.wpt
	if d.price > 0 {
		in.setPrice(d.price)
	}
	for i := range in.items {
		it, to := &in.items[i], &out.Devices[i]
		to.Mode = modes[i]
		if to.Mode == Offload && it.toll <= d.floor {
			to.Slot = it.snr * it.energy(d.wpt) * in.classes[it.class].airtime()
		}
	}
}
