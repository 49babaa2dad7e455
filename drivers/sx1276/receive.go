package sx1276

import (
	"context"
	"errors"
	"time"
)

// ErrTimeout says that no good packet came before the deadline.
var ErrTimeout = errors.New("sx1276: no packet")

// Packet is a packet with a good CRC.
type Packet struct {
	Payload []byte    // Receive reuses its memory
	At      time.Time // when it began on the air; late by as much as the host was

	// RSSIDBm was measured during the packet, in steps of 0.5 dB. If the host came too late for that,
	// RSSIValid is false and RSSIDBm is 0.
	RSSIDBm   float64
	RSSIValid bool
}

// arrival is what is known of the packet that the receiver has locked on to.
type arrival struct {
	since   time.Time // when the flags first showed its preamble or, once sampled, its sync word
	sampled bool
	valid   bool
	rssi    byte
}

// Receive listens until a good packet has come, and puts it into p. It returns [ErrTimeout] at the
// deadline, and ctx's error within 0.1 s of its end. The chip listens on afterwards, and holds one packet
// for the next call. A fault that set-up mends is only counted; one that stays is returned after a
// pause, so that a caller may simply call again.
func (d *Dev) Receive(ctx context.Context, deadline time.Time, p *Packet) error {
	d.sync.silent, d.done.silent = false, false
	for {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := d.listen(); err != nil {
			d.clock.Sleep(min(deadline.Sub(d.clock.Now()), longestWait))
			return err
		}
		asked := d.clock.Now()
		f := d.flags()
		if f&(flagSync|flagPayloadReady) == flagSync && !d.arrival.sampled {
			f = d.sample()
		}
		now := d.clock.Now()
		ended := f&(flagPayloadReady|flagOverrun) != 0
		if ended && d.collect(f, now, p) {
			return nil
		}
		left := deadline.Sub(now)
		switch {
		case left <= 0:
			return ErrTimeout
		case !ended && d.fault == nil:
			d.await(f, asked, left)
		}
	}
}

// NoiseDBm listens for a moment, and returns the strength of whatever is on the air.
func (d *Dev) NoiseDBm() (float64, error) {
	if err := d.enter(modeReceive); err != nil {
		return 0, err
	}
	d.clock.Sleep(time.Millisecond + d.cfg.byteTime(2))
	return dBm(d.read(regRSSIValue, 1)[0]), d.fault
}

func dBm(rssi byte) float64 { return -float64(rssi) / 2 }

// listen makes sure that a sound chip is receiving. Between checks it costs no transfer.
func (d *Dev) listen() error {
	now := d.clock.Now()
	if d.fault == nil && d.mode == modeReceive && now.Before(d.checkAt) {
		return nil
	}
	// The mode test spares a packet that waits in the FIFO from a caller that was away.
	if d.fault == nil && now.Sub(d.heardAt) > longSilence && (d.mode != modeReceive || d.flags()&(flagPreamble|flagSync) == 0) {
		_ = d.setUp() // a fault stays for enter
	}
	return d.enter(modeReceive)
}

// sample reads the RSSI, which is live and falls to noise when the packet ends. It counts only if the
// flags, read after it, show the packet still arriving. It returns those flags.
func (d *Dev) sample() flags {
	d.arrived(&d.sync)
	a := &d.arrival
	a.since, a.sampled = d.clock.Now(), true
	a.rssi = d.read(regRSSIValue, 1)[0]
	f := d.flags()
	a.valid = f&(flagSync|flagPayloadReady) == flagSync
	return f
}

// await waits for the receiver's next event, or restarts a receiver that has hung on to one. The
// flags were read after asked, so a late host does not blame the chip.
func (d *Dev) await(f flags, asked time.Time, left time.Duration) {
	a := &d.arrival
	if f&(flagPreamble|flagSync) == 0 {
		*a = arrival{}
		d.sync.wait(left, d.clock)
		return
	}
	if a.since.IsZero() {
		a.since = d.clock.Now()
	}
	// A false sync word overruns the FIFO, with no edge, within this time.
	patience := d.cfg.AirTime(fifoSize) - asked.Sub(a.since)
	switch {
	case patience <= 0:
		d.count(&d.stats.Restarts)
		d.restart()
	case a.sampled:
		d.done.wait(min(left, patience), d.clock)
	default:
		d.sync.wait(min(left, patience), d.clock)
	}
}

// collect takes the packet that has ended, restarts the receiver, and reports whether p has it.
func (d *Dev) collect(f flags, now time.Time, p *Packet) bool {
	a := d.arrival
	if a.sampled && f&flagOverrun == 0 {
		d.arrived(&d.done)
	} else {
		d.arrived(&d.sync)
	}
	good := f&(flagPayloadReady|flagCRCOK|flagOverrun) == flagPayloadReady|flagCRCOK
	if good {
		n := int(d.read(regFIFO, 1)[0])
		if good = n >= 1 && n <= MaxPayload; good {
			p.Payload = append(p.Payload[:0], d.read(regFIFO, n)...)
		}
	}
	d.restart()
	if !good || d.fault != nil {
		d.count(&d.stats.BadPackets)
		// A bus that reads all ones looks like bad packets without end.
		d.checkAt = now
		return false
	}
	d.heardAt = now
	d.count(&d.stats.Received)
	p.At, p.RSSIDBm, p.RSSIValid = now.Add(-d.cfg.AirTime(len(p.Payload))), 0, a.valid
	if start := a.since.Add(-d.cfg.byteTime(headBytes)); a.sampled && start.Before(p.At) {
		p.At = start
	}
	if a.valid {
		p.RSSIDBm = dBm(a.rssi)
	} else {
		d.count(&d.stats.LateRSSI)
	}
	return true
}

// restart drops what the receiver holds, and has it look for a preamble again.
func (d *Dev) restart() {
	d.write(regIRQFlags1, byte((flagPreamble|flagSync)>>8), byte(flagOverrun))
	d.write(regRxConfig, rxConfig|rxRestart)
	d.arrival = arrival{}
}
