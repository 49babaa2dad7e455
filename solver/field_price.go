package solver

// fieldOutlook is what a device can do with energy in the long run.
type fieldOutlook struct {
	keep        float64 // FieldState.Keep
	hold        float64 // frames from one command to the next
	refills     float64 // frames of power that come before its next slot
	topJ        float64 // what its top clock takes in that time; 0: it may not compute
	packetWorth float64 // 0: it may not send
	idle        bool    // it can pay for all its backlog now
}

// fieldIdleWorth is the share of its worth that energy keeps for a device that has enough of it.
// It is above 0 so that spare time still charges the capacitor.
const fieldIdleWorth = 1e-3

// priceEnergy sets each term's keep and knee from the steady state of the same problem, in which
// packets are divisible and every device spends what it harvests. There a price ν on time settles
// everything: it is the least at which power and packets fit the frame.
func (w *fieldWork) priceEnergy() {
	var lo, hi float64
	keeps := false
	for i := range w.terms {
		keeps = keeps || w.outlooks[i].keep > 0
		hi = max(hi, w.outlooks[i].packetWorth/w.packetShare(&w.terms[i]))
	}
	if !keeps {
		return
	}
	if w.steadyOverruns(0) {
		for step := 0; step < 60 && hi-lo > 1e-4*hi; step++ {
			if mid := (lo + hi) / 2; w.steadyOverruns(mid) {
				lo = mid
			} else {
				hi = mid
			}
		}
	}
	for i := range w.terms {
		t, o := &w.terms[i], &w.outlooks[i]
		worth, sends := w.steadyWorth(i, lo)
		least := fieldIdleWorth * max(t.localWorth, o.packetWorth/t.packetJ)
		if o.idle {
			worth = 0
		}
		t.keep = o.keep * max(worth, least)
		if sends {
			// The power before its next slot would replace anything above this.
			t.knee = min(t.capacity, max(t.floor+t.packetJ, t.capacity-t.harvest*w.maxWPT*o.refills))
		}
	}
}

// steadyWorth returns the most that one more joule earns device i at the given price of time, and
// whether it earns that by sending.
func (w *fieldWork) steadyWorth(i int, price float64) (worth float64, sends bool) {
	t, o := &w.terms[i], &w.outlooks[i]
	var local float64
	if o.topJ > 0 {
		local = t.localWorth
	}
	if o.packetWorth == 0 {
		return local, false
	}
	sent := (o.packetWorth - price*w.packetShare(t)) / t.packetJ
	if sent > local {
		return sent, true
	}
	// A processor that cannot keep up with the harvest gives up a turn to send a full capacitor's worth.
	room := t.capacity - t.floor
	if t.harvest*w.maxWPT*o.hold > o.topJ && sent*room > local*o.topJ {
		return (sent*room - local*o.topJ) / (room - o.topJ), true
	}
	return local, false
}

// steadyOverruns reports whether power and packets want more than the frame at the given price of time.
func (w *fieldWork) steadyOverruns(price float64) bool {
	var demand, slotsAtMin, slotsAtMax float64
	for i := range w.terms {
		t, o := &w.terms[i], &w.outlooks[i]
		if o.idle {
			continue
		}
		worth, sends := w.steadyWorth(i, price)
		intake := max(0, t.capacity-t.floor) / o.hold // the most that it can use in a frame
		if sends {
			sharePerJ := w.packetShare(t) / t.packetJ
			slotsAtMin += sharePerJ * min(intake, t.harvest*w.minWPT)
			slotsAtMax += sharePerJ * min(intake, t.harvest*w.maxWPT)
		} else {
			intake = min(intake, o.topJ/o.hold)
		}
		if t.harvest*w.maxWPT <= intake {
			demand += worth * t.harvest
		}
	}
	if demand > price {
		return w.maxWPT+slotsAtMax > w.usable
	}
	return w.minWPT+slotsAtMin > w.usable
}
