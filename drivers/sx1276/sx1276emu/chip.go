package sx1276emu

import (
	"cmp"
	"sync"
	"time"

	"periph.io/x/conn/v3/gpio"

	"github.com/wpmec/wpmec/drivers/hostemu"
)

var _ hostemu.Chip = (*Chip)(nil)

// Mode is the low three bits of the mode register.
type Mode uint8

// The modes that draw different currents.
const (
	Sleep    Mode = 0
	Standby  Mode = 1
	Transmit Mode = 3
	Receive  Mode = 5
)

const (
	crystalHz = 32e6
	fifoSize  = 64

	resetTime    = 5 * time.Millisecond
	imageCalTime = 10 * time.Millisecond
	crystalTime  = 250 * time.Microsecond // out of sleep
	turnTime     = 100 * time.Microsecond // from standby to the air, either way
	restartTime  = 50 * time.Microsecond
)

// Config describes a chip's wiring and place. Any pin may be nil.
type Config struct {
	Reset, DIO0, DIO2 *hostemu.Pin

	// PathLossDB lies between this chip and the gateway's. Only packets from chips suffer it.
	PathLossDB float64

	// Patience makes up for the emulation's own lateness on the real clock, where a timer wakes the
	// host far later than an interrupt would. The receiver stands still for up to this long at a sync
	// word, until the host has read the RSSI and the flags, and at a packet's end, until the host has
	// restarted it. With 0, a late host loses what it would lose on a real chip.
	Patience time.Duration
}

// Faults are the ways in which a chip can misbehave.
type Faults struct {
	Version byte // if not 0, in place of 0x12
	// These last until the next reset.
	Deaf         bool // it receives nothing
	StuckSending bool // it never finishes a packet
	FalseLock    bool // it has locked on to noise, until the receiver is restarted
}

// Chip is an SX1276 in FSK packet mode. As on the real one:
//   - the LoRa bit, which changes only in sleep, swaps the registers from 0x0D to 0x3F;
//   - the RSSI is live, and falls to noise when a packet ends;
//   - the receiver stays deaf after a packet until it is restarted, unless it is set to restart itself;
//   - the receive mode reads as 4 until a preamble comes;
//   - it hears and is heard only with the air's frequency, bit rate, sync word and packet format.
//
// Its methods are safe for concurrent use.
type Chip struct {
	cfg Config
	air *Air

	mu         sync.Mutex
	faults     Faults
	fsk, lora  [0x80]byte
	fifo       []byte
	overrun    bool
	held       bool      // the reset pin is low
	awakeAt    time.Time // it answers from then on
	calibrated time.Time
	readyAt    time.Time // the mode is reached
	now        time.Time // the chip's own: Patience can hold it back
	rx         reception
	sending    *Transmission
}

// New returns a chip that has just been given power, on the air's clock.
func New(air *Air, cfg Config) *Chip {
	c := &Chip{cfg: cfg, air: air, fifo: make([]byte, 0, fifoSize)}
	c.PowerCycle()
	if cfg.Reset != nil {
		cfg.Reset.PullUp()
		cfg.Reset.Watch(func(l gpio.Level) {
			c.update(func() {
				c.reset()
				c.held, c.awakeAt = !bool(l), air.cfg.Now().Add(resetTime)
			})
		})
	}
	for _, pin := range []*hostemu.Pin{cfg.DIO0, cfg.DIO2} {
		if pin != nil {
			pin.Lazy(func() time.Duration { return c.update(func() {}) })
		}
	}
	air.mu.Lock()
	defer air.mu.Unlock()
	air.chips = append(air.chips, c)
	return c
}

// PowerCycle returns every register to its default, as a dip in the supply does.
func (c *Chip) PowerCycle() { c.update(c.reset) }

// SetFaults replaces the chip's faults.
func (c *Chip) SetFaults(f Faults) { c.update(func() { c.faults = f }) }

// Corrupt changes a register of the FSK map behind the driver's back.
func (c *Chip) Corrupt(reg, value byte) { c.update(func() { c.fsk[reg&0x7F] = value }) }

// Mode returns the mode that the chip was last put in.
func (c *Chip) Mode() (m Mode) {
	c.update(func() { m = c.mode() })
	return m
}

// Transfer implements [hostemu.Chip]. The first byte is an address, with the top bit set for a write.
// It then counts up, unless it is the FIFO's.
func (c *Chip) Transfer(w, r []byte) {
	c.update(func() {
		if len(w) == 0 || c.held || c.air.cfg.Now().Before(c.awakeAt) {
			return
		}
		reg := w[0] & 0x7F
		for i := 1; i < len(w); i++ {
			if w[0]&0x80 != 0 {
				c.write(reg, w[i])
			} else {
				r[i] = c.read(reg)
			}
			if reg != regFIFO {
				reg = (reg + 1) & 0x7F
			}
		}
		c.startSending()
	})
}

// update brings the chip up to the present, applies change, and returns the time to its next edge, or 0.
func (c *Chip) update(change func()) time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := c.air.cfg.Now()
	c.advance(now)
	c.drivePins()
	change()
	c.drivePins()
	if next := c.nextEdge(); !next.IsZero() {
		return max(next.Sub(now), 1)
	}
	return 0
}

func (c *Chip) wake() {
	for _, pin := range [...]*hostemu.Pin{c.cfg.DIO0, c.cfg.DIO2} {
		if pin != nil {
			pin.Wake()
		}
	}
}

func (c *Chip) reset() {
	c.stopSending()
	c.fsk, c.lora = fskDefaults, loraDefaults
	c.fifo, c.overrun, c.rx = c.fifo[:0], false, reception{}
	c.faults = Faults{Version: c.faults.Version}
}

func (c *Chip) version() byte { return cmp.Or(c.faults.Version, 0x12) }

func (c *Chip) drivePins() {
	f1, f2, mapping := c.flags1(), c.flags2(), c.fsk[regDIOMapping1]
	dio0 := [4]bool{f2&(flagPayloadReady|flagSent) != 0, f2&flagCRCOK != 0}[mapping>>6]
	if !c.packetMode() {
		dio0 = [4]bool{2: f1&flagRxReady != 0}[mapping>>6]
	}
	dio2 := [4]bool{f2&flagFIFOFull != 0, f1&flagRxReady != 0, false, f1&flagSync != 0}[mapping>>2&3]
	if c.cfg.DIO0 != nil {
		c.cfg.DIO0.Drive(gpio.Level(dio0))
	}
	if c.cfg.DIO2 != nil {
		c.cfg.DIO2.Drive(gpio.Level(dio2))
	}
}
