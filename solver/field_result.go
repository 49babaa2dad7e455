package solver

import "math"

// write fills r with the best schedule at the WPT share a, and returns its objective in weighted bits.
// imposed says that the modes were not the model's choice.
func (w *fieldWork) write(p *Problem, r *Result, a float64, imposed bool) (objective float64) {
	frame := p.Frame.Seconds()
	r.WPT, r.Status, r.Iterations, r.Nodes = a, w.status, w.iterations, w.nodes
	for i := range p.Devices {
		d, t, out := &p.Devices[i], &w.terms[i], &r.Devices[i]
		f, hw, n := &d.Field, d.Field.profile(), w.best[i]
		out.Mode = Sleep
		out.Field = FieldAssignment{Packets: int(n), HarvestW: t.harvest / frame, BitsPerJ: t.keep}
		value := t.value(a, n)
		switch spend := t.spend(a); {
		case fieldAbsent(d):
			out.Field.HarvestW = fieldHarvestW(p, d)
		case f.Held:
			if f.HeldCPUHz > 0 {
				out.Mode, out.CPUHz = Local, f.HeldCPUHz
				out.Bits = f.HeldCPUHz * frame / d.CyclesPerBit
				if f.HasBacklog {
					out.Bits = min(out.Bits, f.BacklogBits)
				}
				value += d.Weight * out.Bits
			}
		case n > 0:
			out.Mode, out.Slot = Offload, float64(n)*w.packetShare(t)
			out.Bits = min(float64(n)*t.packetWorth, t.backlogWorth) / d.Weight
			out.PowerW = math.Pow(10, hw.TxDBm/10-3)
			out.Field.SpentJ = float64(n) * t.packetJ
		case spend > 0:
			out.Mode = Local
			out.CPUHz = min(hw.MaxCPUHz, spend*hw.Boost/hw.CycleJ/(frame*f.hold()))
			out.Bits = out.CPUHz * frame / d.CyclesPerBit
			out.Field.SpentJ = spend
		}
		if !f.Held {
			out.Field.BudgetJ = t.budget(a)
		}
		if t.keep > 0 || out.Mode == Local && f.hold() > 1 && !f.Held {
			out.Field.Later = max(0, value-d.Weight*out.Bits) / frame
		}
		out.Field.Reason = fieldReason(d, t, out, imposed)
		r.Rate += d.Weight * out.Bits / frame
		objective += value
	}
	return objective
}

func fieldReason(d *Device, t *fieldTerm, out *Assignment, imposed bool) Reason {
	sendingCheaper := t.packetWorth/t.packetJ > t.localWorth
	budget := out.Field.BudgetJ
	switch {
	case d.Field.Passive:
		return ReasonPassive
	case fieldAbsent(d):
		return ReasonAbsent
	case d.Field.Held:
		return ReasonHeld
	case t.backlogWorth == 0:
		return ReasonNoBacklog
	case out.Mode == Sleep && t.harvest == 0 && budget < t.packetJ:
		return ReasonBelowThreshold
	case out.Mode == Sleep && (budget == 0 || !sendingCheaper && d.Field.Prepaid && t.stored <= t.floor):
		return ReasonCharging
	case out.Mode == Sleep && t.maxPackets > 0 && budget < t.packetJ:
		return ReasonSaving
	case out.Mode == Offload && sendingCheaper:
		return ReasonOffloadCheaper
	case out.Mode == Local && !sendingCheaper:
		return ReasonLocalCheaper
	case imposed:
		return ReasonImposed
	case out.Mode == Offload:
		return ReasonTopClock
	}
	return ReasonNoSlot
}
