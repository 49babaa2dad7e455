package doctor

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"periph.io/x/conn/v3/gpio"
)

// radiate makes the checks that need power on the air.
func (b *beam) radiate(kill Check) {
	b.fell = b.Clock.Now()
	if !b.any() {
		b.add(skip(powerCheck, noSensor))
	} else if level, ok := b.checkPower(); ok {
		b.checkTimes(level)
		if b.t.HeartbeatPin != "" && !b.stuck {
			b.add(b.heartbeatCheck())
		}
		if kill.Status != Fail {
			b.add(kill)
		}
	}
	if b.Aim != nil && b.tx.State().Trip.Cause == "" && !b.stuck {
		b.aim()
	}
}

// broken is the check of a test whose pulse failed.
func broken(name string, err error) Check {
	if errors.Is(err, errNoTime) {
		return warn(name, "Give --radiate more time.", "not tested: %v", err)
	}
	return fail(name, "Remove the cause, and run this again.", "%v", err)
}

// checkPower returns the sensors' readings at full power, and whether any saw it.
func (b *beam) checkPower() (level view, ok bool) {
	resting := make([]float64, len(b.harvesters))
	err := b.pulse(0, longestPulse(b.t), func() {
		// Once one sensor has seen it, the others get as long again, and time to settle.
		first := b.await(b.rose, b.lease, func() bool { level = b.look(); return b.on(level) })
		if !first.seen {
			return
		}
		b.sleep(min(first.by+200*time.Millisecond, b.lease.Sub(b.Clock.Now())/2))
		v := b.look()
		for i, h := range b.harvesters {
			resting[i] = b.resting(h)
		}
		if b.Clock.Now().Before(b.lease) {
			level = v
		}
	})
	if err != nil {
		b.add(broken(powerCheck, err))
		return level, false
	}
	if !b.on(level) {
		b.add(fail(powerCheck, b.fixNoPower(), "nothing happens while %s is high for %v: %s", b.t.Pin, longestPulse(b.t), b.describe(level)))
		return level, false
	}
	b.add(pass(powerCheck, "it comes on with %s", b.t.Pin))
	if b.current {
		b.add(b.currentCheck(level))
	}
	for i := range b.harvesters {
		b.add(b.harvesterCheck(i, level, resting[i]))
	}
	return level, true
}

func (b *beam) fixNoPower() string {
	fix := "Check the transmitter's supply, and the wire from " + b.t.Pin + " to the switch"
	if b.t.HeartbeatPin != "" {
		fix += ", and the wire from " + b.t.HeartbeatPin + " to the timer"
	}
	fix += ". It also stops itself when something is very near."
	if !b.current {
		fix += " If its light comes on, move the P2110 to 1 m in front of it, and check DSET and DOUT."
	}
	return fix
}

func (b *beam) currentCheck(level view) Check {
	const name = "transmitter.current_channel"
	c := pass(name, "it draws %.2f A while on", level.amps)
	if !b.draws(level) {
		c = fail(name, fmt.Sprintf("Join the sensor's output to the ADC's channel %d, and check current_a_per_volt and current_zero_v.", b.t.CurrentChannel),
			"it radiates, but the sensor reads %.2f A, under %.2f A: the gateway would trip", level.amps, b.t.CurrentOnMinA)
	}
	return c.with(map[string]float64{"amps": level.amps})
}

func (b *beam) harvesterCheck(i int, level view, resting float64) Check {
	r, device := level.power[i], b.Config.Device(b.harvesters[i].ID)
	name := "wired." + device.ID + ".power"
	c := pass(name, "it receives %.1f dBm (DOUT is %.3f V)", r.DBm, r.Volts)
	switch {
	case r.Weak:
		return fail(name, fmt.Sprintf("Move it to 1 m in front of the transmitter. If that changes nothing, check the wires from %s to DSET, and from DOUT to channel %d.", device.DSETPin, device.ADCChannel),
			"the transmitter is on, but DOUT shows no power")
	case resting > max(strayVolts, r.Volts/2):
		c = fail(name, "Take DSET off 3.3 V, and join it to "+device.DSETPin+".", "DOUT shows power while %s is low: DSET is stuck high, so the board stores nothing", device.DSETPin)
	case r.Over:
		c = warn(name, "Move it away from the transmitter.", "it receives over %.0f dBm, the top of its table", r.DBm)
	}
	return c.with(map[string]float64{"harvest_dbm": r.DBm, "dout_v": r.Volts})
}

// heartbeatCheck does to the wires what a frozen Pi does: the switch's and the heartbeat's stay high.
func (b *beam) heartbeatCheck() Check {
	var on, cut bracket
	var froze time.Time
	err := b.pulse(coldRest, longestPulse(b.t), func() {
		on = b.await(b.rose, b.lease, func() bool { return b.on(b.look()) })
		froze = b.Clock.Now()
		b.frozen.Store(true)
		defer b.frozen.Store(false)
		cut = b.await(froze, b.lease, func() bool { return b.off(b.look()) })
	})
	if pin, pinErr := b.Board.Pin(b.t.HeartbeatPin); pinErr == nil {
		err = cmp.Or(err, pin.Out(gpio.Low)) // the driver believes that it is
	}
	switch {
	case err != nil:
		return broken(heartbeatCheck, err)
	case !on.seen:
		return fail(heartbeatCheck, b.fixNoPower(), "the transmitter did not come on this time")
	case !cut.seen && cut.after < 8*b.t.HeartbeatPeriod:
		return warn(heartbeatCheck, "Raise max_on or duty_limit for this test.", "not tested: the pulse ended %v after the heartbeat stopped", cut.after.Round(time.Millisecond))
	case !cut.seen:
		return fail(heartbeatCheck, fmt.Sprintf("Put the timer in series with the switch, triggered by edges, and set it to about %v.", 3*b.t.HeartbeatPeriod),
			"the supply is still on %v after the heartbeat stopped: a frozen Pi would keep radiating", cut.after.Round(100*time.Millisecond))
	}
	return pass(heartbeatCheck, "the timer cuts the supply %v after the heartbeat stops", cut.by.Round(time.Millisecond)).
		with(map[string]float64{"timeout_ms": milliseconds(cut.by)})
}

// aim radiates for the time that is left. The readings are shown between pulses, with the pin low.
func (b *beam) aim() {
	var err error
	for err == nil {
		var v view
		length := min(longestPulse(b.t), max(time.Second, 2*b.t.Startup), b.until.Sub(b.Clock.Now())-b.t.MinOff-margin)
		if length <= b.t.Startup+margin {
			return
		}
		if err = b.pulse(0, length, func() { b.sleep(length - margin); v = b.look() }); err == nil {
			line := fmt.Sprintf("radiating, %v left", b.until.Sub(b.Clock.Now()).Round(time.Second))
			if b.any() {
				line += ": " + b.describe(v)
			}
			b.Aim(line)
		}
	}
	if !errors.Is(err, errNoTime) {
		b.add(broken("transmitter.aim", err))
	}
}
