package air

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/wpmec/wpmec/drivers/sx1276"
)

func TestAnyChangeBreaksTheTag(t *testing.T) {
	key, stamp, vectors := readVectors(t)
	codec, other := NewCodec(key), NewCodec(Key{1})
	for _, v := range vectors {
		if v.packet() == nil {
			continue
		}
		for bit := range 8 * len(v.bytes) {
			changed := bytes.Clone(v.bytes)
			changed[bit/8] ^= 1 << (bit % 8)
			if codec.Verify(changed, stamp) || codec.Verify(v.bytes[:bit/8], stamp) {
				t.Fatalf("%x passes when changed or cut at bit %d", v.bytes, bit)
			}
		}
		for _, s := range []Stamp{
			{stamp.Epoch + 1, stamp.Frame, stamp.Session},
			{stamp.Epoch, stamp.Frame + 256, stamp.Session},
			{stamp.Epoch, stamp.Frame, stamp.Session + 1},
		} {
			if codec.Verify(v.bytes, s) {
				t.Errorf("%x passes with the stamp %+v", v.bytes, s)
			}
		}
		if other.Verify(v.bytes, stamp) {
			t.Errorf("%x passes with another key", v.bytes)
		}
	}
}

func TestSealRefusesWhatDoesNotFit(t *testing.T) {
	for fault, p := range map[string]Packet{
		"length is 7200000000, outside 0 to 4294967295": &Beacon{Length: 2 * time.Hour, Turn: 1, Hold: 1},
		"lane is -1000":      &Beacon{Length: time.Second, Lane: -time.Millisecond, Turn: 1, Hold: 1},
		"hold is 65536":      &Beacon{Length: time.Second, Turn: 1, Hold: 1 << 16},
		"an unknown mode":    &Beacon{Length: time.Second, Turn: 1, Hold: 1, Mode: 3},
		"stored is 16777216": &Report{HasStored: true, StoredMicroJ: MaxReading + 1},
		"over 48 bytes":      &Fragment{Data: make([]byte, MaxData+1)},
	} {
		got, err := NewCodec(Key{}).Seal([]byte("kept"), Stamp{}, p)
		if !errors.Is(err, ErrMalformed) || !strings.Contains(err.Error(), fault) || string(got) != "kept" {
			t.Errorf("got %q, %v; want %q", got, err, fault)
		}
	}
}

func TestHeldAcrossTheWrap(t *testing.T) {
	h := Held{Next: 65534, Bits: 1<<31 | 0b101}
	for seq, want := range map[uint16]bool{65000: true, 65533: true, 65534: false, 65535: true, 0: false, 1: true, 30: true, 31: false, 1000: false} {
		if h.Has(seq) != want {
			t.Errorf("Has(%d) is %v", seq, !want)
		}
	}
}

func TestKeys(t *testing.T) {
	key := NewKey()
	if again, err := ParseKey(strings.ToUpper(key.Hex())); err != nil || again != key || key == NewKey() {
		t.Errorf("%s came back as %s, %v", key.Hex(), again.Hex(), err)
	}
	if printed := fmt.Sprintf("%v %+v", key, struct{ K Key }{key}); printed != "(key) {K:(key)}" {
		t.Errorf("printed as %s", printed)
	}
	for _, text := range []string{"", key.Hex()[1:], key.Hex() + "00", "g" + key.Hex()[1:]} {
		if _, err := ParseKey(text); err == nil || strings.Contains(err.Error(), key.Hex()[1:]) {
			t.Errorf("%q: %v", text, err)
		}
	}
}

func TestAirtimeIsTheDrivers(t *testing.T) {
	if MaxPacket != sx1276.MaxPayload {
		t.Errorf("the radio takes %d bytes", sx1276.MaxPayload)
	}
	for _, rate := range []int{1200, 50_000, 100_000, 250_000} {
		for _, size := range []int{AckSize, MaxPacket} {
			got, want := Rate(rate).Airtime(size), sx1276.Config{BitRate: rate}.AirTime(size)
			if (got - want).Abs() > 10*time.Microsecond {
				t.Errorf("%d bytes at %d bit/s take %v, but %v by the driver", size, rate, got, want)
			}
		}
	}
}

func BenchmarkSealAndVerify(b *testing.B) {
	codec, f, packet := NewCodec(Key{}), &Fragment{Data: make([]byte, MaxData)}, make([]byte, MaxPacket)
	for b.Loop() {
		if packet, _ = codec.Seal(packet[:0], Stamp{}, f); !codec.Verify(packet, Stamp{}) {
			b.Fatal("refused")
		}
	}
}
