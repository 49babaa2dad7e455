package doctor

import (
	"fmt"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/wpmec/wpmec/firmware/board"
	"github.com/wpmec/wpmec/firmware/config"
)

const (
	powerCheck     = "transmitter.power"
	offCheck       = "transmitter.off"
	heartbeatCheck = "transmitter.heartbeat_pin"
	noSensor       = "nothing can measure it: that takes a wired P2110, or a current sensor"
	// longestDecay is the most that is waited for silence.
	longestDecay = 2 * time.Second
)

func (d *doctor) checkTransmitter(s *sensors) {
	t := &d.Config.Transmitter
	if t.Driver == config.None {
		d.add(skip("transmitter", "the config has none"))
		return
	}
	// The victim goes first: some kernels give a pin to one process only, until that ends.
	b := &beam{doctor: d, sensors: s, t: t, frozen: new(atomic.Bool), until: d.Clock.Now().Add(d.Radiate)}
	kill := b.killCheck()
	if kill.Status == Fail {
		defer d.add(kill) // however far the other checks get
	}
	on := d.Board
	if t.HeartbeatPin != "" {
		on = gated{d.Board, b.frozen, t.HeartbeatPin}
	}
	parts, err := board.Open(transmitterAlone(d.Config), on, d.Clock)
	if err != nil {
		d.add(refused("transmitter", err))
		return
	}
	defer parts.Close()
	b.tx = parts.Transmitter
	defer func() { d.report.RadiatedS += b.tx.State().OnTime.Seconds() }()
	d.add(pass("transmitter", "%s is an output, and low", t.Pin))

	safe := true
	for _, c := range []Check{b.tripCheck(), b.interlockCheck(), b.offCheck()} {
		d.add(c)
		safe = safe && c.Status != Fail
	}
	if t.HeartbeatPin == "" {
		d.add(warn(heartbeatCheck, "Fit a retriggerable timer in series with the switch, and set heartbeat_pin.", "no hardware timer cuts the supply if the Pi freezes"))
	}
	switch {
	case d.Radiate == 0:
		d.add(skip(powerCheck, "switching it on, and timing it, takes --radiate 60s"))
	case !safe:
		d.add(skip(powerCheck, "it is not switched on until the faults above are mended"))
	default:
		stop := parts.Supervise(d.ctx)
		defer func() { _ = stop() }() // each pulse has reported its own Off
		b.radiate(kill)
	}
}

func (b *beam) tripCheck() Check {
	const name = "transmitter.trip"
	if trip := b.tx.State().Trip; trip.Cause != "" {
		return fail(name, fmt.Sprintf("Remove the cause. Then send the gateway a reset, or delete %s while it is stopped.", filepath.Join(b.Config.Gateway.StateDir, board.TripFile)),
			"a trip is latched (%s): %s", trip.Cause, trip.Detail)
	}
	return pass(name, "no trip is latched")
}

func (b *beam) interlockCheck() Check {
	const name = "transmitter.interlock_pin"
	if b.t.InterlockPin == "" {
		return skip(name, "the config has none")
	}
	if b.interlockOpen() {
		return fail(name, "Close the door or release the button. The contact must join "+b.t.InterlockPin+" to 3.3 V.", "the interlock on %s is open", b.t.InterlockPin)
	}
	return pass(name, "%s is closed; open it and run this again, to see that it is not bridged", b.t.InterlockPin)
}

func (b *beam) offCheck() Check {
	if !b.any() {
		return skip(offCheck, noSensor)
	}
	var v view
	now := b.Clock.Now()
	b.await(now, now.Add(b.t.Decay+longestDecay), func() bool { v = b.look(); return b.off(v) })
	switch {
	case b.err != nil:
		return fail(offCheck, fixNoise, "%v", b.err)
	case b.off(v):
		return pass(offCheck, "with the pin low, %s", b.describe(v))
	case b.idles(v):
		return fail(offCheck, "Switch off any other transmitter nearby, and check that the supply passes through the sensor.", "with the pin low, %s", b.describe(v))
	}
	fix := "Unplug the transmitter now. Its switch is stuck, bridged or active-low, or the wire from " + b.t.Pin + " touches 3.3 V."
	if b.current && !v.lit() {
		fix += " If it still reads so when unplugged, correct current_zero_v."
	}
	return fail(offCheck, fix, "it is on although the pin is low: %s", b.describe(v))
}
