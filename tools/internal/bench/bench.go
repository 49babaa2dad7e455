// Package bench is an emulated board: the parts that a config names, wired as it says.
package bench

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"time"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/spi"

	"github.com/wpmec/wpmec/drivers/hostemu"
	"github.com/wpmec/wpmec/drivers/mcp3008/mcp3008emu"
	"github.com/wpmec/wpmec/drivers/p2110/p2110emu"
	"github.com/wpmec/wpmec/drivers/sx1276/sx1276emu"
	"github.com/wpmec/wpmec/drivers/tx91501/tx91501emu"
	"github.com/wpmec/wpmec/firmware/board"
	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/scheduler"
)

var _ board.Board = (*Bench)(nil)

const (
	headerPins = 28 // GPIO0 to GPIO27
	// patience lets the radio wait for a host that the real clock, or a loaded machine, has made late.
	patience = 250 * time.Millisecond
)

// Options are what a config does not say. The zero value is a bench on which the config is right.
type Options struct {
	Seed          uint64
	Loss, Corrupt float64         // shares of the packets on the air
	Harvester     p2110emu.Config // of the wired boards
	// RunDir, if set, lets other processes see the claims, and so lets wpmec off reach the gateway.
	// That opens sockets, which virtual time cannot have.
	RunDir string
	// Faults are injected from the start; see [Faults].
	Faults []string
}

// Bench is the emulated hardware, on the time package's clock. Air and Transmitter always exist; the
// other parts are nil if the config's driver is "none".
type Bench struct {
	Air         *sx1276emu.Air
	Transmitter *tx91501emu.Transmitter
	Radio       *sx1276emu.Chip
	ADC         *mcp3008emu.Chip
	Wired       map[string]*p2110emu.Board // by device id; each receives 0 dBm until SetInputDBm

	cfg     config.Config
	options Options
	times   struct{ startUp, decay time.Duration } // the transmitter's true ones
	refusal error                                  // of every port and pin

	mu    sync.Mutex
	pins  map[string]*hostemu.Pin
	ports map[string]*hostemu.Port
}

// New wires a bench, with the interlock closed. It fails only on a fault that is unknown, or that needs
// a part which the config lacks.
func New(cfg *config.Config, o Options) (*Bench, error) {
	b := &Bench{cfg: *cfg, options: o, pins: map[string]*hostemu.Pin{}, ports: map[string]*hostemu.Port{}, Wired: map[string]*p2110emu.Board{}}
	b.times.startUp, b.times.decay = cfg.Transmitter.Startup, cfg.Transmitter.Decay
	for n := range headerPins {
		b.wire(strconv.Itoa(n))
	}
	chosen, err := b.choose(o.Faults)
	if err != nil {
		return nil, err
	}
	for _, f := range chosen {
		if f.early {
			f.inject(b)
		}
	}
	b.wireTransmitter()
	b.wireRadio()
	b.wireADC()
	for _, f := range chosen {
		if !f.early {
			f.inject(b)
		}
	}
	return b, nil
}

// ObservePin calls f at each edge of the transmitter's pin. It runs in the frame loop, and must not block.
func (b *Bench) ObservePin(f func(at time.Time, high bool)) {
	b.Wire(b.cfg.Transmitter.Pin).Watch(func(l gpio.Level) { f(time.Now(), bool(l)) })
}

// SetInterlock closes or opens the interlock, if the config has one.
func (b *Bench) SetInterlock(closed bool) {
	if pin := b.Wire(b.cfg.Transmitter.InterlockPin); pin != nil && closed {
		pin.Drive(gpio.High)
	} else if pin != nil {
		pin.Release()
	}
}

// Wire returns the emulated pin of a name, or nil.
func (b *Bench) Wire(name string) *hostemu.Pin {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.pins[canonical(name)]
}

// Port returns the emulated port of a name, or nil.
func (b *Bench) Port(name string) *hostemu.Port {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.ports[name]
}

// Pin implements [board.Board].
func (b *Bench) Pin(name string) (gpio.PinIO, error) {
	if pin := b.Wire(name); pin != nil && b.refusal == nil {
		return pin, nil
	}
	return nil, cmp.Or[error](b.refusal, &board.Error{Err: fmt.Errorf("the emulated board has no pin %q", name), Fix: "Use GPIO0 to GPIO27."})
}

// SPI implements [board.Board].
func (b *Bench) SPI(name string) (spi.PortCloser, error) {
	if port := b.Port(name); port != nil && b.refusal == nil {
		return port, nil
	}
	return nil, cmp.Or[error](b.refusal, &board.Error{
		Err: fmt.Errorf("the emulated board has no SPI port %q", name), Fix: "On a Raspberry Pi, run sudo raspi-config nonint do_spi 0.",
	})
}

// RunDir implements [board.Board].
func (b *Bench) RunDir() string { return b.options.RunDir }

func canonical(name string) string {
	if name != "" && strings.Trim(name, "0123456789") == "" {
		return "GPIO" + name
	}
	return name
}

// wire returns the pin of a name, and makes it if need be. It returns nil for "".
func (b *Bench) wire(name string) *hostemu.Pin {
	if name = canonical(name); name != "" && b.pins[name] == nil {
		b.pins[name] = hostemu.NewPin(name)
	}
	return b.pins[name]
}

func (b *Bench) wireTransmitter() {
	t := &b.cfg.Transmitter
	t.Pin = cmp.Or(t.Pin, "unused")
	b.Transmitter = tx91501emu.New(tx91501emu.Config{
		Enable: b.wire(t.Pin), StartUp: b.times.startUp, Decay: b.times.decay,
		Heartbeat: b.wire(t.HeartbeatPin), Timeout: 5 * t.HeartbeatPeriod,
	})
	b.wire(t.InterlockPin)
	b.SetInterlock(true)
}

func (b *Bench) wireRadio() {
	r := &b.cfg.Radio
	b.Air = sx1276emu.NewAir(sx1276emu.AirConfig{
		FrequencyHz: r.Modem().FrequencyHz, BitRate: r.BitRate, Loss: b.options.Loss, Corrupt: b.options.Corrupt, Seed: b.options.Seed,
		Jammed: func(from, to time.Time) bool { return b.Transmitter.Radiated(from, to) > 0 },
	})
	if r.Driver != config.None {
		b.Radio = sx1276emu.New(b.Air, sx1276emu.Config{Reset: b.wire(r.ResetPin), DIO0: b.wire(r.DIO0Pin), DIO2: b.wire(r.DIO2Pin), Patience: patience})
		b.ports[r.SPI] = hostemu.NewPort(r.SPI, b.Radio)
	}
}

func (b *Bench) wireADC() {
	a, t := &b.cfg.ADC, &b.cfg.Transmitter
	if a.Driver == config.None {
		return
	}
	b.ADC = mcp3008emu.New(a.ReferenceV)
	b.ports[a.SPI] = hostemu.NewPort(a.SPI, b.ADC)
	if t.CurrentChannel >= 0 {
		b.ADC.Connect(t.CurrentChannel, func() float64 { return t.CurrentZeroV + b.Transmitter.Amps()/t.CurrentAPerVolt })
	}
	for _, d := range b.cfg.Devices {
		if d.Link == scheduler.Wired {
			b.Wired[d.ID] = p2110emu.NewBoard(p2110emu.BoardConfig{Config: b.options.Harvester, DSET: b.wire(d.DSETPin), Source: b.Transmitter})
			b.ADC.Connect(d.ADCChannel, b.Wired[d.ID].DOUT)
		}
	}
}
