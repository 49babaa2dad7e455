package sx1276

import (
	"errors"
	"fmt"
	"math"
	"time"
)

// A packet on the air is: preamble, sync word, length, payload, CRC-16 (CCITT). All after the sync
// word is whitened.
const (
	// MaxPayload is the most bytes in a packet: the FIFO's size, less the length.
	MaxPayload = fifoSize - 1

	preambleBytes = 5
	headBytes     = preambleBytes + len(syncWord)
	overheadBytes = headBytes + 1 + 2
)

var syncWord = [3]byte{0x2D, 0xD4, 0x57}

// Config sets up the modem. The deviation is half of the bit rate, and at most 100 kHz.
type Config struct {
	FrequencyHz int  // 862 to 1020 MHz
	BitRate     int  // 1,200 to 300,000 bit/s
	PowerDBm    int  // 2 to 17; on RFO, −4 to 15
	RFO         bool // the antenna is on RFO, not on PA_BOOST as in every RFM95
}

// DefaultConfig returns 915 MHz, 100 kb/s and 10 dBm.
func DefaultConfig() Config {
	return Config{FrequencyHz: 915_000_000, BitRate: 100_000, PowerDBm: 10}
}

// Validate reports every setting that the chip cannot take.
func (c Config) Validate() error {
	var errs []error
	within := func(name string, v, low, high int, unit string) {
		if v < low || v > high {
			errs = append(errs, fmt.Errorf("sx1276: the %s, %d %s, is outside %d to %d", name, v, unit, low, high))
		}
	}
	within("frequency", c.FrequencyHz, 862_000_000, 1_020_000_000, "Hz")
	within("bit rate", c.BitRate, 1200, 300_000, "bit/s")
	if c.RFO {
		within("power on RFO", c.PowerDBm, -4, 15, "dBm")
	} else {
		within("power on PA_BOOST", c.PowerDBm, 2, 17, "dBm")
	}
	return errors.Join(errs...)
}

// AirTime returns how long a packet with n bytes of payload is on the air.
func (c Config) AirTime(n int) time.Duration { return c.byteTime(n + overheadBytes) }

func (c Config) byteTime(n int) time.Duration {
	return time.Duration(n) * 8 * time.Duration(c.bitCycles()) * time.Second / crystalHz
}

// bitCycles is a bit's length in cycles of the crystal.
func (c Config) bitCycles() int { return (crystalHz + c.BitRate/2) / c.BitRate }

type setting struct{ reg, value byte }

// settings returns every register that set-up writes, and that must then read the same.
func (c Config) settings() []setting {
	deviationHz := min(c.BitRate/2, 100_000)
	cycles, deviation, carrier := c.bitCycles(), steps(deviationHz), steps(c.FrequencyHz)
	return []setting{
		{regBitRate, byte(cycles >> 8)}, {regBitRate + 1, byte(cycles)},
		{regDeviation, byte(deviation >> 8)}, {regDeviation + 1, byte(deviation)},
		{regFrequency, byte(carrier >> 16)}, {regFrequency + 1, byte(carrier >> 8)}, {regFrequency + 2, byte(carrier)},
		{regPAConfig, c.amplifier()},
		{regPARamp, 0x29}, // Gaussian shaping with BT = 1; 40 µs
		{regRxConfig, rxConfig},
		{regRSSIConfig, 0x02}, // the mean of 8 samples, with no offset
		// Two crystals can be 20 kHz apart.
		{regRxBandwidth, bandwidth(deviationHz + c.BitRate/2 + 20_000)},
		{regPreambleDetect, 0xAA}, // on: 2 bytes, 10 chips of tolerance
		{regOsc, 0x07},            // no clock output
		{regPreamble, 0}, {regPreamble + 1, preambleBytes},
		// The receiver never restarts by itself, and keeps a packet that is bad or too long. So each
		// sync word ends with the driver, and an RSSI cannot pass from one packet to the next.
		{regSyncConfig, 0x10 | byte(len(syncWord)-1)},
		{regSyncValue, syncWord[0]}, {regSyncValue + 1, syncWord[1]}, {regSyncValue + 2, syncWord[2]},
		{regPacketConfig1, packetConfig},
		{regPacketConfig2, 0x40}, // packet mode
		{regPayloadLength, 0xFF},
		{regFIFOThreshold, 0x8F}, // send as soon as the FIFO has a byte
		{regDIOMapping1, 0x0C},   // DIO0: payload ready or sent; DIO2: sync word
	}
}

func steps(hz int) int { return int(math.Round(float64(hz) / stepHz)) }

func (c Config) amplifier() byte {
	switch {
	case !c.RFO:
		return 0x80 | byte(c.PowerDBm-2)
	case c.PowerDBm > 0:
		return 0x70 | byte(c.PowerDBm)
	}
	return byte(c.PowerDBm + 4)
}

// bandwidth returns regRxBandwidth for the narrowest filter that passes hz on one side, or the widest.
func bandwidth(hz int) byte {
	for exponent := 7; exponent >= 1; exponent-- {
		for m := 2; m >= 0; m-- {
			if crystalHz/((16+4*m)<<(exponent+2)) >= hz {
				return byte(m<<3 | exponent)
			}
		}
	}
	return 0x01
}
