package sx1276

import (
	"errors"
	"fmt"
	"time"
)

// sendSlack is how long after its air time a packet may still be reported as sent.
const sendSlack = 2 * time.Millisecond

var errStuckSending = errors.New("sx1276: the chip did not finish sending")

// Send puts 1 to [MaxPayload] bytes on the air, about 0.1 ms after the call, and returns when they have
// gone, with the chip in standby. A chip that has not finished 2 ms after the air time is reset, and
// Send fails. A packet that was arriving, or unread, is lost.
func (d *Dev) Send(payload []byte) error { return d.send(payload, true) }

// SendDamaged is Send without the CRC, in whose place a receiver takes noise. It serves to test receivers.
func (d *Dev) SendDamaged(payload []byte) error { return d.send(payload, false) }

func (d *Dev) send(payload []byte, crc bool) error {
	if len(payload) < 1 || len(payload) > MaxPayload {
		return fmt.Errorf("sx1276: a payload of %d bytes is outside 1 to %d", len(payload), MaxPayload)
	}
	if err := d.enter(modeStandby); err != nil {
		return err
	}
	if !crc {
		d.write(regPacketConfig1, packetConfig&^packetCRC)
	}
	d.write(regIRQFlags2, byte(flagOverrun))
	d.w[0], d.w[1] = regFIFO|writeBit, byte(len(payload))
	d.transfer(2 + copy(d.w[2:], payload))
	d.setMode(modeTransmit)
	d.awaitSent(d.clock.Now().Add(d.cfg.AirTime(len(payload)) + sendSlack))
	d.setMode(modeStandby)
	if !crc {
		d.write(regPacketConfig1, packetConfig)
	}
	if err := d.fault; err != nil {
		// It may still hold the carrier.
		_ = d.mend()
		return err
	}
	d.count(&d.stats.Sent)
	return nil
}

func (d *Dev) awaitSent(deadline time.Time) {
	d.done.silent = false
	for d.fault == nil {
		// The time is read before the flags, so that a late host does not blame the chip.
		left := deadline.Sub(d.clock.Now())
		switch f := d.flags(); {
		case f&(flagSent|flagPayloadReady) == flagSent:
			d.arrived(&d.done)
			return
		case left <= 0:
			d.fail(errStuckSending)
		default:
			d.done.wait(left, d.clock)
		}
	}
}
