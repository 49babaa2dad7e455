package sx1276_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"testing"
	"testing/synctest"
	"time"

	"github.com/wpmec/wpmec/drivers/hostemu"
	"github.com/wpmec/wpmec/drivers/sx1276"
	"github.com/wpmec/wpmec/drivers/sx1276/sx1276emu"
)

type clock struct{}

func (clock) Now() time.Time        { return time.Now() }
func (clock) Sleep(d time.Duration) { time.Sleep(d) }

// rig is a driver on an emulated chip.
type rig struct {
	*sx1276.Dev
	t                 testing.TB
	air               *sx1276emu.Air
	chip              *sx1276emu.Chip
	port              *hostemu.Port
	reset, dio0, dio2 *hostemu.Pin
	transfers         int
	before            func(w []byte) // runs before each transfer
	after             func(w, read []byte)
}

func (r *rig) Transfer(w, read []byte) {
	if r.transfers++; r.before != nil {
		r.before(w)
	}
	if r.chip.Transfer(w, read); r.after != nil {
		r.after(w, read)
	}
}

func wire(t testing.TB, air *sx1276emu.Air, cfg sx1276emu.Config) *rig {
	r := &rig{t: t, air: air, reset: hostemu.NewPin("reset"), dio0: hostemu.NewPin("dio0"), dio2: hostemu.NewPin("dio2")}
	cfg.Reset, cfg.DIO0, cfg.DIO2 = r.reset, r.dio0, r.dio2
	r.chip, r.port = sx1276emu.New(air, cfg), hostemu.NewPort("spi", r)
	return r
}

func (r *rig) open(cfg sx1276.Config) (err error) {
	r.Dev, err = sx1276.New(r.port, sx1276.Pins{Reset: r.reset, DIO0: r.dio0, DIO2: r.dio2}, cfg, clock{})
	return err
}

func (r *rig) start() *rig {
	r.t.Helper()
	if err := r.open(sx1276.DefaultConfig()); err != nil {
		r.t.Fatal(err)
	}
	return r
}

func cleanAir() *sx1276emu.Air { return sx1276emu.NewAir(sx1276emu.AirConfig{}) }

// virtual runs test with a started rig, on virtual time.
func virtual(t *testing.T, test func(*testing.T, *rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { test(t, wire(t, cleanAir(), sx1276emu.Config{}).start()) })
}

func numbered(i, size int) []byte {
	return binary.BigEndian.AppendUint16(bytes.Repeat([]byte{byte(i)}, size-2), uint16(i))
}

func (r *rig) put(in time.Duration, payload []byte, dBm float64) {
	r.air.Put(sx1276emu.Transmission{Start: time.Now().Add(in), Payload: payload, DBm: dBm})
}

// drain returns every packet that arrives within d.
func (r *rig) drain(d time.Duration) (got []sx1276.Packet) {
	r.t.Helper()
	for deadline := time.Now().Add(d); ; {
		var p sx1276.Packet
		switch err := r.Receive(r.t.Context(), deadline, &p); {
		case errors.Is(err, sx1276.ErrTimeout):
			return got
		case err != nil:
			r.t.Fatal(err)
		}
		got = append(got, p)
	}
}

// A receiver that is not restarted after each packet, good or bad, gets only some of them.
func TestEveryGoodPacketOfAThousandArrives(t *testing.T) {
	virtual(t, func(t *testing.T, r *rig) {
		random, at := rand.New(rand.NewPCG(1, 2)), time.Now().Add(time.Millisecond)
		var want []sx1276emu.Transmission
		for i := range 1000 {
			p := sx1276emu.Transmission{Start: at, Payload: numbered(i, 2+random.IntN(62)), DBm: -float64(40+random.IntN(140)) / 2, BadCRC: random.IntN(5) == 0}
			if r.air.Put(p); !p.BadCRC {
				want = append(want, p)
			}
			at = at.Add(r.AirTime(len(p.Payload)))
		}
		got := r.drain(time.Until(at) + time.Millisecond)
		if len(got) != len(want) {
			t.Fatalf("got %d packets of %d; %+v", len(got), len(want), r.Stats())
		}
		for i, p := range got {
			if w := want[i]; !bytes.Equal(p.Payload, w.Payload) || !p.RSSIValid || p.RSSIDBm != w.DBm || !p.At.Equal(w.Start) {
				t.Fatalf("got %+v, want %+v", p, w)
			}
		}
		if got, want := r.Stats(), (sx1276.Stats{Received: uint64(len(want)), BadPackets: uint64(1000 - len(want))}); got != want {
			t.Errorf("stats %+v, want %+v", got, want)
		}
	})
}

func TestPatientChipLosesNothingOnTheRealClock(t *testing.T) {
	r := wire(t, cleanAir(), sx1276emu.Config{Patience: time.Minute}).start()
	r.drain(0)
	const n = 50
	for i := range n {
		r.put(time.Duration(1+3*i)*time.Millisecond, numbered(i, 14), float64(-30-i))
	}
	for i := range n {
		var p sx1276.Packet
		if err := r.Receive(t.Context(), time.Now().Add(10*time.Second), &p); err != nil || p.RSSIDBm != float64(-30-i) {
			t.Fatalf("packet %d: %+v, %v", i, p, err)
		}
		if i%10 == 0 {
			time.Sleep(20 * time.Millisecond)
		}
	}
}

func TestTwoRadiosTalk(t *testing.T) {
	virtual(t, func(t *testing.T, r *rig) {
		far := wire(t, r.air, sx1276emu.Config{PathLossDB: 60}).start()
		far.drain(time.Millisecond)
		start, payload := time.Now(), numbered(7, sx1276.MaxPayload)
		sent := make(chan error)
		go func() { sent <- r.Send(payload) }()
		got := far.drain(10 * time.Millisecond)
		if err := <-sent; err != nil || len(got) != 1 || !bytes.Equal(got[0].Payload, payload) || got[0].RSSIDBm != -50 {
			t.Fatalf("got %+v, %v", got, err)
		}
		// 74 bytes at 100 kb/s.
		if seen := r.air.Sent(nil, start, time.Now()); len(seen) != 1 || seen[0].BadCRC || seen[0].End.Sub(seen[0].Start) != 5920*time.Microsecond {
			t.Errorf("on the air: %+v", seen)
		}
	})
}
