package sx1276emu

import "math"

// The emulator names the registers itself, so that a slip in the driver is not copied here.
const (
	regFIFO          = 0x00
	regOpMode        = 0x01
	regBitRate       = 0x02
	regFrequency     = 0x06
	regPAConfig      = 0x09
	regRxConfig      = 0x0D
	regRSSIValue     = 0x11
	regSyncConfig    = 0x27
	regSyncValue     = 0x28
	regPacketConfig1 = 0x30
	regPacketConfig2 = 0x31
	regPayloadLength = 0x32
	regImageCal      = 0x3B
	regIRQFlags1     = 0x3E
	regIRQFlags2     = 0x3F
	regDIOMapping1   = 0x40
	regVersion       = 0x42

	loraBit = 0x80

	flagModeReady = 0x80 // regIRQFlags1
	flagRxReady   = 0x40
	flagTxReady   = 0x20
	flagPreamble  = 0x02
	flagSync      = 0x01

	flagFIFOFull     = 0x80 // regIRQFlags2
	flagFIFOEmpty    = 0x40
	flagOverrun      = 0x10
	flagSent         = 0x08
	flagPayloadReady = 0x04
	flagCRCOK        = 0x02
)

// After a reset: standby, 4.8 kb/s, 434 MHz.
var (
	fskDefaults = [0x80]byte{
		0x01: 0x09, 0x02: 0x1A, 0x03: 0x0B, 0x05: 0x52, 0x06: 0x6C, 0x07: 0x80, 0x09: 0x4F, 0x0A: 0x09,
		0x0B: 0x2B, 0x0C: 0x20, 0x0D: 0x08, 0x0E: 0x02, 0x0F: 0x0A, 0x10: 0xFF, 0x12: 0x15, 0x13: 0x0B,
		0x1F: 0x40, 0x24: 0x05, 0x26: 0x03, 0x27: 0x93, 0x28: 0x55, 0x29: 0x55, 0x2A: 0x55, 0x2B: 0x55,
		0x30: 0x90, 0x31: 0x40, 0x32: 0x40, 0x35: 0x0F, 0x3B: 0x82, 0x4D: 0x84,
	}
	loraDefaults = [0x80]byte{0x0E: 0x80, 0x1D: 0x72, 0x1E: 0x70, 0x1F: 0x64, 0x21: 0x08, 0x22: 0x01, 0x23: 0xFF, 0x39: 0x12}
)

func (c *Chip) mode() Mode       { return Mode(c.fsk[regOpMode] & 7) }
func (c *Chip) isLoRa() bool     { return c.fsk[regOpMode]&loraBit != 0 }
func (c *Chip) packetMode() bool { return c.fsk[regPacketConfig2]&0x40 != 0 }

func (c *Chip) swapped(reg byte) bool {
	return c.isLoRa() && reg >= regRxConfig && reg <= regIRQFlags2
}

func (c *Chip) read(reg byte) byte {
	if c.swapped(reg) {
		return c.lora[reg]
	}
	switch reg {
	case regFIFO:
		return c.pop()
	case regOpMode:
		if c.mode() == Receive && c.flags1()&flagPreamble == 0 {
			return c.fsk[reg] &^ 1
		}
	case regRSSIValue:
		if c.mode() == Receive {
			c.rx.measured = true
			c.fsk[reg] = byte(min(max(math.Round(-2*c.air.strength(c, c.now)), 0), 255))
		}
	case regImageCal:
		if c.now.Before(c.calibrated) {
			return c.fsk[reg] | 0x20
		}
	case regIRQFlags1:
		return c.flags1()
	case regIRQFlags2:
		c.rx.served = c.rx.measured
		return c.flags2()
	case regVersion:
		return c.version()
	}
	return c.fsk[reg]
}

func (c *Chip) write(reg, value byte) {
	if c.swapped(reg) {
		c.lora[reg] = value
		return
	}
	switch reg {
	case regFIFO:
		c.push(value)
	case regOpMode:
		c.setMode(value)
	case regRxConfig:
		if c.fsk[reg] = value &^ 0x60; value&0x60 != 0 && c.mode() == Receive {
			c.restart(c.now)
		}
	case regImageCal:
		if c.fsk[reg] = value &^ 0x60; value&0x40 != 0 && c.mode() == Standby {
			c.calibrated = c.now.Add(imageCalTime)
		}
	case regIRQFlags2:
		if value&flagOverrun != 0 {
			c.fifo, c.overrun = c.fifo[:0], false
			c.rx.ready = false
		}
	case regRSSIValue, regIRQFlags1, regVersion:
	default:
		c.fsk[reg] = value
	}
}

func (c *Chip) push(b byte) {
	if len(c.fifo) == fifoSize {
		c.overrun = true
		return
	}
	c.fifo = append(c.fifo, b)
}

func (c *Chip) pop() byte {
	if len(c.fifo) == 0 {
		return 0
	}
	b := c.fifo[0]
	c.fifo = c.fifo[:copy(c.fifo, c.fifo[1:])]
	if len(c.fifo) == 0 && c.rx.ready {
		c.rx.ready = false
		if c.mode() == Receive && c.fsk[regSyncConfig]&0xC0 != 0 {
			c.restart(c.now)
		}
	}
	return b
}

func bit(on bool, flag byte) byte {
	if on {
		return flag
	}
	return 0
}

func (c *Chip) flags1() byte {
	ready, receiving := !c.now.Before(c.readyAt), c.mode() == Receive
	return bit(ready, flagModeReady) | bit(ready && receiving, flagRxReady) | bit(ready && c.mode() == Transmit, flagTxReady) |
		bit(receiving && (c.rx.stage >= preamble || c.faults.FalseLock), flagPreamble) |
		bit(receiving && (c.rx.stage == payload || c.rx.ready), flagSync)
}

func (c *Chip) flags2() byte {
	sent := c.sending != nil && !c.now.Before(c.sending.End) && !c.faults.StuckSending
	return bit(len(c.fifo) == fifoSize, flagFIFOFull) | bit(len(c.fifo) == 0, flagFIFOEmpty) | bit(c.overrun, flagOverrun) |
		bit(sent, flagSent) | bit(c.rx.ready, flagPayloadReady) | bit(c.rx.ready && c.rx.intact, flagCRCOK)
}

// tuned reports whether the chip speaks as the others on the air do.
func (c *Chip) tuned() bool {
	r := &c.fsk
	hz := float64(int(r[regFrequency])<<16|int(r[regFrequency+1])<<8|int(r[regFrequency+2])) * crystalHz / (1 << 19)
	bitRate := crystalHz / float64(int(r[regBitRate])<<8|int(r[regBitRate+1]))
	return r[regOpMode]&0xE0 == 0 && c.packetMode() &&
		math.Abs(hz-float64(c.air.cfg.FrequencyHz)) < 20e3 && math.Abs(bitRate/float64(c.air.cfg.BitRate)-1) < 0.02 &&
		r[regSyncConfig]&0x37 == 0x12 && [3]byte(r[regSyncValue:]) == syncWord &&
		r[regPacketConfig1]&0xE7 == 0xC0 // variable length, whitening, CCITT, no addresses
}

func (c *Chip) hasCRC() bool { return c.fsk[regPacketConfig1]&0x10 != 0 }

func (c *Chip) outputDBm() float64 {
	pa := c.fsk[regPAConfig]
	if pa&0x80 != 0 {
		return 2 + float64(pa&0x0F)
	}
	return 10.8 + 0.6*float64(pa>>4) - 15 + float64(pa&0x0F)
}
