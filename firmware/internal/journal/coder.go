package journal

import (
	"encoding/binary"
	"errors"
	"math"
	"math/bits"
	"slices"
	"time"
)

var errMalformed = errors.New("its content is malformed")

// coder writes or reads records of numbers, each as its difference from an earlier record. The same
// calls do both, so a layout is written down once.
//
// A byte of flags, lowest bit first, says which of the next eight fields differ. An integer that does
// follows as a zigzag varint of its difference. A float follows as the XOR of the two bit patterns:
// a byte of (its low zero bytes << 4 | its length), then that many bytes, lowest first.
type coder struct {
	data    []byte // written so far, or left to read
	reading bool
	err     error

	last  *[]uint64 // the earlier record's fields, replaced as they pass
	field int
	flags int // writing: the place of the flags in data; reading: their value
}

// begin starts a record that is coded against last. An empty last first becomes a copy of like.
func (c *coder) begin(last *[]uint64, like []uint64) {
	if len(*last) == 0 {
		*last = slices.Clone(like)
	}
	c.last, c.field = last, 0
}

// next moves to the next field, and returns its earlier value and its flag.
func (c *coder) next() (last *uint64, flag byte) {
	if c.field == len(*c.last) {
		*c.last = append(*c.last, 0)
	}
	if c.field%8 == 0 && c.reading {
		c.flags = int(c.byte())
	} else if c.field%8 == 0 {
		c.flags, c.data = len(c.data), append(c.data, 0)
	}
	c.field++
	return &(*c.last)[c.field-1], 1 << ((c.field - 1) % 8)
}

func (c *coder) int64(v int64) int64 {
	last, flag := c.next()
	switch {
	case c.reading && byte(c.flags)&flag != 0:
		step, n := binary.Varint(c.data)
		if n <= 0 {
			c.err, n = errMalformed, len(c.data)
		}
		*last, c.data = *last+uint64(step), c.data[n:]
	case !c.reading && uint64(v) != *last:
		c.data[c.flags] |= flag
		*last, c.data = uint64(v), binary.AppendVarint(c.data, v-int64(*last))
	}
	return int64(*last)
}

func (c *coder) float64(v float64) float64 {
	last, flag := c.next()
	switch x := math.Float64bits(v) ^ *last; {
	case c.reading && byte(c.flags)&flag != 0:
		shape := c.byte()
		for i := range shape & 15 {
			*last ^= uint64(c.byte()) << (8 * (shape>>4 + i))
		}
	case !c.reading && x != 0:
		c.data[c.flags] |= flag
		*last ^= x
		zeros := bits.TrailingZeros64(x) / 8
		x >>= 8 * zeros
		length := (bits.Len64(x) + 7) / 8
		c.data = binary.LittleEndian.AppendUint64(append(c.data, byte(zeros<<4|length)), x)
		c.data = c.data[:len(c.data)-8+length]
	}
	return math.Float64frombits(*last)
}

func (c *coder) byte() byte {
	if len(c.data) == 0 {
		c.err = errMalformed
		return 0
	}
	b := c.data[0]
	c.data = c.data[1:]
	return b
}

// count codes a number from 0 to most, outside any record, as a varint.
func (c *coder) count(v, most int) int {
	if !c.reading {
		c.data = binary.AppendUvarint(c.data, uint64(v))
		return v
	}
	u, n := binary.Uvarint(c.data)
	if n <= 0 || u > uint64(most) {
		c.err, c.data = errMalformed, nil
		return 0
	}
	c.data = c.data[n:]
	return int(u)
}

// text codes a string, outside any record, as its length and its bytes.
func (c *coder) text(s string) string {
	n := c.count(len(s), len(c.data)-min(len(c.data), 1))
	switch {
	case !c.reading:
		c.data = append(c.data, s...)
	case n > len(c.data):
		c.err = errMalformed
	default:
		s, c.data = string(c.data[:n]), c.data[n:]
	}
	return s
}

// The calls below leave their arguments alone while writing.

func whole[T ~int | ~int64 | ~uint64 | ~uint8](c *coder, values ...*T) {
	for _, p := range values {
		if v := c.int64(int64(*p)); c.reading {
			*p = T(v)
		}
	}
}

// oneOf codes a name by its number, which must not be above last.
func oneOf[T ~uint8](c *coder, p *T, last T) {
	if whole(c, p); *p > last && c.reading {
		c.err = errMalformed
	}
}

func (c *coder) floats(values ...*float64) {
	for _, p := range values {
		if v := c.float64(*p); c.reading {
			*p = v
		}
	}
}

// micros codes durations in whole microseconds.
func (c *coder) micros(values ...*time.Duration) {
	for _, p := range values {
		if v := c.int64(p.Microseconds()); c.reading {
			*p = time.Duration(v) * time.Microsecond
		}
	}
}

// bools codes its values as one integer, the first in the lowest bit.
func (c *coder) bools(values ...*bool) {
	var set int64
	for i, p := range values {
		if *p {
			set |= 1 << i
		}
	}
	if set = c.int64(set); c.reading {
		for i, p := range values {
			*p = set>>i&1 != 0
		}
	}
}
