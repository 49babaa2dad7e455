package air

// Report is a device's state. The gateway measures the channel by its RSSI, so one without any
// value is of use too. Brown-outs travel in the stamp's [Session].
type Report struct {
	Obeys bool // the device acts on this frame's command

	HasStored, HasHarvest, HasBacklog, HasDone, HasAck bool

	StoredMicroJ    uint32 // above the level at which the device browns out; at most MaxReading
	HarvestCentiDBm int16  // at the harvester's input while power is radiated
	BacklogBits     uint32 // neither computed nor held by the gateway; at most MaxReading
	DoneBits        uint32 // finished since the last brown-out, modulo 2^32
	Ack             Ack
}

// MaxReading is the largest stored energy or backlog that a report can state.
const MaxReading = 1<<24 - 1

func (*Report) kind() kind { return kindReport }

func (r *Report) fields(w *wire, s *Stamp) {
	w.frame(s)
	number(w, "session", &s.Session, 4)
	w.flags(&r.Obeys, &r.HasStored, &r.HasHarvest, &r.HasBacklog, &r.HasDone, &r.HasAck)
	if r.HasStored {
		number(w, "stored", &r.StoredMicroJ, 3)
	}
	if r.HasHarvest {
		raw := uint16(r.HarvestCentiDBm)
		if number(w, "harvest", &raw, 2); w.reading {
			r.HarvestCentiDBm = int16(raw)
		}
	}
	if r.HasBacklog {
		number(w, "backlog", &r.BacklogBits, 3)
	}
	if r.HasDone {
		number(w, "done", &r.DoneBits, 4)
	}
	if r.HasAck {
		r.Ack.body(w)
	}
}
