package solver

import "math"

const (
	fieldADMMIterations = 40
	// fieldADMMPatience is how many iterations without a change of mode end the method: only the
	// modes are taken from it.
	fieldADMMPatience = 5
)

// fieldCopy is a device's side of the consensus, in the paper's symbols: its copy x of the WPT
// share, the gateway's copy z of its slot, and their multipliers.
type fieldCopy struct {
	x, z, beta, gamma float64
	packets           int32
}

// admm runs the paper's decomposition on the field terms, and offers each iterate's packets as a
// schedule. It leaves the last iterate in w.copies.
func (w *fieldWork) admm() {
	w.copies = w.copies[:len(w.terms)]
	a, c := w.admmStart()
	if c == 0 {
		return
	}
	for calm := 0; calm < fieldADMMPatience && w.iterations < fieldADMMIterations; calm++ {
		if w.deadline.passed() {
			w.status = TimedOut
			return
		}
		w.iterations++
		for i := range w.copies {
			k := &w.copies[i]
			sent := k.packets > 0
			w.deviceStep(i, a+k.beta/c, k.z+k.gamma/c, c)
			if sent != (k.packets > 0) {
				calm = -1
			}
		}
		a = w.gatewayStep(c)
		for i := range w.copies {
			k := &w.copies[i]
			k.beta -= c * (k.x - a)
			k.gamma -= c * (float64(k.packets)*w.packetShare(&w.terms[i]) - k.z)
			w.trial[i] = k.packets
		}
		w.offer(w.trial)
	}
}

// admmStart sets the copies to a frame of power alone, priced at what its last instant earns. It
// returns that share, and the step size: like the paper's, what a slot earns; 0 if no device can send.
func (w *fieldWork) admmStart() (a, c float64) {
	a = w.maxWPT
	var price, senders, slotWorth float64
	for i := range w.terms {
		t := &w.terms[i]
		const h = 1e-3
		slope := (t.value(a, 0) - t.value(a-h, 0)) / h
		w.copies[i] = fieldCopy{beta: -slope}
		price += slope
		if t.affordable(a) > 0 {
			senders++
			slotWorth += min(t.packetWorth, t.backlogWorth) / w.packetShare(t)
		}
	}
	if senders == 0 {
		return a, 0
	}
	for i := range w.copies {
		w.copies[i].gamma = -price
	}
	return a, slotWorth / senders
}

// deviceStep maximises value(x, n) − c/2 (x − x0)² − c/2 (τ(n) − t0)² over x and whole packets n.
func (w *fieldWork) deviceStep(i int, x0, t0, c float64) {
	t, k := &w.terms[i], &w.copies[i]
	packetShare := w.packetShare(t)
	score := func(n int32) (x, score float64) {
		x, score = w.bestShare(t, n, x0, c)
		slack := float64(n)*packetShare - t0
		return x, score - c/2*slack*slack
	}
	x, best := score(0)
	from := k.packets
	k.x, k.packets = x, 0
	most := t.affordable(w.maxWPT)
	if most == 0 {
		return
	}
	// From one packet on the score is concave: climb from the last iterate, with a doubling stride.
	n := min(max(from, 1), most)
	x, sent := score(n)
	for stride := int32(1); stride != 0; {
		moved := false
		for _, next := range [...]int32{min(n+stride, most), max(n-stride, 1)} {
			if next == n {
				continue
			}
			if nextX, s := score(next); s > sent {
				n, x, sent, moved = next, nextX, s, true
				break
			}
		}
		if moved {
			stride = min(2*stride, most)
		} else {
			stride /= 2
		}
	}
	if sent > best {
		k.x, k.packets = x, n
	}
}

// bestShare maximises value(x, n) − c/2 (x − x0)². The value is linear between the charges listed here.
func (w *fieldWork) bestShare(t *fieldTerm, n int32, x0, c float64) (x, score float64) {
	lo := w.minWPT
	var bends [3]float64
	switch sent := float64(n) * t.packetJ; {
	case n > 0:
		if t.harvest > 0 {
			lo = min(max(lo, (t.floor+sent-t.stored)/t.harvest), w.maxWPT)
		}
		bends[0] = min(t.capacity, t.knee+sent)
	case !t.computes():
		bends[0] = t.knee
	case t.localWorth >= t.keep:
		bends = [...]float64{t.floor, t.floor + t.localJ, t.knee + t.localJ}
	default:
		bends = [3]float64{t.knee, t.knee + t.localJ}
	}
	x, score = lo, math.Inf(-1)
	loValue := t.value(lo, n)
	for k := 0; k <= len(bends); k++ {
		hi := w.maxWPT
		if k < len(bends) && t.harvest > 0 {
			if hi = min(hi, (bends[k]-t.stored)/t.harvest); hi <= lo {
				continue
			}
		}
		hiValue, slope := t.value(hi, n), 0.0
		if hi > lo {
			slope = (hiValue - loValue) / (hi - lo)
		}
		peak := min(max(x0+slope/c, lo), hi)
		if s := loValue + slope*(peak-lo) - c/2*(peak-x0)*(peak-x0); s > score {
			x, score = peak, s
		}
		if hi == w.maxWPT {
			break
		}
		lo, loValue = hi, hiValue
	}
	return x, score
}

// gatewayStep projects the devices' wishes on the frame, at the least price of time ψ that fits
// them in, and returns the WPT share.
func (w *fieldWork) gatewayStep(c float64) float64 {
	n := float64(len(w.copies))
	var wish, lo, hi float64 // lo and hi bracket ψ/c
	for i := range w.copies {
		k := &w.copies[i]
		k.z = float64(k.packets)*w.packetShare(&w.terms[i]) - k.gamma/c
		wish += (k.x - k.beta/c) / n
		hi = max(hi, k.z)
	}
	hi = max(hi, n*wish)
	share := func(price float64) float64 { return min(max(wish-price/n, w.minWPT), w.maxWPT) }
	overruns := func(price float64) bool {
		total := share(price)
		for i := range w.copies {
			total += max(0, w.copies[i].z-price)
		}
		return total > w.usable
	}
	if !overruns(0) {
		hi = 0
	}
	for step := 0; step < 60 && hi-lo > 1e-4/n; step++ {
		if mid := (lo + hi) / 2; overruns(mid) {
			lo = mid
		} else {
			hi = mid
		}
	}
	for i := range w.copies {
		w.copies[i].z = max(0, w.copies[i].z-hi)
	}
	return share(hi)
}
