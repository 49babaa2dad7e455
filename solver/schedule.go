package solver

import "math"

// finish makes a whole result of the modes, slots and power share in out. The rate is computed from
// those very numbers, after they have been made to fit the frame.
func (in *instance) finish(p *Problem, out *Result) {
	in.fit(out)
	seconds := p.Frame.Seconds()
	root := math.Cbrt(out.WPT)
	sum, least := 0.0, math.Inf(1)
	for i := range in.items {
		it, d, to := &in.items[i], &p.Devices[i], &out.Devices[i]
		e, rate := it.energy(out.WPT), 0.0
		if to.Mode == Offload && e == 0 {
			to.Mode = Local
		}
		switch {
		case to.Mode == Local:
			if in.tolls {
				root = math.Cbrt(e)
			}
			to.CPUHz = it.hz * root
			rate = to.CPUHz / d.CyclesPerBit
		case to.Slot < 1e-200: // its power would overflow
			to.Slot = 0
		default:
			to.PowerW = p.Efficiency * p.PowerW * d.downlink() * e / to.Slot
			rate = in.epsilon * sent(it.snr*e, to.Slot)
		}
		to.Bits = rate * seconds
		sum += d.Weight * rate
		if p.Objective == MaxMin && it.weight > 0 && to.Mode != Sleep {
			least = min(least, rate/d.Weight)
		}
	}
	out.Rate = sum
	if p.Objective == MaxMin && sum > 0 {
		out.Rate = least
	}
}

// fit scales the times so that they fill the budget, less enough that their sum stays within it in any
// order of addition. A power share that is at one of its limits stays there.
func (in *instance) fit(out *Result) {
	slots, count := 0.0, 0
	for i := range out.Devices {
		if slot := out.Devices[i].Slot; slot > 0 {
			slots += slot
			count++
		}
	}
	if count == 0 {
		return
	}
	room := in.budget * (1 - float64(count+4)*0x1p-52)
	scale := room / (out.WPT + slots)
	if a := out.WPT * scale; out.WPT > in.minWPT && a > in.minWPT && max(a, out.WPT) < in.maxWPT || out.WPT == in.budget {
		out.WPT = max(a, in.minWPT)
	} else {
		scale = max(room-out.WPT, 0) / slots
	}
	for i := range out.Devices {
		out.Devices[i].Slot *= scale
	}
}
