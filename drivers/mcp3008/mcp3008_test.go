package mcp3008_test

import (
	"errors"
	"math"
	"syscall"
	"testing"

	"periph.io/x/conn/v3/conntest"
	"periph.io/x/conn/v3/spi/spitest"

	"github.com/wpmec/wpmec/drivers/hostemu"
	"github.com/wpmec/wpmec/drivers/mcp3008"
	"github.com/wpmec/wpmec/drivers/mcp3008/mcp3008emu"
)

func open(t *testing.T) (*mcp3008.Dev, *mcp3008emu.Chip, *hostemu.Port) {
	t.Helper()
	chip := mcp3008emu.New(3.3)
	port := hostemu.NewPort("spi", chip)
	d, err := mcp3008.New(port, 3.3)
	if err != nil {
		t.Fatal(err)
	}
	return d, chip, port
}

func TestConversionByteForByte(t *testing.T) {
	port := &spitest.Playback{Playback: conntest.Playback{DontPanic: true, Ops: []conntest.IO{
		{W: []byte{0x01, 0x80, 0, 0, 0}, R: []byte{0xFF, 0xF8, 0, 0, 0}},
		// The null bit, 10 1100 0110, and its bits 1 to 9 again: 1 1000 1101.
		{W: []byte{0x01, 0xD0, 0, 0, 0}, R: []byte{0xFF, 0b11111_0_10, 0b1100_0110, 0b1100_0110, 0b1000_0000}},
	}}}
	d, err := mcp3008.New(port, 2.048)
	if err != nil {
		t.Fatal(err)
	}
	if volts, err := d.Volts(5); errors.Join(err, port.Close()) != nil || math.Abs(volts-1.420) > 1e-12 {
		t.Errorf("got %v V, %v; want 710 steps of 2 mV", volts, err)
	}
}

func TestEveryCodeOfEveryChannel(t *testing.T) {
	d, chip, _ := open(t)
	for channel := range mcp3008.Channels {
		for want := range 1024 {
			chip.Connect(channel, func() float64 { return 3.3 * float64(want) / 1024 })
			if got, err := d.Read(channel); got != want || err != nil {
				t.Fatalf("channel %d reads %d, %v; want %d", channel, got, err, want)
			}
		}
	}
	if n := testing.AllocsPerRun(100, func() { _, _ = d.Volts(3) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestBadBusesAndArguments(t *testing.T) {
	d, _, port := open(t)
	for _, channel := range []int{-1, 8} {
		if _, err := d.Read(channel); err == nil {
			t.Errorf("channel %d was read", channel)
		}
	}
	if _, err := mcp3008.New(hostemu.NewPort("spi", nil), math.NaN()); err == nil {
		t.Error("a reference of NaN was accepted")
	}
	for fault, want := range map[hostemu.PortFaults]error{
		{MISOHigh: true}: mcp3008.ErrNoChip, {SplitWords: true}: mcp3008.ErrNoChip, {Tx: syscall.EIO}: syscall.EIO, {FlipEvery: 3}: nil,
	} {
		port.SetFaults(fault)
		if _, err := d.Read(0); err == nil || want != nil && !errors.Is(err, want) {
			t.Errorf("%+v: got %v, want %v", fault, err, want)
		}
	}
}
