package sx1276

import (
	"errors"
	"fmt"
	"time"

	"periph.io/x/conn/v3/gpio"
)

// What [Dev.TestWires] finds.
var (
	ErrNoEffect  = errors.New("it does not reach the chip")
	ErrStuckHigh = errors.New("it is high while the chip holds it low")
	ErrNoEdge    = errors.New("its level follows the chip, but the kernel reports no edge")
	ErrUntested  = errors.New("the chip did not raise the flag that the test needs")
)

// Wires holds the fault of each of the chip's wires. It is nil for one that works, or is not there.
type Wires struct {
	SPI, Reset, DIO0, DIO2 error
}

// TestWires exercises each wire without sending anything, and sets the chip up again.
func (d *Dev) TestWires() (Wires, error) {
	if err := d.enter(modeStandby); err != nil {
		return Wires{}, err
	}
	w := Wires{SPI: d.testBus()}
	if w.SPI == nil {
		// DIO2 can show a full FIFO; in continuous mode, DIO0 can show a receiver that is ready.
		d.write(regDIOMapping1, 0x00)
		w.DIO2 = d.testLine(d.sync.pin, flagFIFOFull, func() { d.write(regFIFO, make([]byte, fifoSize)...) })
		w.DIO0 = d.testLine(d.done.pin, flagRxReady, func() {
			d.write(regPacketConfig2, 0x00)
			d.write(regRxConfig, 0x00)
			d.write(regDIOMapping1, 0x80)
			d.setMode(modeReceive)
		})
		w.Reset = d.testReset()
	}
	return w, errors.Join(d.fault, d.setUp())
}

// testBus writes and reads every byte value, four times.
func (d *Dev) testBus() error {
	const rounds = 4 * 256
	wrong := 0
	for i := range rounds {
		if d.write(regNodeAddress, byte(i)); d.read(regNodeAddress, 1)[0] != byte(i) {
			wrong++
		}
	}
	if wrong > 0 {
		return fmt.Errorf("%w: %d of %d bytes came back wrong", ErrReadBack, wrong, rounds)
	}
	return nil
}

func (d *Dev) testReset() error {
	if d.reset == nil {
		return nil
	}
	const mark = 0xA5
	d.write(regNodeAddress, mark)
	if d.pulseReset(); d.read(regNodeAddress, 1)[0] == mark {
		return ErrNoEffect
	}
	return nil
}

// testLine checks that pin is low, and rises with flag after raise.
func (d *Dev) testLine(pin gpio.PinIn, flag flags, raise func()) error {
	if pin == nil {
		return nil
	}
	d.write(regIRQFlags2, byte(flagOverrun))
	for i := 0; i < stormEdges && pin.WaitForEdge(time.Millisecond); i++ {
		continue // old edges
	}
	if pin.Read() {
		return ErrStuckHigh
	}
	raise()
	edge := pin.WaitForEdge(longestWait)
	d.clock.Sleep(5 * time.Millisecond)
	switch {
	case d.flags()&flag == 0:
		return ErrUntested
	case !bool(pin.Read()):
		return ErrNoEffect
	case !edge:
		return ErrNoEdge
	}
	return nil
}
