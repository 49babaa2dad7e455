// Package p2110 reads a Powercast P2110 or P2110B harvester: the power that it receives, and whether
// its output is on.
package p2110

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"periph.io/x/conn/v3/gpio"
)

const (
	settle     = 50 * time.Microsecond // of DOUT, after DSET rises
	resetPulse = 50 * time.Microsecond
	samples    = 4
)

// ErrNotWired says that the pin that a call needs is nil.
var ErrNotWired = errors.New("p2110: the pin is not wired")

// Clock is the time that the driver waits on.
type Clock interface {
	Sleep(time.Duration)
}

// Pins are the board's wires. All but DOUT may be nil.
type Pins struct {
	DOUT  func() (volts float64, err error) // an ADC's input
	DSET  gpio.PinOut                       // nil: it is tied high, so the board measures and never stores
	INT   gpio.PinIn                        // high while the output is on
	Reset gpio.PinOut
}

// Dev is a harvester. Its methods are safe for concurrent use, but measurements that overlap share DSET.
type Dev struct {
	pins  Pins
	table Table
	clock Clock

	mu      sync.Mutex
	sensing int // callers that need DSET high
}

// New returns a harvester that is storing. A nil table is [DefaultTable].
func New(pins Pins, table Table, clock Clock) (*Dev, error) {
	if table == nil {
		table = DefaultTable()
	}
	if err := table.Validate(); err != nil {
		return nil, err
	}
	if pins.DOUT == nil {
		return nil, fmt.Errorf("%w: DOUT", ErrNotWired)
	}
	for _, pin := range []gpio.PinOut{pins.DSET, pins.Reset} {
		if err := write(pin, gpio.Low); err != nil {
			return nil, err
		}
	}
	if pins.INT != nil {
		if err := pins.INT.In(gpio.PullDown, gpio.NoEdge); err != nil {
			return nil, fmt.Errorf("p2110: cannot read %s: %w", pins.INT.Name(), err)
		}
	}
	return &Dev{pins: pins, table: table, clock: clock}, nil
}

// Measure returns the power that arrives now, so call it while the transmitter radiates. The board
// stores nothing for the half millisecond that it takes.
func (d *Dev) Measure() (_ Reading, err error) {
	defer func() { err = errors.Join(err, d.sense(-1)) }()
	if err := d.sense(+1); err != nil {
		return Reading{}, err
	}
	d.clock.Sleep(settle)
	var mean float64
	for range samples {
		volts, err := d.pins.DOUT()
		if err != nil {
			return Reading{}, err
		}
		mean += volts / samples
	}
	return d.table.Lookup(mean), nil
}

func (d *Dev) sense(callers int) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.sensing += callers
	return write(d.pins.DSET, d.sensing > 0)
}

// Powered reports whether the output is on: the capacitor has reached 1.25 V, and not yet fallen to 1.02 V.
func (d *Dev) Powered() (bool, error) {
	if d.pins.INT == nil {
		return false, fmt.Errorf("%w: INT", ErrNotWired)
	}
	return bool(d.pins.INT.Read()), nil
}

// Reset turns the output off early. What is left stays in the capacitor.
func (d *Dev) Reset() error {
	if d.pins.Reset == nil {
		return fmt.Errorf("%w: RESET", ErrNotWired)
	}
	err := write(d.pins.Reset, gpio.High)
	d.clock.Sleep(resetPulse)
	return errors.Join(err, write(d.pins.Reset, gpio.Low))
}

func write(pin gpio.PinOut, l gpio.Level) error {
	if pin == nil {
		return nil
	}
	if err := pin.Out(l); err != nil {
		return fmt.Errorf("p2110: cannot write %s: %w", pin.Name(), err)
	}
	return nil
}
