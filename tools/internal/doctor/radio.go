package doctor

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/wpmec/wpmec/drivers/sx1276"
	"github.com/wpmec/wpmec/firmware/board"
	"github.com/wpmec/wpmec/firmware/config"
)

const (
	fixNoise = "Shorten the SPI wires, add a ground wire beside them, and check the 3.3 V supply."
	loudDBm  = -85 // over this, distant devices are drowned
)

func (d *doctor) checkRadio() {
	r, c := &d.Config.Radio, without(d.Config)
	if c.Radio = *r; r.Driver == config.None {
		d.add(skip("radio", "the config has none"))
		return
	}
	parts, err := board.Open(c, d.Board, d.Clock)
	if err != nil {
		d.add(refused("radio", err))
		return
	}
	defer parts.Close()
	d.add(pass("radio", "an SX1276 of version 0x%02X answers on %s, and keeps its settings", parts.Radio.Version(), r.SPI))
	wires, err := parts.Radio.TestWires()
	if err = cmp.Or(wires.SPI, err); err != nil {
		d.add(fail("radio.spi", fixNoise, "%v", err))
		return
	}
	d.add(pass("radio.spi", "1,024 bytes came back as they were written"))
	d.add(wireCheck("radio.reset_pin", "RESET", r.ResetPin, "resets the chip", wires.Reset))
	d.add(wireCheck("radio.dio0_pin", "DIO0", r.DIO0Pin, "follows the chip, with edges", wires.DIO0))
	d.add(wireCheck("radio.dio2_pin", "DIO2", r.DIO2Pin, "follows the chip, with edges", wires.DIO2))
	d.add(d.noiseCheck(parts.Radio))
	switch d.Packets {
	case Send:
		d.add(d.sendPackets(parts.Radio))
	case Listen:
		d.add(d.receivePackets(parts.Radio))
	default:
		d.add(skip(packetsCheck, "it takes a second radio: see --packets"))
	}
}

func wireCheck(name, signal, pin, works string, err error) Check {
	fix := "Join the radio's " + signal + " to " + pin + ", or set " + name + " to the pin that it is on."
	switch {
	case err == nil:
		return pass(name, "%s %s", pin, works)
	case errors.Is(err, sx1276.ErrStuckHigh):
		fix = "Look for a short to 3.3 V, or for another part on " + pin + "."
	case errors.Is(err, sx1276.ErrNoEdge):
		fix = "Update the kernel, and see with gpioinfo whether an overlay holds " + pin + ". Until then the driver polls, and misses more readings."
	case errors.Is(err, sx1276.ErrUntested):
		return warn(name, "Run this again. If it stays, try another module.", "%s was not tested: %v", pin, err)
	}
	return fail(name, fix, "%s, for %s: %v", pin, signal, err)
}

func (d *doctor) noiseCheck(radio *sx1276.Dev) Check {
	const name = "radio.noise"
	levels := make([]float64, 21)
	for i := range levels {
		var err error
		if levels[i], err = radio.NoiseDBm(); err != nil {
			return fail(name, fixNoise, "%v", err)
		}
		d.sleep(4 * time.Millisecond)
	}
	slices.Sort(levels)
	dBm, mhz := levels[len(levels)/2], d.Config.Radio.FrequencyMHz
	c := pass(name, "%g dBm at %g MHz", dBm, mhz)
	if dBm > loudDBm {
		c = warn(name, "Make sure that no power transmitter is on, or choose another frequency_mhz.", "%s: something is sending", c.Detail)
	}
	return c.with(map[string]float64{"noise_dbm": dBm})
}
