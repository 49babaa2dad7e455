// Package mcp3008emu emulates an MCP3008, clock by clock.
package mcp3008emu

import (
	"sync"

	"github.com/wpmec/wpmec/drivers/hostemu"
)

var _ hostemu.Chip = (*Chip)(nil)

// Chip is the emulated ADC. Its methods are safe for concurrent use.
type Chip struct {
	refVolts float64

	mu     sync.Mutex
	inputs [8]func() float64
}

// New returns a chip with every input grounded.
func New(refVolts float64) *Chip { return &Chip{refVolts: refVolts} }

// Connect wires an input, from 0 to 7, to a source of volts. A nil source grounds it.
func (c *Chip) Connect(channel int, volts func() float64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.inputs[channel] = volts
}

// Transfer implements [hostemu.Chip]. Until the null bit the output floats, and reads as ones.
func (c *Chip) Transfer(w, r []byte) {
	clock, command, code := -1, 0, 0 // the clock counts from the start bit
	for i := range 8 * len(w) {
		in, out := int(w[i/8]>>(7-i%8)&1), 0
		if clock >= 0 || in == 1 {
			clock++
		}
		switch {
		case clock <= 4:
			command, out = command<<1|in, 1
		case clock == 5:
			code, out = c.convert(command&0x0F), 1
		case clock == 6: // the null bit
		case clock <= 16:
			out = code >> (16 - clock) & 1
		case clock <= 25:
			out = code >> (clock - 16) & 1
		}
		r[i/8] |= byte(out) << (7 - i%8)
	}
}

// convert takes the single-ended bit above the channel's three. Without it, a channel is measured against its pair.
func (c *Chip) convert(command int) int {
	volts := c.volts(command & 7)
	if command&8 == 0 {
		volts -= c.volts(command&7 ^ 1)
	}
	return int(min(max(1024*volts/c.refVolts+0.5, 0), 1023))
}

func (c *Chip) volts(channel int) float64 {
	c.mu.Lock()
	source := c.inputs[channel]
	c.mu.Unlock()
	if source == nil {
		return 0
	}
	return source()
}
