package board

import (
	"errors"
	"fmt"
	"io"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/spi"

	"github.com/wpmec/wpmec/drivers/mcp3008"
	"github.com/wpmec/wpmec/drivers/p2110"
	"github.com/wpmec/wpmec/drivers/sx1276"
	"github.com/wpmec/wpmec/drivers/tx91501"
	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/scheduler"
)

const (
	fixPin   = "Another program or an overlay may hold the pin: gpioinfo shows which."
	fixEdges = fixPin + " Edges need Linux 5.10 or later."
	fixNoise = "Shorten the SPI wires, add a ground wire beside them, and check the 3.3 V supply."
)

// Parts are the drivers of a config. A part whose driver is "none" is nil.
type Parts struct {
	Radio       *sx1276.Dev
	Transmitter *tx91501.Dev // trip and reset it through Parts, which keeps the record
	ADC         *mcp3008.Dev
	Wired       []Wired // in the config's order

	latch   latch
	record  string // the file that names the transmitter's pin
	closers []io.Closer
}

// Wired is a bare harvester on the ADC.
type Wired struct {
	ID string
	*p2110.Dev
}

// Open claims the state folder, the pins and the ports, lowers the transmitter's pin, and sets up each
// part. It fails if another process holds any of them. Its error joins an [Error] for each part that
// failed. The transmitter switches on only while [Parts.Run] runs.
func Open(cfg *config.Config, b Board, clock Clock) (*Parts, error) {
	p := new(Parts)
	p.latch.load(cfg.Gateway.StateDir)
	o := opener{Parts: p, cfg: cfg, board: b, clock: clock}
	if cfg.Gateway.StateDir == "" || o.claim("gateway.state_dir", stateClaim(cfg.Gateway.StateDir)) {
		for _, part := range []func(){o.transmitter, o.adc, o.wired, o.radio} {
			o.failed = false
			part()
		}
	}
	if err := errors.Join(o.errs...); err != nil {
		return nil, errors.Join(err, p.Close())
	}
	return p, nil
}

// Close switches the transmitter off, puts the radio to sleep, and gives up the claims. Nothing else may
// be using the radio. It can be repeated.
func (p *Parts) Close() error {
	var err error
	if p.Transmitter != nil {
		if err = p.Transmitter.Off(); err == nil {
			removeRecord(p.record)
		}
	}
	if p.Radio != nil && p.closers != nil {
		_ = p.Radio.Sleep() // a broken radio has been counted, and need not fail the exit
	}
	for _, c := range p.closers {
		err = errors.Join(err, c.Close())
	}
	p.closers, p.record = nil, ""
	return err
}

// opener gathers the first error of each part.
type opener struct {
	*Parts
	cfg    *config.Config
	board  Board
	clock  Clock
	errs   []error
	failed bool // the current part
}

func (o *opener) ok(key string, err error, fix string) bool {
	if err != nil && !o.failed {
		o.errs, o.failed = append(o.errs, explain(key, err, fix)), true
	}
	return !o.failed
}

func (o *opener) claim(key string, c claim) bool {
	if o.board.RunDir() == "" {
		return true
	}
	held, err := c.take(o.forceOff)
	if err == nil {
		o.closers = append(o.closers, held)
	}
	return o.ok(key, err, "")
}

// pin returns nil for "", and after a failure.
func (o *opener) pin(key, name string) gpio.PinIO {
	if name == "" || o.failed {
		return nil
	}
	pin, err := o.board.Pin(name)
	if !o.ok(key, err, "") || !o.claim(key, partClaim(o.board, pin.Name())) {
		return nil
	}
	return pin
}

func (o *opener) port(key, name string) spi.Port {
	port, err := o.board.SPI(name)
	if !o.ok(key, err, "") {
		return nil
	}
	o.closers = append(o.closers, port)
	o.claim(key, partClaim(o.board, port.String()))
	return port
}

func (o *opener) transmitter() {
	t := &o.cfg.Transmitter
	if t.Driver == config.None {
		return
	}
	enable := o.pin("transmitter.pin", t.Pin)
	if enable == nil || !o.ok("transmitter.pin", lower(enable), fixPin) {
		return
	}
	cfg := tx91501.Config{
		StartUp: t.Startup, Decay: t.Decay, Limits: t.Limits(o.cfg.Gateway.Frame), Tripped: o.latch.state(),
		Interlock: o.pin("transmitter.interlock_pin", t.InterlockPin),
		Heartbeat: o.pin("transmitter.heartbeat_pin", t.HeartbeatPin), HeartbeatPeriod: t.HeartbeatPeriod,
		MinOnAmps: t.CurrentOnMinA, MaxOffAmps: t.CurrentOffMaxA,
	}
	if t.CurrentChannel >= 0 {
		p, sensor := o.Parts, *t
		cfg.Current = func() (float64, error) { return Amps(p.ADC, &sensor) }
	}
	if o.failed {
		return
	}
	dev, err := tx91501.New(enable, cfg, o.clock)
	if !o.ok("transmitter", err, fixPin) {
		return
	}
	o.Transmitter = dev
	o.latch.attach(dev)
	o.record, err = writeRecord(o.board, enable.Name())
	o.ok("transmitter.pin", err, "Make the folder writable, or name another in "+runDirVariable+".")
}

func lower(pin gpio.PinOut) error {
	if err := pin.Out(gpio.Low); err != nil {
		return fmt.Errorf("cannot lower %s: %w", pin.Name(), err)
	}
	return nil
}

// Amps reads the transmitter's current sensor.
func Amps(adc *mcp3008.Dev, t *config.Transmitter) (float64, error) {
	if adc == nil {
		return 0, errors.New("there is no ADC")
	}
	volts, err := adc.Volts(t.CurrentChannel)
	return (volts - t.CurrentZeroV) * t.CurrentAPerVolt, err
}

func (o *opener) adc() {
	a := &o.cfg.ADC
	if a.Driver == config.None {
		return
	}
	if port := o.port("adc.spi", a.SPI); !o.failed {
		var err error
		o.ADC, err = mcp3008.New(port, a.ReferenceV)
		o.ok("adc", err, "Check the MCP3008's power, and its CLK, DIN, DOUT and CS wires to "+a.SPI+".")
	}
}

func (o *opener) wired() {
	var table p2110.Table
	for _, point := range o.cfg.Calibration.DOUT {
		table = append(table, p2110.Point{Volts: point[0], DBm: point[1]})
	}
	for _, d := range o.cfg.Devices {
		adc, channel := o.ADC, d.ADCChannel
		if d.Link != scheduler.Wired || adc == nil {
			continue
		}
		key := "device " + d.ID + ": dset_pin"
		pins := p2110.Pins{DSET: o.pin(key, d.DSETPin), DOUT: func() (float64, error) { return adc.Volts(channel) }}
		if o.failed {
			return
		}
		dev, err := p2110.New(pins, table, o.clock)
		if o.ok(key, err, fixPin) {
			o.Wired = append(o.Wired, Wired{d.ID, dev})
		}
	}
}

func (o *opener) radio() {
	r := &o.cfg.Radio
	if r.Driver == config.None {
		return
	}
	port := o.port("radio.spi", r.SPI)
	pins := sx1276.Pins{Reset: o.pin("radio.reset_pin", r.ResetPin), DIO0: o.pin("radio.dio0_pin", r.DIO0Pin), DIO2: o.pin("radio.dio2_pin", r.DIO2Pin)}
	if o.failed {
		return
	}
	var err error
	o.Radio, err = sx1276.New(port, pins, r.Modem(), o.clock)
	fix := fixEdges
	switch {
	case errors.Is(err, sx1276.ErrNoChip):
		fix = "Check the radio's power, its SCK, MOSI and MISO wires, and that its chip select is on " + r.SPI + " (SPI0.1 is CE1)."
	case errors.Is(err, sx1276.ErrVersion):
		fix = "Fit an SX1276 or RFM95W. An RFM69 looks the same, but is another chip."
	case errors.Is(err, sx1276.ErrReadBack):
		fix = fixNoise
	}
	o.ok("radio", err, fix)
}
