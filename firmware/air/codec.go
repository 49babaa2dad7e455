package air

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"hash"
)

// Codec seals and verifies the packets of one device. It is for one goroutine at a time.
type Codec struct {
	address Address
	mac     hash.Hash
	scratch [sha256.Size]byte
}

// NewCodec returns the codec for the device that has this key.
func NewCodec(k Key) *Codec {
	return &Codec{address: k.Address(), mac: hmac.New(sha256.New, k[:])}
}

// Seal appends p and its tag to dst. If a value does not fit its field, it returns dst as it was
// and an error that wraps [ErrMalformed].
func (c *Codec) Seal(dst []byte, s Stamp, p Packet) ([]byte, error) {
	w := wire{data: append(dst, Version<<4|byte(p.kind()))}
	number(&w, "address", &c.address, addressSize)
	p.fields(&w, &s)
	if w.err != nil {
		return dst, w.err
	}
	return append(w.data, c.tag(w.data[len(dst):], s)...), nil
}

// Verify reports whether packet was sealed with this key and this stamp.
func (c *Codec) Verify(packet []byte, s Stamp) bool {
	end := len(packet) - tagSize
	return end > 0 && hmac.Equal(packet[end:], c.tag(packet[:end], s))
}

// tag returns HMAC-SHA-256 of the stamp and the body, cut to tagSize. It is valid until the next call.
func (c *Codec) tag(body []byte, s Stamp) []byte {
	stamp := binary.LittleEndian.AppendUint32(c.scratch[:0], s.Epoch)
	stamp = binary.LittleEndian.AppendUint32(stamp, s.Frame)
	stamp = binary.LittleEndian.AppendUint32(stamp, uint32(s.Session))
	c.mac.Reset()
	c.mac.Write(stamp)
	c.mac.Write(body)
	return c.mac.Sum(c.scratch[:0])[:tagSize]
}

// Header is a packet's address, and as much of its stamp as is on the air. A beacon has it all.
// The others have the low byte of Frame, and a report has Session too.
type Header struct {
	Address Address
	Stamp
}

// Parse reads a packet without checking its tag: see [Codec.Verify]. Data in the result shares
// packet's memory. An error wraps [ErrVersion] or [ErrMalformed].
func Parse(packet []byte) (Header, Packet, error) {
	if len(packet) > 0 && packet[0]>>4 != Version {
		return Header{}, nil, fmt.Errorf("%w %d", ErrVersion, packet[0]>>4)
	}
	if len(packet) <= tagSize || len(packet) > MaxPacket {
		return Header{}, nil, fmt.Errorf("%w: %d bytes", ErrMalformed, len(packet))
	}
	var p Packet
	switch k := kind(packet[0] & 0x0f); k {
	case kindBeacon:
		p = new(Beacon)
	case kindReport:
		p = new(Report)
	case kindFragment:
		p = new(Fragment)
	case kindResult:
		p = new(Result)
	case kindAck:
		p = new(Ack)
	default:
		return Header{}, nil, fmt.Errorf("%w: type %d", ErrMalformed, k)
	}
	var h Header
	w := wire{reading: true, data: packet[1 : len(packet)-tagSize]}
	number(&w, "address", &h.Address, addressSize)
	p.fields(&w, &h.Stamp)
	w.require(len(w.data) == 0, "bytes after the last field")
	if w.err != nil {
		return Header{}, nil, w.err
	}
	return h, p, nil
}
