package cnode

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"periph.io/x/conn/v3/gpio"

	"github.com/wpmec/wpmec/drivers/hostemu"
	"github.com/wpmec/wpmec/drivers/p2110/p2110emu"
	"github.com/wpmec/wpmec/drivers/sx1276/sx1276emu"
	"github.com/wpmec/wpmec/drivers/tx91501/tx91501emu"
	"github.com/wpmec/wpmec/tools/internal/world"
)

// What the B-L072Z-LRWAN1's module takes. The planner's profile is stated apart from this.
const (
	supplyVolts = 3.3
	sleepW      = 6e-6
	cpuHz       = 16e6
	cpuW        = cpuHz * 0.3e-9
	oscillatorW = 1.1e-3 * supplyVolts
	standbyW    = 1.6e-3 * supplyVolts
	receiveW    = 10.3e-3 * supplyVolts
	transmitW   = 20e-3 * supplyVolts // at +7 dBm

	oscillatorStart = 4900 * time.Microsecond
	eepromWords     = 128
	eepromWrite     = 7 * time.Millisecond
	longestNap      = time.Second
)

// The bits of enum pipe_pin.
const (
	pinRadioReset = 1 << iota
	pinOscillator
	pinAntennaRx
	pinAntennaRFO
	pinAntennaBoost
	pinDSET
	pinCut
)

// board is the hardware. The node's goroutine alone uses it.
type board struct {
	// Radio is the node's, for telling its packets from others.
	Radio       *sx1276emu.Chip
	reset, dio0 *hostemu.Pin
	harvester   *p2110emu.Harvester
	eeprom      [eepromWords]uint32

	born         time.Time
	pins         byte
	mode         sx1276emu.Mode
	oscillatorOn time.Time
	pulses       []tx91501emu.Pulse
}

func newBoard(s world.Surroundings, harvester p2110emu.Config) *board {
	b := &board{reset: hostemu.NewPin("RESET"), dio0: hostemu.NewPin("DIO0"), harvester: p2110emu.NewHarvester(harvester)}
	b.Radio = sx1276emu.New(s.Bench.Air, sx1276emu.Config{Reset: b.reset, DIO0: b.dio0, PathLossDB: -10 * math.Log10(s.Gain(time.Now()))})
	_ = b.dio0.In(gpio.PullNoChange, gpio.RisingEdge) // only a pin with a fault fails
	return b
}

func (b *board) powerUp() { b.born, b.mode = time.Now(), sx1276emu.Standby }

func (b *board) powerDown() {
	b.setPins(0)
	b.Radio.PowerCycle()
}

func (b *board) setPins(pins byte) {
	changed := b.pins ^ pins
	if b.pins = pins; changed&pinOscillator != 0 {
		b.oscillatorOn = time.Now()
	}
	if changed&pinRadioReset != 0 {
		_ = b.reset.Out(pins&pinRadioReset == 0) // only a pin with a fault fails
		b.mode = b.Radio.Mode()
	}
	b.harvester.SetDSET(pins&pinDSET != 0)
}

func (b *board) transfer(w []byte) ([]byte, error) {
	r, before := make([]byte, len(w)), b.mode
	b.Radio.Transfer(w, r)
	b.mode = b.Radio.Mode()
	if b.mode != before && b.mode != sx1276emu.Sleep && (b.pins&pinOscillator == 0 || time.Since(b.oscillatorOn) < oscillatorStart) {
		return nil, fmt.Errorf("the radio enters mode %d before its oscillator has started", b.mode)
	}
	return r, nil
}

// checkPath fails if the radio is at work without its oscillator, or with the antenna elsewhere.
func (b *board) checkPath() error {
	antenna := b.pins & (pinAntennaRx | pinAntennaRFO | pinAntennaBoost)
	want := [8]byte{sx1276emu.Receive: pinAntennaRx, sx1276emu.Transmit: pinAntennaRFO}[b.mode]
	if want != 0 && (antenna != want || b.pins&pinOscillator == 0) {
		return fmt.Errorf("the radio is in mode %d with the pins at %#b", b.mode, b.pins)
	}
	return nil
}

func (b *board) load(running bool) Draw {
	d := Draw{Watts: sleepW, Running: running, Receiving: b.mode == sx1276emu.Receive, Transmitting: b.mode == sx1276emu.Transmit}
	if running {
		d.Watts += cpuW
	}
	if b.pins&pinOscillator == 0 {
		return d
	}
	switch d.Watts += oscillatorW; {
	case d.Receiving:
		d.Watts += receiveW
	case d.Transmitting:
		d.Watts += transmitW
	case b.mode != sx1276emu.Sleep:
		d.Watts += standbyW
	}
	return d
}

func (n *Node) inputW() float64 { return n.site.Config.Transmitter.PowerW * n.site.Gain(time.Now()) }

// harvest takes the capacitor from a time to the present.
func (n *Node) harvest(from time.Time, loadW float64) {
	now := time.Now()
	n.pulses = n.site.Bench.Transmitter.Pulses(n.pulses[:0], from, now)
	for _, p := range n.pulses {
		n.harvester.Advance(p.Start.Sub(from), 0, loadW)
		n.harvester.Advance(p.End.Sub(p.Start), n.inputW(), loadW)
		from = p.End
	}
	n.harvester.Advance(now.Sub(from), 0, loadW)
}

// awaitPower waits for the harvester's output, and returns false if ctx ends first.
func (n *Node) awaitPower(ctx context.Context) bool {
	for ctx.Err() == nil && !n.options.Mains && !n.harvester.On() {
		from := time.Now()
		time.Sleep(min(longestNap, max(n.harvester.UntilSwitch(n.inputW(), 0), 5*time.Millisecond)))
		n.harvest(from, 0)
	}
	return ctx.Err() == nil
}

// pass lets time go by until a time or, if asked, until DIO0 is high. It returns errSupply at the
// instant of a brown-out, and when ctx has ended.
func (n *Node) pass(ctx context.Context, until time.Time, running, orDIO0 bool) error {
	draw := n.load(running)
	for draw.Start = time.Now(); draw.Start.Before(until) && (!orDIO0 || n.dio0.Read() == gpio.Low); draw.Start = time.Now() {
		nap := min(until.Sub(draw.Start), longestNap)
		if !n.options.Mains {
			nap = min(nap, n.harvester.UntilSwitch(0, draw.Watts))
		}
		n.count(func(*Stats) {
			if !n.drainAt.IsZero() {
				nap = min(nap, n.drainAt.Sub(draw.Start))
			}
		})
		if orDIO0 && nap > 0 {
			n.dio0.WaitForEdge(nap)
		} else {
			time.Sleep(nap)
		}
		if draw.Length = time.Since(draw.Start); n.options.OnDraw != nil {
			n.options.OnDraw(draw)
		}
		if err := errors.Join(n.pay(draw), ctx.Err()); err != nil {
			return errSupply
		}
	}
	return nil
}

// pay takes a draw from the capacitor.
func (n *Node) pay(d Draw) (err error) {
	before := n.harvester.Brownouts()
	if !n.options.Mains {
		n.harvest(d.Start, d.Watts)
	}
	n.count(func(s *Stats) {
		switch {
		case n.harvester.Brownouts() != before:
			s.Starved++
			err = errSupply
		case !n.drainAt.IsZero() && !time.Now().Before(n.drainAt):
			n.harvester.Draw(math.Inf(1))
			n.drainAt, err = time.Time{}, errSupply
		}
	})
	return err
}

// millivolts returns what the ADC finds on DOUT, or on the capacitor.
func (n *Node) millivolts(dout bool) uint16 {
	volts := n.harvester.Volts()
	switch {
	case dout && (n.options.Mains || !n.site.Bench.Transmitter.Radiating()):
		volts = 0
	case dout:
		volts = n.harvester.DOUT(n.inputW())
	case n.options.Mains:
		volts = supplyVolts
	}
	return uint16(math.Round(1000 * volts))
}

// store writes a word of the EEPROM. A brown-out meanwhile leaves anything in it.
func (n *Node) store(ctx context.Context, word int, value uint32) error {
	n.count(func(s *Stats) { s.Writes[word]++ })
	n.eeprom[word] = n.random.Uint32()
	err := n.pass(ctx, time.Now().Add(eepromWrite), true, false)
	if err == nil {
		n.eeprom[word] = value
	}
	return err
}
