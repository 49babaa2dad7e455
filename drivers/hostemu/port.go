package hostemu

import (
	"errors"
	"fmt"
	"sync"

	"periph.io/x/conn/v3"
	"periph.io/x/conn/v3/physic"
	"periph.io/x/conn/v3/spi"
)

var _ spi.PortCloser = (*Port)(nil)

// Chip is the part behind a chip select.
type Chip interface {
	// Transfer exchanges bytes while the chip is selected once. w and r have the same length,
	// and r comes zeroed.
	Transfer(w, r []byte)
}

// PortFaults are the ways in which a [Port] can misbehave.
type PortFaults struct {
	Tx         error // transfers fail with it
	MISOLow    bool  // every byte reads 0x00
	MISOHigh   bool  // every byte reads 0xFF
	SplitWords bool  // chip select rises between bytes
	FlipEvery  int   // one bit is wrong in every so many bytes read
}

// Port is an SPI port with one chip on it. As on Linux, Connect works once until Close.
type Port struct {
	name string

	mu        sync.Mutex
	chip      Chip
	connected bool
	faults    PortFaults
	bytes     int
	w, r      []byte
}

// NewPort returns a port to chip. With a nil chip, it reads zeros.
func NewPort(name string, chip Chip) *Port { return &Port{name: name, chip: chip} }

// SetFaults replaces the port's faults.
func (p *Port) SetFaults(f PortFaults) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.faults = f
}

// Connect implements [spi.Port]. All the parts here take mode 0 and bytes.
func (p *Port) Connect(_ physic.Frequency, mode spi.Mode, bits int) (spi.Conn, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if mode != spi.Mode0 || bits != 8 {
		return nil, fmt.Errorf("hostemu: %s takes mode 0 and 8 bits, not %v and %d", p.name, mode, bits)
	}
	if p.connected {
		return nil, fmt.Errorf("hostemu: %s is already connected", p.name)
	}
	p.connected = true
	return connection{p}, nil
}

// Close implements [spi.PortCloser]. The port can then be connected again.
func (p *Port) Close() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.connected = false
	return nil
}

// LimitSpeed implements [spi.PortCloser].
func (p *Port) LimitSpeed(physic.Frequency) error { return nil }

func (p *Port) String() string { return p.name }

type connection struct{ *Port }

func (c connection) Duplex() conn.Duplex { return conn.Full }

func (c connection) TxPackets([]spi.Packet) error { return errors.New("hostemu: no TxPackets") }

func (c connection) Tx(w, r []byte) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case !c.connected:
		return fmt.Errorf("hostemu: %s is closed", c.name)
	case c.faults.Tx != nil:
		return c.faults.Tx
	case len(r) != 0 && len(r) != len(w):
		return fmt.Errorf("hostemu: %d bytes to write and %d to read", len(w), len(r))
	}
	c.w = append(c.w[:0], w...)
	c.r = append(c.r[:0], w...)
	clear(c.r)
	step := len(w)
	if c.faults.SplitWords {
		step = 1
	}
	for i := 0; c.chip != nil && i < len(w); i += step {
		c.chip.Transfer(c.w[i:i+step], c.r[i:i+step])
	}
	for i := range r {
		r[i] = c.corrupt(c.r[i])
	}
	return nil
}

func (p *Port) corrupt(b byte) byte {
	switch f := &p.faults; {
	case f.MISOLow:
		return 0x00
	case f.MISOHigh:
		return 0xFF
	case f.FlipEvery > 0:
		if p.bytes++; p.bytes >= f.FlipEvery {
			p.bytes = 0
			return b ^ 0x04
		}
	}
	return b
}
