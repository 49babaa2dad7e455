// Package mcp3008 reads a Microchip MCP3008, an ADC with eight inputs of ten bits.
package mcp3008

import (
	"errors"
	"fmt"
	"sync"

	"periph.io/x/conn/v3/physic"
	"periph.io/x/conn/v3/spi"
)

// Channels is the number of inputs.
const Channels = 8

// spiClock is within what the chip takes at 2.7 V, 1.35 MHz.
const spiClock = physic.MegaHertz

// ErrNoChip says that the answer cannot have come from an MCP3008.
var ErrNoChip = errors.New("mcp3008: no chip answers")

// Dev is an ADC. Its methods are safe for concurrent use.
type Dev struct {
	refVolts float64

	mu   sync.Mutex
	conn spi.Conn
	w, r [5]byte
}

// New returns an ADC whose VREF pin is at refVolts, after one trial conversion. The chip has no
// identity to read, so a bus that reads only zeros passes for inputs at 0 V.
func New(port spi.Port, refVolts float64) (*Dev, error) {
	if !(refVolts >= 0.25 && refVolts <= 5.5) {
		return nil, fmt.Errorf("mcp3008: the reference, %v V, is outside 0.25 to 5.5", refVolts)
	}
	conn, err := port.Connect(spiClock, spi.Mode0, 8)
	if err != nil {
		return nil, fmt.Errorf("mcp3008: %w", err)
	}
	d := &Dev{conn: conn, refVolts: refVolts}
	if _, err := d.Read(0); err != nil {
		return nil, err
	}
	return d, nil
}

// Read converts one input against ground, and returns 0 to 1023. It allocates nothing.
func (d *Dev) Read(channel int) (int, error) {
	if channel < 0 || channel >= Channels {
		return 0, fmt.Errorf("mcp3008: channel %d is outside 0 to %d", channel, Channels-1)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	// A start bit, single-ended, the channel. The answer is a null bit, the code from its top bit
	// down, and then the code again from bit 1 up, which serves as a check.
	d.w = [5]byte{0x01, 0x80 | byte(channel)<<4}
	if err := d.conn.Tx(d.w[:], d.r[:]); err != nil {
		return 0, fmt.Errorf("mcp3008: SPI: %w", err)
	}
	code, again := int(d.r[1]&0x03)<<8|int(d.r[2]), int(d.r[3])<<8|int(d.r[4])
	if d.r[1]&0x04 != 0 {
		return 0, fmt.Errorf("%w: the null bit reads 1", ErrNoChip)
	}
	for bit := 1; bit < 10; bit++ {
		if code>>bit&1 != again>>(16-bit)&1 {
			return 0, fmt.Errorf("mcp3008: the two copies of a conversion differ in bit %d: the bus is noisy", bit)
		}
	}
	return code, nil
}

// Volts is Read in volts.
func (d *Dev) Volts(channel int) (float64, error) {
	code, err := d.Read(channel)
	return float64(code) * d.refVolts / 1024, err
}
