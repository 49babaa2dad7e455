package air

import (
	"bytes"
	"encoding/hex"
	"errors"
	"os"
	"reflect"
	"strconv"
	"strings"
	"testing"
	"time"
)

// vector is a line of testdata/vectors.txt.
type vector struct {
	what   string
	bytes  []byte
	fields map[string]string
}

func readVectors(t testing.TB) (Key, Stamp, []vector) {
	text, err := os.ReadFile("testdata/vectors.txt")
	if err != nil {
		t.Fatal(err)
	}
	var all []vector
	for line := range strings.Lines(string(text)) {
		words := strings.Fields(line)
		if words[0] == "#" {
			continue
		}
		v := vector{what: words[0], fields: map[string]string{}}
		if v.bytes, err = hex.DecodeString(words[1]); err != nil {
			t.Fatal(err)
		}
		for _, word := range words[2:] {
			name, value, _ := strings.Cut(word, "=")
			v.fields[name] = value
		}
		all = append(all, v)
	}
	first := all[0]
	key := Key(first.bytes)
	if got, want := key.Address(), Address(first.n("address")); got != want {
		t.Errorf("address %v, want %v", got, want)
	}
	return key, Stamp{uint32(first.n("epoch")), uint32(first.n("frame")), Session(first.n("session"))}, all[1:]
}

func (v vector) has(name string) bool { return v.fields[name] != "" }

func (v vector) n(name string) int64 {
	n, _ := strconv.ParseInt(v.fields[name], 10, 64)
	return n
}

func (v vector) us(name string) time.Duration { return time.Duration(v.n(name)) * time.Microsecond }

// packet returns what the vector's fields describe, or nil for one that is to be refused.
func (v vector) packet() Packet {
	data, _ := hex.DecodeString(strings.Trim(v.fields["data"], "-"))
	ack := Ack{uint16(v.n("oldest")), uint8(v.n("pieces"))}
	switch v.what {
	case "beacon":
		return &Beacon{
			Length: v.us("length"), Lane: v.us("lane"), Late: v.us("late"), Turn: int(v.n("turn")), Hold: int(v.n("hold")),
			Report: v.us("report"), Power: v.us("power"), Mode: Mode(v.n("mode")), CPUHz: uint32(v.n("cpu_hz")),
			Slot: v.us("slot"), Packets: int(v.n("packets")),
			HasHeld: v.has("next"), Held: Held{uint16(v.n("next")), uint32(v.n("held"))},
			Reply: v.us("reply"), Replies: int(v.n("replies")),
		}
	case "report":
		return &Report{
			Obeys: v.n("obeys") == 1, HasStored: v.has("stored"), HasHarvest: v.has("harvest"), HasBacklog: v.has("backlog"),
			HasDone: v.has("done"), HasAck: v.has("oldest"), StoredMicroJ: uint32(v.n("stored")),
			HarvestCentiDBm: int16(v.n("harvest")), BacklogBits: uint32(v.n("backlog")), DoneBits: uint32(v.n("done")), Ack: ack,
		}
	case "fragment":
		return &Fragment{uint16(v.n("task")), uint8(v.n("index")), uint8(v.n("last")), uint8(v.n("kind")), data}
	case "result":
		return &Result{uint16(v.n("task")), uint8(v.n("index")), v.n("last") == 1, v.n("failed") == 1, data}
	case "ack":
		return &ack
	}
	return nil
}

func TestVectors(t *testing.T) {
	key, stamp, vectors := readVectors(t)
	codec, largest := NewCodec(key), map[string]int{}
	for _, v := range vectors {
		header, got, err := Parse(v.bytes)
		want := v.packet()
		if want == nil {
			if !errors.Is(err, map[string]error{"version": ErrVersion, "malformed": ErrMalformed}[v.what]) ||
				v.what == "forged" && codec.Verify(v.bytes, stamp) {
				t.Errorf("%s %x: got error %v", v.what, v.bytes, err)
			}
			continue
		}
		carried := Stamp{Frame: stamp.Frame & 0xff}
		switch v.what {
		case "beacon":
			carried = stamp
		case "report":
			carried.Session = stamp.Session
		}
		if err != nil || !reflect.DeepEqual(got, want) || header != (Header{key.Address(), carried}) || !codec.Verify(v.bytes, stamp) {
			t.Errorf("%x: got %+v %+v, %v; want %+v", v.bytes, header, got, err, want)
		}
		if sealed, err := codec.Seal(nil, stamp, want); err != nil || !bytes.Equal(sealed, v.bytes) {
			t.Errorf("%+v: sealed as %x, %v; want %x", want, sealed, err, v.bytes)
		}
		largest[v.what] = max(largest[v.what], len(v.bytes))
	}
	want := map[string]int{"beacon": MaxBeacon, "report": MaxReport, "fragment": MaxPacket, "result": MaxPacket - 1, "ack": AckSize}
	if !reflect.DeepEqual(largest, want) {
		t.Errorf("the largest packets are %v, want %v", largest, want)
	}
}

// Whatever parses has one encoding, so that no two readers can take it differently.
func FuzzParse(f *testing.F) {
	key, _, vectors := readVectors(f)
	for _, v := range vectors {
		f.Add(v.bytes)
	}
	f.Fuzz(func(t *testing.T, packet []byte) {
		header, p, err := Parse(packet)
		if err != nil {
			if !errors.Is(err, ErrMalformed) && !errors.Is(err, ErrVersion) {
				t.Fatal(err)
			}
			return
		}
		codec := NewCodec(key)
		codec.address = header.Address
		again, err := codec.Seal(nil, header.Stamp, p)
		if err != nil || len(again) != len(packet) || !bytes.HasPrefix(again, packet[:len(packet)-tagSize]) {
			t.Fatalf("%x parsed as %+v, which seals as %x, %v", packet, p, again, err)
		}
	})
}
