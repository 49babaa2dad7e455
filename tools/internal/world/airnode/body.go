package airnode

import (
	"context"
	"time"

	"github.com/wpmec/wpmec/drivers/p2110/p2110emu"
	"github.com/wpmec/wpmec/drivers/sx1276/sx1276emu"
	"github.com/wpmec/wpmec/drivers/tx91501/tx91501emu"
	"github.com/wpmec/wpmec/firmware/air"
)

// What a Cortex-M0+ and an SX1276 take at 3.3 V. The planner's profile is stated apart from this.
const (
	sleepW    = 6e-6
	receiveW  = 34e-3 // 10.3 mA
	transmitW = 66e-3 // 20 mA, at +7 dBm
	cycleJ    = 0.3e-9
	maxCPUHz  = 16e6
	packetJ   = 40e-6 // to wake, and to seal or verify a packet
	sampleJ   = 0.3e-6
	storeJ    = 20e-6 // to write a word of EEPROM

	faintestDBm = -21                    // that DOUT shows
	senseTime   = 100 * time.Microsecond // DSET is high, and nothing is stored
	tick        = time.Second / 32768    // of the timer
)

const (
	longestNap = time.Second // so that finished work shows soon
	// A listener looks at the air this often, which leaves time to answer a beacon.
	listenStep = air.Turnaround / 2
	// Packets go to the air this much ahead of their time, as the host's timers are late.
	sendAhead = 2 * time.Millisecond
)

// body is the node's hardware. Its methods take times on the node's own clock, which starts at each
// power-up. They do nothing once the node has browned out or the run has ended.
type body struct {
	Config
	rate      air.Rate
	harvester *p2110emu.Harvester
	onCycles  func(float64)

	ctx   context.Context
	timer *time.Timer
	born  time.Time
	life  int       // the harvester's brown-outs at that time
	at    time.Time // the physics is worked out up to here

	cpuHz    float64
	cpuUntil time.Time

	pulses []tx91501emu.Pulse
	sent   []sx1276emu.Transmission
}

func (b *body) alive() bool {
	return b.powered() && b.ctx.Err() == nil
}

func (b *body) powered() bool { return b.harvester.On() && b.harvester.Brownouts() == b.life }

func (b *body) local(t time.Time) time.Duration {
	return time.Duration(float64(t.Sub(b.born)) * (1 + b.DriftPPM/1e6)).Truncate(tick)
}

func (b *body) real(local time.Duration) time.Time {
	return b.born.Add(time.Duration(float64(local.Round(tick)) / (1 + b.DriftPPM/1e6)))
}

func (b *body) now() time.Duration { return b.local(b.at) }

// storedJ returns what the capacitor holds above the brown-out level, by an ADC with steps of 1 mV.
func (b *body) storedJ() float64 {
	volts := float64(int(b.harvester.Volts()*1000)) / 1000
	return max(b.Harvester.CapacitanceF/2*(volts*volts-p2110emu.OffVolts*p2110emu.OffVolts), 0)
}

func (b *body) draw(joules float64) bool { return b.powered() && b.harvester.Draw(joules) }

// awaitPower waits for the harvester's output, and returns false if the run ends first.
func (b *body) awaitPower() bool {
	b.cpuHz = 0
	for !b.harvester.On() && b.ctx.Err() == nil {
		b.nap(b.at.Add(longestNap))
	}
	b.born, b.life = b.at, b.harvester.Brownouts()
	return b.alive()
}

// sleep waits until a time, and reports whether the node has lived to see it.
func (b *body) sleep(until time.Duration) bool { return b.wait(b.real(until)) }

func (b *body) wait(until time.Time) bool {
	for b.alive() && b.at.Before(until) {
		b.nap(until)
	}
	return b.alive()
}

// nap lets time pass towards until, and then works out what that did.
func (b *body) nap(until time.Time) {
	if limit := b.at.Add(longestNap); until.After(limit) {
		until = limit
	}
	if b.cpuHz > 0 && until.After(b.cpuUntil) {
		until = b.cpuUntil
	}
	if left := time.Until(until); left > 0 {
		b.timer.Reset(left)
		select {
		case <-b.timer.C:
		case <-b.ctx.Done():
			until = time.Now()
		}
	}
	dBm, _ := b.Channel(until)
	b.pulses = b.Transmitter.Pulses(b.pulses[:0], b.at, until)
	for _, p := range b.pulses {
		b.advance(p.Start, 0)
		b.advance(p.End, p2110emu.Watts(dBm))
	}
	if b.advance(until, 0); !b.at.Before(b.cpuUntil) {
		b.cpuHz = 0
	}
}

func (b *body) advance(to time.Time, inputW float64) {
	d := to.Sub(b.at)
	if b.at = to; b.powered() {
		loadW := sleepW + b.cpuHz*cycleJ
		lived := min(d, b.harvester.UntilSwitch(inputW, loadW))
		b.harvester.Advance(lived, inputW, loadW)
		b.onCycles(lived.Seconds() * b.cpuHz)
		d -= lived
	}
	b.harvester.Advance(d, inputW, sleepW)
}

// run keeps the processor at a mean clock from now until a time, whatever else the node does.
func (b *body) run(hz float64, until time.Duration) {
	b.cpuHz, b.cpuUntil = min(hz, maxCPUHz), b.real(until)
}

// sense reads DOUT at a time, and returns the power at the harvester's input if there is any.
func (b *body) sense(at time.Duration) (dBm float64, lit bool) {
	if !b.sleep(at) || !b.draw(sampleJ) {
		return 0, false
	}
	dBm, _ = b.Channel(b.at)
	if dBm < faintestDBm || b.Transmitter.Radiated(b.at.Add(-senseTime), b.at) < senseTime {
		return 0, false
	}
	return dBm, b.draw(b.Harvester.Curve.HarvestW(p2110emu.Watts(dBm)) * senseTime.Seconds())
}

// send transmits a packet at a time.
func (b *body) send(at time.Duration, packet []byte) {
	start := b.real(at)
	if b.wait(start.Add(-sendAhead)) && b.draw(packetJ+transmitW*b.Air.AirTime(len(packet)).Seconds()) {
		_, rssi := b.Channel(start)
		b.Air.Put(sx1276emu.Transmission{Start: start, Payload: packet, DBm: rssi})
	}
}

// listen returns the first good packet that begins within a span, and the time of its first bit.
// The receiver is on until that packet's end, or else the span's.
func (b *body) listen(from, until time.Duration) (packet []byte, at time.Duration) {
	if !b.sleep(from) {
		return nil, 0
	}
	// The air shows a packet only once it has ended, so the receiver's time is paid for afterwards.
	first, last := b.real(from), b.real(until)
	end := last.Add(b.Air.AirTime(air.MaxPacket))
	for look := first.Add(b.Air.AirTime(air.MaxBeacon)); ; look = look.Add(listenStep) {
		if look.After(end) {
			look = end
		}
		if !b.wait(look) {
			return nil, 0
		}
		b.sent = b.sent[:0]
		if _, rssi := b.Channel(look); rssi >= b.Air.SensitivityDBm() {
			b.sent = b.Air.Sent(b.sent, first, look)
		}
		for _, t := range b.sent {
			if !t.BadCRC && !t.Start.After(last) && b.draw(receiveW*t.End.Sub(first).Seconds()) {
				return t.Payload, b.local(t.Start)
			}
		}
		if look.Equal(end) {
			const preamble = 8 // bytes, with the sync word
			b.draw(receiveW * (last.Sub(first).Seconds() + preamble*8/float64(b.BitRate)))
			return nil, 0
		}
	}
}
