// Package sx1276 drives a Semtech SX1276, or an RFM95W module, as an FSK packet radio that measures
// the strength of each packet. It waits on the chip's DIO pins but believes only its flags, and sets the
// chip up again when it has been reset, corrupted or is stuck.
package sx1276

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/physic"
	"periph.io/x/conn/v3/spi"
)

// spiClock leaves room for jumper wires; the chip takes 10 MHz.
const spiClock = 4 * physic.MegaHertz

// Why the chip cannot be set up.
var (
	ErrNoChip   = errors.New("sx1276: no chip answers")
	ErrVersion  = errors.New("sx1276: another kind of chip answers")
	ErrReadBack = errors.New("sx1276: a register does not keep its value")
)

// Clock is the time that the driver waits on.
type Clock interface {
	Now() time.Time
	Sleep(time.Duration)
}

// Pins are the chip's wires besides SPI. Each may be nil.
type Pins struct {
	Reset gpio.PinOut // without it, a stuck chip may stay stuck
	DIO0  gpio.PinIn  // a packet has ended; without it, flags are polled
	DIO2  gpio.PinIn  // a sync word has come; likewise
}

// Stats are counts since New.
type Stats struct {
	Received    uint64 // good packets
	BadPackets  uint64 // a wrong CRC or length
	LateRSSI    uint64 // good packets that had ended before their strength was read
	Sent        uint64
	MissedEdges uint64 // the flags showed what no edge had announced
	Restarts    uint64 // the receiver had locked on to something that never ended
	Recoveries  uint64 // the chip was set up again after a fault
	Failures    uint64 // attempts at that which failed
	LastFault   error  // what caused the latest recovery or failure
}

// Dev is a radio. Stats and AirTime may be called at any time; the other methods are for one
// goroutine at a time. None allocates while the chip is sound.
type Dev struct {
	conn     spi.Conn
	reset    gpio.PinOut
	done     line // DIO0
	sync     line // DIO2
	cfg      Config
	settings []setting
	clock    Clock
	w, r     [regVersion + 1]byte

	version byte
	mode    byte
	fault   error     // the chip must be set up again
	retryAt time.Time // not before then
	checkAt time.Time // the next comparison of the registers
	heardAt time.Time // the last packet or set-up
	arrival arrival

	mu    sync.Mutex
	stats Stats
}

// New resets the chip, sets it up, reads the settings back, and leaves it in standby. It takes about 20 ms.
func New(port spi.Port, pins Pins, cfg Config, clock Clock) (*Dev, error) {
	if err := cfg.Validate(); err != nil {
		return nil, err
	}
	conn, err := port.Connect(spiClock, spi.Mode0, 8)
	if err != nil {
		return nil, fmt.Errorf("sx1276: %w", err)
	}
	d := &Dev{
		conn: conn, reset: pins.Reset, done: line{pin: pins.DIO0}, sync: line{pin: pins.DIO2},
		cfg: cfg, settings: cfg.settings(), clock: clock,
	}
	for _, pin := range []gpio.PinIn{pins.DIO0, pins.DIO2} {
		if pin == nil {
			continue
		}
		if err := pin.In(gpio.PullDown, gpio.RisingEdge); err != nil {
			return nil, fmt.Errorf("sx1276: cannot watch %s for edges: %w", pin.Name(), err)
		}
	}
	if err := d.setUp(); err != nil {
		return nil, err
	}
	return d, nil
}

// AirTime is [Config.AirTime] for this radio.
func (d *Dev) AirTime(n int) time.Duration { return d.cfg.AirTime(n) }

// Version returns the chip's version register.
func (d *Dev) Version() byte { return d.version }

// Stats returns the counts.
func (d *Dev) Stats() Stats {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.stats
}

// Standby stops receiving. A packet that is arriving, or unread, is lost.
func (d *Dev) Standby() error { return d.enter(modeStandby) }

// Sleep is Standby with the crystal stopped, which adds 0.25 ms to the next Receive or Send.
func (d *Dev) Sleep() error { return d.enter(modeSleep) }

func (d *Dev) count(n *uint64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	*n++
}

// transfer exchanges the first n bytes of the buffers in one selection of the chip. After a failure
// it does nothing, and reads zeros, until the next set-up: callers look at fault once, at their end.
func (d *Dev) transfer(n int) {
	if d.fault == nil {
		if err := d.conn.Tx(d.w[:n], d.r[:n]); err != nil {
			d.fault = fmt.Errorf("sx1276: SPI: %w", err)
		}
	}
	if d.fault != nil {
		clear(d.r[:n])
	}
}

// read returns n registers from reg on, or n bytes of the FIFO. They are valid until the next access.
func (d *Dev) read(reg byte, n int) []byte {
	clear(d.w[:n+1])
	d.w[0] = reg
	d.transfer(n + 1)
	return d.r[1 : n+1]
}

func (d *Dev) write(reg byte, values ...byte) {
	d.w[0] = reg | writeBit
	d.transfer(1 + copy(d.w[1:], values))
}

func (d *Dev) flags() flags {
	f := d.read(regIRQFlags1, 2)
	return flags(f[0])<<8 | flags(f[1])
}

// fail records a fault, unless there is an earlier one.
func (d *Dev) fail(err error) {
	if d.fault == nil {
		d.fault = err
	}
}
