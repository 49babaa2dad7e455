package air

import "time"

// Mode is what a beacon tells its device to do.
type Mode uint8

// The modes.
const (
	Sleep   Mode = iota
	Local        // compute at CPUHz in each frame of the hold
	Offload      // send fragments in this frame, then sleep
)

// Beacon is the gateway's command to one device. Its times are whole microseconds from the start
// of its frame, and each is the instant of a packet's first bit.
type Beacon struct {
	Length time.Duration // of a frame
	Lane   time.Duration // when this device's beacons are due
	Late   time.Duration // how long after Lane this one began, in steps of 10 µs
	Turn   int           // the device's turn comes every Turn frames
	Hold   int           // its next beacon comes in Hold frames
	Report time.Duration // when to send the report; 0: send none
	Power  time.Duration // when radiation begins; 0: not in this frame

	Mode    Mode
	CPUHz   uint32        // Local: the clock, averaged over a frame
	Slot    time.Duration // Offload: when to send the first fragment
	Packets int           // Offload: how many may be sent

	HasHeld bool // false: the gateway holds no fragment
	Held    Held

	Reply   time.Duration // when the first result begins
	Replies int           // how many results follow; 0: none
}

// Held acknowledges fragments, by their sequence numbers.
type Held struct {
	Next uint16 // the gateway lacks this fragment, and needs none before it
	Bits uint32 // bit i: it holds fragment Next+1+i
}

// Has reports whether the fragment with this sequence number need not be sent again.
func (h Held) Has(seq uint16) bool {
	ahead := int16(seq - h.Next)
	return ahead < 0 || ahead > 0 && h.Bits>>(ahead-1)&1 != 0
}

func (*Beacon) kind() kind { return kindBeacon }

func (b *Beacon) fields(w *wire, s *Stamp) {
	const us = time.Microsecond
	number(w, "epoch", &s.Epoch, 4)
	number(w, "frame", &s.Frame, 4)
	number(w, "session", &s.Session, 4)
	w.duration("length", &b.Length, us, 4)
	w.duration("lane", &b.Lane, us, 3)
	w.duration("late", &b.Late, 10*us, 1)
	number(w, "turn", &b.Turn, 2)
	number(w, "hold", &b.Hold, 2)
	w.duration("report", &b.Report, us, 3)
	w.duration("power", &b.Power, us, 3)
	w.require(b.Length >= us && b.Turn > 0 && b.Hold > 0, "length, turn or hold is 0")

	local, offload, replies := b.Mode == Local, b.Mode == Offload, b.Replies != 0
	w.flags(&local, &offload, &b.HasHeld, &replies)
	w.require(b.Mode <= Offload && (!local || !offload), "an unknown mode")
	if local {
		number(w, "cpu_hz", &b.CPUHz, 4)
	}
	if offload {
		w.duration("slot", &b.Slot, us, 4)
		number(w, "packets", &b.Packets, 2)
	}
	if b.HasHeld {
		number(w, "next", &b.Held.Next, 2)
		number(w, "held", &b.Held.Bits, 4)
	}
	if replies {
		w.duration("reply", &b.Reply, us, 4)
		number(w, "replies", &b.Replies, 1)
		w.require(b.Replies > 0, "a reply of no packets")
	}
	if w.reading && local {
		b.Mode = Local
	} else if w.reading && offload {
		b.Mode = Offload
	}
}
