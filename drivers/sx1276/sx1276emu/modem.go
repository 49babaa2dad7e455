package sx1276emu

import "time"

// stage is how far the receiver has come with a packet.
type stage uint8

const (
	searching stage = iota
	preamble
	payload // the sync word has matched
	ended   // deaf until a restart
)

type reception struct {
	from   time.Time // it has searched since then
	packet *Transmission
	stage  stage
	pushed int  // bytes put into the FIFO, the length included
	ready  bool // the FIFO holds the whole packet
	intact bool

	measured, served bool // since the sync word, the host has read the RSSI; and then the flags
}

func (c *Chip) setMode(value byte) {
	old := c.mode()
	if old != Sleep {
		value = value&^loraBit | c.fsk[regOpMode]&loraBit
	}
	c.fsk[regOpMode] = value
	if c.mode() == old {
		return
	}
	c.stopSending()
	c.now = c.air.cfg.Now()
	if c.readyAt.Before(c.now) {
		c.readyAt = c.now
	}
	if old == Sleep {
		c.readyAt = c.now.Add(crystalTime)
	}
	if c.mode() == Receive || c.mode() == Transmit {
		c.readyAt = c.readyAt.Add(turnTime)
	}
	c.rx.stage, c.faults.FalseLock = searching, false
	if old == Transmit || c.mode() == Receive || old == Receive && c.mode() == Transmit {
		c.fifo, c.overrun, c.rx = c.fifo[:0], false, reception{from: c.readyAt}
	}
}

// restart makes the receiver search again. It leaves the FIFO as it is.
func (c *Chip) restart(at time.Time) {
	c.rx, c.faults.FalseLock = reception{from: at.Add(restartTime)}, false
}

// startSending puts the FIFO's packet on the air, once it is whole.
func (c *Chip) startSending() {
	if c.mode() != Transmit || c.sending != nil || len(c.fifo) == 0 || len(c.fifo) <= int(c.fifo[0]) {
		return
	}
	start := c.now
	if start.Before(c.readyAt) {
		start = c.readyAt
	}
	c.sending = c.air.put(Transmission{Start: start, Payload: c.fifo[1 : 1+c.fifo[0]], DBm: c.outputDBm(), BadCRC: !c.hasCRC(), From: c, lost: !c.tuned()})
	c.fifo = c.fifo[:0]
}

func (c *Chip) stopSending() {
	if c.sending != nil && c.now.Before(c.sending.End) {
		c.air.cut(c.sending)
	}
	c.sending = nil
}

func (c *Chip) listening() bool {
	return c.mode() == Receive && !c.faults.Deaf && !c.faults.FalseLock && c.tuned() && c.hasCRC()
}

// after returns the time at which n bytes of the current packet have passed.
func (c *Chip) after(n int) time.Time {
	return c.rx.packet.Start.Add(time.Duration(n) * c.air.byteTime)
}

// advance takes the receiver through all that has happened by now, and sets the chip's own time.
func (c *Chip) advance(now time.Time) {
	c.now = now
	for c.listening() && c.step(now) {
		c.drivePins()
	}
}

// step makes the receiver's next change, if it is due.
func (c *Chip) step(now time.Time) bool {
	rx := &c.rx
	switch rx.stage {
	case searching:
		if rx.packet = c.air.next(c, rx.from); rx.packet == nil || now.Before(c.after(preambleBytes)) {
			return false
		}
		rx.stage = preamble
	case preamble:
		if now.Before(c.after(headBytes)) {
			return false
		}
		rx.stage, rx.measured, rx.served = payload, false, false
	case payload:
		if !rx.served && c.linger(c.after(headBytes), now) {
			return false
		}
		return c.takeBytes(now)
	case ended:
		c.linger(rx.packet.End, now)
		return false
	}
	return true
}

// linger holds the chip's time at an event, while its patience lasts.
func (c *Chip) linger(event, now time.Time) bool {
	waiting := now.Sub(event) < c.cfg.Patience
	if waiting {
		c.now = event
	}
	return waiting
}

// takeBytes fills the FIFO as far as the packet has come, and reports whether it is over.
func (c *Chip) takeBytes(now time.Time) bool {
	rx, data := &c.rx, c.rx.packet.Payload
	if len(data) > int(c.fsk[regPayloadLength]) {
		c.restart(c.after(headBytes + 1))
		return true
	}
	for come := min(int(min(now.Sub(c.after(headBytes))/c.air.byteTime, 1<<10)), 1+len(data)); rx.pushed < come; rx.pushed++ {
		if rx.pushed == 0 {
			c.push(byte(len(data)))
		} else {
			c.push(data[rx.pushed-1])
		}
	}
	if now.Before(rx.packet.End) {
		return false
	}
	rx.stage, rx.ready, rx.intact = ended, true, c.air.intact(rx.packet, c)
	if !rx.intact && len(c.fifo) > 1 {
		c.fifo[len(c.fifo)-1] ^= 0x10
	}
	if !rx.intact && c.fsk[regPacketConfig1]&0x08 == 0 {
		c.fifo = c.fifo[:0]
		c.restart(rx.packet.End)
	}
	return true
}

// nextEdge returns when a DIO pin may next rise without the host's doing, or zero.
func (c *Chip) nextEdge() time.Time {
	rx := &c.rx
	switch {
	case c.now.Before(c.readyAt) && !c.packetMode():
		return c.readyAt
	case c.sending != nil && c.now.Before(c.sending.End):
		return c.sending.End
	case !c.listening() || rx.packet == nil || rx.stage == ended:
		return time.Time{}
	case rx.stage < payload:
		return c.after(headBytes)
	case !rx.served && c.now.Equal(c.after(headBytes)) && c.cfg.Patience > 0:
		return c.now.Add(c.cfg.Patience)
	}
	return rx.packet.End
}
