package solver

import "math"

// fieldTerm is one device's part of the field objective, as a function of the WPT share a and its
// packets n. Energies are joules in the capacitor, above the brown-out level. Worths are weighted bits.
//
//	charge(a)   = stored + harvest·a
//	n ≥ 1:  min(n·packetWorth, backlogWorth) + keep·min(knee, min(capacity, charge) − n·packetJ)
//	n = 0:  localWorth·spend + keep·min(knee, charge − spend)
//
// Both rise with a. The first is concave in (a, n).
type fieldTerm struct {
	stored, harvest float64
	capacity, floor float64 // work is paid from min(capacity, charge) − floor
	keep, knee      float64 // a kept joule's worth, and how many count

	localWorth float64 // of a joule spent locally
	localJ     float64 // the most that local work may take

	packetWorth, backlogWorth float64
	packetJ                   float64
	packetTicks               int64 // a packet's time; see fieldWork.tick
	maxPackets                int32

	rule Mode // the mode that it must take, or fieldAnyMode
}

const (
	fieldAnyMode Mode = 255

	// fieldMaxPackets bounds one slot, so that sums of ticks cannot overflow.
	fieldMaxPackets = 1 << 24
)

func (t *fieldTerm) charge(a float64) float64 { return t.stored + t.harvest*a }

// budget returns what the device can spend on work.
func (t *fieldTerm) budget(a float64) float64 {
	return max(0, min(t.capacity, t.charge(a))-t.floor)
}

// affordable returns the most packets that the device may send.
func (t *fieldTerm) affordable(a float64) int32 {
	if t.maxPackets == 0 || t.rule == Local || t.rule == Sleep {
		return 0
	}
	return int32(min(float64(t.maxPackets), t.budget(a)/t.packetJ))
}

func (t *fieldTerm) computes() bool {
	return t.localJ > 0 && (t.rule == fieldAnyMode || t.rule == Local)
}

// spend returns the best energy to spend locally: all that it may, or only what is not worth keeping.
func (t *fieldTerm) spend(a float64) float64 {
	if !t.computes() {
		return 0
	}
	most := min(t.localJ, t.budget(a))
	if t.localWorth >= t.keep {
		return most
	}
	return min(most, max(0, t.charge(a)-t.knee))
}

func (t *fieldTerm) value(a float64, n int32) float64 {
	if n == 0 {
		spend := t.spend(a)
		return t.localWorth*spend + t.keep*min(t.knee, t.charge(a)-spend)
	}
	packets := float64(n)
	left := min(t.capacity, t.charge(a)) - packets*t.packetJ
	return min(packets*t.packetWorth, t.backlogWorth) + t.keep*min(t.knee, left)
}

// leastSlope returns a rate at which value surely falls as the share drops below a, for every
// count of packets from lo to hi.
func (t *fieldTerm) leastSlope(a float64, lo, hi int32) float64 {
	charge := t.charge(a)
	rising := charge <= t.knee
	switch {
	case lo > 0:
		rising = charge <= t.capacity && charge-float64(lo)*t.packetJ <= t.knee
	case hi == 0 && t.localWorth >= t.keep:
		rising = charge-t.spend(a) < t.knee
	}
	if rising {
		return t.keep * t.harvest
	}
	return 0
}

// leastShare returns the least share that gives the same value with n packets as the share a does.
func (t *fieldTerm) leastShare(a float64, n int32) float64 {
	var charge float64
	switch {
	case t.harvest == 0:
		return 0
	case n > 0 && t.keep > 0:
		charge = min(t.capacity, max(t.floor, t.knee)+float64(n)*t.packetJ)
	case n > 0:
		charge = t.floor + float64(n)*t.packetJ
	case t.keep > 0:
		charge = t.knee + t.spend(a)
	case t.spend(a) > 0:
		charge = t.floor + t.spend(a)
	}
	const rounding = 1 + 1e-12 // so that the last packet stays affordable
	return min(a, max(0, charge*rounding-t.stored)/t.harvest)
}

// fieldCorners holds the packet counts at which a device's value can bend, in rising order.
type fieldCorners struct {
	n     [6]int32
	value [6]float64
	count int
}

// hull sets c to the upper concave hull of value(a, n) for n from lo to hi.
func (t *fieldTerm) hull(c *fieldCorners, a float64, lo, hi int32) {
	c.count = 0
	c.push(lo, t.value(a, lo))
	if hi == lo {
		return
	}
	free := int32(min(float64(hi), math.Max(0, min(t.capacity, t.charge(a))-t.knee)/t.packetJ))
	if t.keep == 0 {
		free = 0
	}
	// The value bends after the first packet, where kept energy begins to count, and before a last
	// packet that the backlog does not fill.
	last, full := lo, t.maxPackets-1
	for _, n := range [...]int32{1, min(free, full), free, free + 1, full, hi} {
		if n > last && n <= hi {
			c.push(n, t.value(a, n))
			last = n
		}
	}
}

func (c *fieldCorners) push(n int32, value float64) {
	for k := c.count - 1; k >= 1; k-- {
		if (c.value[k]-c.value[k-1])*float64(n-c.n[k]) > (value-c.value[k])*float64(c.n[k]-c.n[k-1]) {
			break
		}
		c.count--
	}
	c.n[c.count], c.value[c.count] = n, value
	c.count++
}
