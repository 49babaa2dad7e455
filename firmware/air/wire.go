package air

import (
	"fmt"
	"time"
)

// wire reads or writes little-endian fields, so that each packet states its layout once.
// It keeps the first error, and never changes a value that it writes.
type wire struct {
	reading bool
	data    []byte // what is left to read, or what is written
	err     error
}

func (w *wire) require(ok bool, fault string) {
	if !ok && w.err == nil {
		w.err = fmt.Errorf("%w: %s", ErrMalformed, fault)
	}
}

// number passes *v as an unsigned field of size bytes.
func number[T ~uint8 | ~uint16 | ~uint32 | ~int | ~int64](w *wire, name string, v *T, size int) {
	switch limit := uint64(1)<<(8*size) - 1; {
	case w.err != nil:
	case w.reading && len(w.data) < size:
		w.err = fmt.Errorf("%w: it ends in %s", ErrMalformed, name)
	case w.reading:
		var n uint64
		for i, b := range w.data[:size] {
			n |= uint64(b) << (8 * i)
		}
		*v, w.data = T(n), w.data[size:]
	case uint64(*v) > limit:
		w.err = fmt.Errorf("%w: %s is %d, outside 0 to %d", ErrMalformed, name, *v, limit)
	default:
		for i := range size {
			w.data = append(w.data, byte(uint64(*v)>>(8*i)))
		}
	}
}

// duration passes *d in whole units, rounded down.
func (w *wire) duration(name string, d *time.Duration, unit time.Duration, size int) {
	n := int64(*d / unit)
	if number(w, name, &n, size); w.reading {
		*d = time.Duration(n) * unit
	}
}

// frame passes the low byte of the stamp's frame.
func (w *wire) frame(s *Stamp) {
	low := uint8(s.Frame)
	if number(w, "frame", &low, 1); w.reading {
		s.Frame = uint32(low)
	}
}

// flags passes a byte with one bit for each argument, from bit 0 up. Its other bits are 0.
func (w *wire) flags(bits ...*bool) {
	var b uint8
	for i, set := range bits {
		if *set {
			b |= 1 << i
		}
	}
	if number(w, "flags", &b, 1); w.reading {
		w.require(b>>len(bits) == 0, "an unknown flag")
		for i, set := range bits {
			*set = b>>i&1 != 0
		}
	}
}

// rest passes the data that ends a packet. It fills the packet unless it is the last piece.
func (w *wire) rest(data *[]byte, last bool) {
	if w.reading {
		*data, w.data = w.data, nil
	} else {
		w.data = append(w.data, *data...)
	}
	w.require(len(*data) <= MaxData, "over 48 bytes of data")
	w.require(last || len(*data) == MaxData, "a piece before the last with under 48 bytes of data")
}
