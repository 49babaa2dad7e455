package p2110_test

import (
	"errors"
	"math"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"periph.io/x/conn/v3/gpio"

	"github.com/wpmec/wpmec/drivers/hostemu"
	"github.com/wpmec/wpmec/drivers/p2110"
	"github.com/wpmec/wpmec/drivers/p2110/p2110emu"
)

type clock struct{}

func (clock) Sleep(d time.Duration) { time.Sleep(d) }

// beam is a transmitter that is always on.
type beam struct{}

func (beam) Radiating() bool                           { return true }
func (beam) Radiated(from, to time.Time) time.Duration { return to.Sub(from) }

func TestBoardMeasuresChargesAndResets(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dset, interrupt, reset := hostemu.NewPin("dset"), hostemu.NewPin("int"), hostemu.NewPin("reset")
		board := p2110emu.NewBoard(p2110emu.BoardConfig{DSET: dset, INT: interrupt, Reset: reset, Source: beam{}, LoadW: 1e-3})
		d, err := p2110.New(p2110.Pins{DOUT: func() (float64, error) { return board.DOUT(), nil }, DSET: dset, INT: interrupt, Reset: reset}, nil, clock{})
		if err != nil {
			t.Fatal(err)
		}
		for dBm := -17.0; dBm < 15; dBm += 0.7 {
			board.SetInputDBm(dBm)
			if r, err := d.Measure(); err != nil || math.Abs(r.DBm-dBm) > 0.1 || r.Weak || r.Over || dset.Level() == gpio.High {
				t.Fatalf("at %v dBm: %+v, %v; DSET is %v", dBm, r, err, dset.Level())
			}
		}
		after := func(wait time.Duration, want bool) {
			t.Helper()
			time.Sleep(wait)
			if on, err := d.Powered(); on != want || err != nil {
				t.Fatalf("powered: %v, %v", on, err)
			}
		}
		// 50 mF at 1.25 V hold 39.06 mJ, and 0 dBm gives 0.59 mW: 66.2 s.
		board.SetInputDBm(0)
		after(66*time.Second, false)
		after(time.Second, true)
		if err := d.Reset(); err != nil {
			t.Fatal(err)
		}
		after(0, false)
	})
}

func TestDSETFallsAfterAFailedReading(t *testing.T) {
	dset := hostemu.NewPin("dset")
	d, err := p2110.New(p2110.Pins{DOUT: func() (float64, error) { return 0, syscall.EIO }, DSET: dset}, nil, clock{})
	if err != nil {
		t.Fatal(err)
	}
	if _, err := d.Measure(); !errors.Is(err, syscall.EIO) || dset.Level() == gpio.High {
		t.Errorf("Measure: %v; DSET is %v", err, dset.Level())
	}
	if _, err := d.Powered(); !errors.Is(err, p2110.ErrNotWired) || !errors.Is(d.Reset(), p2110.ErrNotWired) {
		t.Errorf("without INT and RESET: %v, %v", err, d.Reset())
	}
}

func TestTable(t *testing.T) {
	table := p2110.Table{{Volts: 0.1, DBm: -20}, {Volts: 1, DBm: 0}} // volts are the amplitude
	for volts, want := range map[float64]p2110.Reading{
		0: {DBm: -20, Weak: true}, 0.1: {DBm: -20}, 0.5: {DBm: -6.0206}, 1: {}, 2: {Over: true},
	} {
		if got := table.Lookup(volts); math.Abs(got.DBm-want.DBm) > 1e-4 || got.Weak != want.Weak || got.Over != want.Over {
			t.Errorf("%v V gives %+v, want %+v", volts, got, want)
		}
	}
	for want, bad := range map[string]p2110.Table{
		"has 1 points": table[:1], "point 2 of the DOUT table, 0.1 V": {table[1], table[0]}, "NaN V": {{Volts: math.NaN()}, table[1]},
	} {
		if err := bad.Validate(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q in it", err, want)
		}
	}
}
