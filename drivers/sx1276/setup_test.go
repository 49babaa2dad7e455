package sx1276_test

import (
	"errors"
	"math"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"periph.io/x/conn/v3/conntest"
	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/spi/spitest"

	"github.com/wpmec/wpmec/drivers/hostemu"
	"github.com/wpmec/wpmec/drivers/sx1276"
	"github.com/wpmec/wpmec/drivers/sx1276/sx1276emu"
)

// The bytes for 915 MHz, 100 kb/s and 10 dBm, worked out from the addresses and bit fields of
// Semtech's sx1276Regs-Fsk.h (LoRaMac-node) and RadioLib's SX127x.h, not from the driver or the emulator.
var defaultRegisters = [][2]byte{
	{0x02, 0x01}, {0x03, 0x40}, // 32 MHz / 100 kb/s = 320
	{0x04, 0x03}, {0x05, 0x33}, // 50 kHz / 61.035 Hz = 819
	{0x06, 0xE4}, {0x07, 0xC0}, {0x08, 0x00}, // 915 MHz / 61.035 Hz
	{0x09, 0x80 | (10 - 2)},    // PA_BOOST
	{0x0A, 0x20 | 0x09},        // Gaussian, BT = 1; 40 µs
	{0x0D, 0x08 | 0x06},        // AGC; triggered by the preamble
	{0x0E, 0x02},               // 8 samples of RSSI
	{0x12, 0x02},               // 125 kHz
	{0x1F, 0xAA},               // the preamble detector, as Semtech sets it
	{0x24, 0x07},               // no clock output
	{0x25, 0x00}, {0x26, 0x05}, // the preamble's length
	{0x27, 0x10 | 0x02},                      // a sync word, of 3 bytes; no automatic restart
	{0x28, 0x2D}, {0x29, 0xD4}, {0x2A, 0x57}, // the sync word
	{0x30, 0x80 | 0x40 | 0x10 | 0x08}, // variable length, whitening, CRC, no clearing on a bad one
	{0x31, 0x40},                      // packet mode
	{0x32, 0xFF},                      // any length
	{0x35, 0x80 | 0x0F},               // send when the FIFO is not empty
	{0x40, 0x00 | 0x0C},               // DIO0: payload ready, sent; DIO2: sync address
}

func TestSetUpSendAndReceiveByteForByte(t *testing.T) {
	var ops []conntest.IO
	write := func(reg byte, values ...byte) {
		ops = append(ops, conntest.IO{W: append([]byte{0x80 | reg}, values...), R: make([]byte, 1+len(values))})
	}
	read := func(reg byte, values ...byte) {
		ops = append(ops, conntest.IO{W: append([]byte{reg}, make([]byte, len(values))...), R: append([]byte{0}, values...)})
	}
	read(0x42, 0x12)
	write(0x01, 0x00) // sleep
	write(0x01, 0x00) // FSK
	all := [0x43]byte{0x01: 0x01}
	for _, r := range defaultRegisters {
		write(r[0], r[1])
		all[r[0]] = r[1]
	}
	write(0x01, 0x01) // standby
	read(0x01, all[1:]...)
	write(0x3B, 0x40|0x02) // calibrate
	read(0x3B, 0x20|0x02)
	read(0x3B, 0x02)

	read(0x01, 0x01)
	write(0x3F, 0x10) // empty the FIFO
	write(0x00, 2, 'h', 'i')
	write(0x01, 0x03) // transmit
	read(0x3E, 0xA0, 0x40|0x08)
	write(0x01, 0x01)

	read(0x01, 0x01)
	write(0x01, 0x05)      // receive
	read(0x3E, 0xC3, 0x40) // the sync word
	read(0x11, 121)
	read(0x3E, 0xC3, 0x00) // still arriving
	read(0x3E, 0xC3, 0x04|0x02)
	read(0x00, 2)
	read(0x00, 'o', 'k')
	write(0x3E, 0x02|0x01, 0x10)
	write(0x0D, 0x40|0x0E) // restart

	synctest.Test(t, func(t *testing.T) {
		port, reset := &spitest.Playback{Playback: conntest.Playback{Ops: ops, DontPanic: true}}, hostemu.NewPin("reset")
		var edges []time.Time
		reset.PullUp()
		reset.Watch(func(gpio.Level) { edges = append(edges, time.Now()) })
		d, err := sx1276.New(port, sx1276.Pins{Reset: reset}, sx1276.DefaultConfig(), clock{})
		if err != nil {
			t.Fatal(err)
		}
		var p sx1276.Packet
		if err := errors.Join(d.Send([]byte("hi")), d.Receive(t.Context(), time.Now().Add(time.Second), &p), port.Close()); err != nil {
			t.Fatal(err)
		}
		if string(p.Payload) != "ok" || p.RSSIDBm != -60.5 || len(edges) != 2 || edges[1].Sub(edges[0]) < time.Millisecond {
			t.Errorf("received %+v; the reset pin's edges: %v", p, edges)
		}
	})
}

// register reads the emulated chip behind the driver's back.
func (r *rig) register(reg byte, n int) (value int) {
	got := make([]byte, n+1)
	r.chip.Transfer(append([]byte{reg}, make([]byte, n)...), got)
	for _, b := range got[1:] {
		value = value<<8 | int(b)
	}
	return value
}

// The values are those of Semtech's bandwidth table and SX1276SetRfTxPower, and of the datasheet's
// table of bit rates.
func TestOtherSettingsMatchSemtechs(t *testing.T) {
	for _, c := range []struct {
		cfg                                      sx1276.Config
		carrier, bitRate, deviation, filter, amp int
	}{
		{sx1276.Config{FrequencyHz: 868_000_000, BitRate: 1200, PowerDBm: 2}, 0xD90000, 0x682B, 10, 0x0C, 0x80},
		{sx1276.Config{FrequencyHz: 902_000_000, BitRate: 4800, PowerDBm: 17}, 0xE18000, 0x1A0B, 39, 0x0C, 0x8F},
		{sx1276.Config{FrequencyHz: 928_000_000, BitRate: 50_000, PowerDBm: 14, RFO: true}, 0xE80000, 0x0280, 410, 0x12, 0x7E},
		{sx1276.Config{FrequencyHz: 915_000_000, BitRate: 300_000, PowerDBm: -4, RFO: true}, 0xE4C000, 0x006B, 1638, 0x01, 0x00},
	} {
		synctest.Test(t, func(t *testing.T) {
			r := wire(t, cleanAir(), sx1276emu.Config{})
			if err := r.open(c.cfg); err != nil {
				t.Fatal(err)
			}
			got := [5]int{r.register(0x06, 3), r.register(0x02, 2), r.register(0x04, 2), r.register(0x12, 1), r.register(0x09, 1)}
			if want := [5]int{c.carrier, c.bitRate, c.deviation, c.filter, c.amp}; got != want {
				t.Errorf("%+v: got %X, want %X", c.cfg, got, want)
			}
		})
	}
}

func TestValidateNamesEverySetting(t *testing.T) {
	err := sx1276.Config{FrequencyHz: 433e6, BitRate: math.MaxInt32, PowerDBm: 20}.Validate()
	for _, want := range []string{"frequency, 433000000 Hz", "bit rate", "PA_BOOST, 20 dBm, is outside 2 to 17"} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q in it", err, want)
		}
	}
}

func TestNewJudgesTheBusAndThePins(t *testing.T) {
	bus := func(f hostemu.PortFaults) func(*rig) { return func(r *rig) { r.port.SetFaults(f) } }
	version := func(v byte) func(*rig) { return func(r *rig) { r.chip.SetFaults(sx1276emu.Faults{Version: v}) } }
	for name, c := range map[string]struct {
		inject func(*rig)
		want   error
	}{
		"all zeros":                 {bus(hostemu.PortFaults{MISOLow: true}), sx1276.ErrNoChip},
		"all ones":                  {bus(hostemu.PortFaults{MISOHigh: true}), sx1276.ErrNoChip},
		"chip select between words": {bus(hostemu.PortFaults{SplitWords: true}), sx1276.ErrNoChip},
		"noise":                     {bus(hostemu.PortFaults{FlipEvery: 7}), sx1276.ErrReadBack},
		"failing transfers":         {bus(hostemu.PortFaults{Tx: syscall.EIO}), syscall.EIO},
		"another chip":              {version(0x24), sx1276.ErrVersion},
		"version 0x11":              {version(0x11), nil},
		"version 0x13":              {version(0x13), nil},
		"no edges":                  {func(r *rig) { r.dio0.SetFaults(hostemu.PinFaults{In: syscall.EINVAL}) }, syscall.EINVAL},
		"reset is busy":             {func(r *rig) { r.reset.SetFaults(hostemu.PinFaults{Out: syscall.EBUSY}) }, syscall.EBUSY},
	} {
		synctest.Test(t, func(t *testing.T) {
			r := wire(t, cleanAir(), sx1276emu.Config{})
			c.inject(r)
			if err := r.open(sx1276.DefaultConfig()); !errors.Is(err, c.want) {
				t.Errorf("%s: got %v, want %v", name, err, c.want)
			}
		})
	}
}

// Another program has left the chip in LoRa mode, and no reset reaches it.
func TestRSSIComesFromTheFSKMapForAll256Values(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := wire(t, cleanAir(), sx1276emu.Config{})
		r.reset.SetFaults(hostemu.PinFaults{Open: true})
		for _, mode := range []byte{0x00, 0x80, 0x85} {
			r.chip.Transfer([]byte{0x81, mode}, make([]byte, 2))
		}
		if r.register(0x39, 1) != 0x12 {
			t.Fatal("the LoRa map is not in use")
		}
		r.start().drain(time.Millisecond)
		for raw := range 256 {
			// The air has a noise floor, so the register's value is forced.
			r.after = func(w, read []byte) {
				if w[0] == 0x11 {
					read[1] = byte(raw)
				}
			}
			r.put(time.Millisecond, []byte{1}, -50)
			if got := r.drain(5 * time.Millisecond); len(got) != 1 || !got[0].RSSIValid || got[0].RSSIDBm*-2 != float64(raw) {
				t.Fatalf("the raw value %d gives %+v", raw, got)
			}
		}
	})
}

func TestWiresNamesTheFaultyWire(t *testing.T) {
	for name, c := range map[string]struct {
		inject func(*rig)
		want   sx1276.Wires
	}{
		"sound":     {func(*rig) {}, sx1276.Wires{}},
		"old edges": {func(r *rig) { r.dio0.Glitch(); r.dio2.Glitch() }, sx1276.Wires{}},
		"reset":     {func(r *rig) { r.reset.SetFaults(hostemu.PinFaults{Open: true}) }, sx1276.Wires{Reset: sx1276.ErrNoEffect}},
		"DIO0 cut":  {func(r *rig) { r.dio0.SetFaults(hostemu.PinFaults{Open: true}) }, sx1276.Wires{DIO0: sx1276.ErrNoEffect}},
		"DIO2 high": {func(r *rig) { r.dio2.SetFaults(hostemu.PinFaults{High: true}) }, sx1276.Wires{DIO2: sx1276.ErrStuckHigh}},
		"no edges":  {func(r *rig) { r.dio0.SetFaults(hostemu.PinFaults{NoEdges: true}) }, sx1276.Wires{DIO0: sx1276.ErrNoEdge}},
	} {
		virtual(t, func(t *testing.T, r *rig) {
			begin := time.Now()
			c.inject(r)
			if got, err := r.TestWires(); got != c.want || err != nil {
				t.Errorf("%s: got %+v, %v", name, got, err)
			}
			r.hears(1)
			if sent := r.air.Sent(nil, begin, time.Now()); len(sent) > 0 {
				t.Errorf("%s: it sent %v", name, sent)
			}
		})
	}
}
