package bench

import (
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/wpmec/wpmec/drivers/hostemu"
	"github.com/wpmec/wpmec/drivers/sx1276/sx1276emu"
	"github.com/wpmec/wpmec/drivers/tx91501/tx91501emu"
	"github.com/wpmec/wpmec/firmware/board"
	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/scheduler"
)

// Fault is a mistake in the wiring, or a broken part.
type Fault struct {
	Name, Help string

	needs  part
	early  bool // it is injected before the parts are made
	inject func(*Bench)
}

// part is something that a config may have. find returns the name of its pin or port, or "".
type part struct {
	name string
	find func(*config.Config) string
}

func fitted(driver, name string) string {
	if driver == config.None {
		return ""
	}
	return name
}

func firstWired(c *config.Config) config.Device {
	if i := slices.IndexFunc(c.Devices, func(d config.Device) bool { return d.Link == scheduler.Wired }); i >= 0 {
		return c.Devices[i]
	}
	return config.Device{}
}

var (
	radioPort = part{"a radio", func(c *config.Config) string { return fitted(c.Radio.Driver, c.Radio.SPI) }}
	resetPin  = part{"a radio", func(c *config.Config) string { return fitted(c.Radio.Driver, c.Radio.ResetPin) }}
	dio0Pin   = part{"a radio", func(c *config.Config) string { return fitted(c.Radio.Driver, c.Radio.DIO0Pin) }}
	dio2Pin   = part{"a radio", func(c *config.Config) string { return fitted(c.Radio.Driver, c.Radio.DIO2Pin) }}
	adcPort   = part{"an ADC", func(c *config.Config) string { return fitted(c.ADC.Driver, c.ADC.SPI) }}
	switchPin = part{"a transmitter", func(c *config.Config) string { return fitted(c.Transmitter.Driver, c.Transmitter.Pin) }}
	interlock = part{"an interlock", func(c *config.Config) string { return fitted(c.Transmitter.Driver, c.Transmitter.InterlockPin) }}
	heartbeat = part{"a heartbeat pin", func(c *config.Config) string { return fitted(c.Transmitter.Driver, c.Transmitter.HeartbeatPin) }}
	dsetPin   = part{"a wired device", func(c *config.Config) string { return firstWired(c).DSETPin }}
	sensor    = part{"a current sensor", func(c *config.Config) string {
		if c.Transmitter.CurrentChannel < 0 {
			return ""
		}
		return fitted(c.Transmitter.Driver, c.ADC.SPI)
	}}
)

func onPin(name, help string, p part, f hostemu.PinFaults) Fault {
	return Fault{Name: name, Help: help, needs: p, inject: func(b *Bench) { b.Wire(p.find(&b.cfg)).SetFaults(f) }}
}

func onPort(name, help string, p part, f hostemu.PortFaults) Fault {
	return Fault{Name: name, Help: help, needs: p, inject: func(b *Bench) { b.Port(p.find(&b.cfg)).SetFaults(f) }}
}

func onTransmitter(name, help string, p part, f tx91501emu.Faults) Fault {
	return Fault{Name: name, Help: help, needs: p, inject: func(b *Bench) { b.Transmitter.SetFaults(f) }}
}

// Faults lists what can be injected. Of two faults of one pin, port or part, the later holds.
func Faults() []Fault {
	cut := hostemu.PinFaults{Open: true}
	return []Fault{
		{"no-permission", "the user is not in the spi and gpio groups", switchPin, true, func(b *Bench) {
			b.refusal = &board.Error{Err: fmt.Errorf("the emulated board: %w", fs.ErrPermission), Fix: "Run sudo usermod -aG spi,gpio $USER, and log in again."}
		}},
		{"spi-off", "SPI is not enabled", radioPort, false, func(b *Bench) { clear(b.ports) }},
		onPort("radio-unplugged", "the radio has no power, or is on the other chip select", radioPort, hostemu.PortFaults{MISOLow: true}),
		onPort("radio-miso-high", "the radio's MISO is stuck high", radioPort, hostemu.PortFaults{MISOHigh: true}),
		onPort("radio-noisy", "the radio's SPI wires are too long", radioPort, hostemu.PortFaults{FlipEvery: 701}),
		{"radio-wrong-chip", "another kind of radio is fitted", radioPort, false, func(b *Bench) { b.Radio.SetFaults(sx1276emu.Faults{Version: 0x22}) }},
		{"radio-deaf", "the radio loses half of all packets", radioPort, false, func(b *Bench) { b.Air.SetLoss(0.5, 0) }},
		onPin("reset-cut", "the radio's reset wire is cut", resetPin, cut),
		onPin("dio0-cut", "the DIO0 wire is cut", dio0Pin, cut),
		onPin("dio0-high", "DIO0 is shorted to 3.3 V", dio0Pin, hostemu.PinFaults{High: true}),
		onPin("dio2-cut", "the DIO2 wire is cut", dio2Pin, cut),
		onPin("dio2-no-edges", "the kernel reports no edges on DIO2", dio2Pin, hostemu.PinFaults{NoEdges: true, NoWait: true}),
		onPort("adc-missing", "the ADC does not answer", adcPort, hostemu.PortFaults{MISOHigh: true}),
		onPort("adc-noisy", "the ADC's SPI wires are too long", adcPort, hostemu.PortFaults{FlipEvery: 103}),
		onPin("switch-busy", "another program holds the transmitter's pin", switchPin, hostemu.PinFaults{Out: syscall.EBUSY}),
		onPin("switch-cut", "the wire to the transmitter's switch is cut", switchPin, cut),
		onTransmitter("switch-welded", "the switch never opens", switchPin, tx91501emu.Faults{Welded: true, Bypassed: true}),
		onTransmitter("switch-bridged", "only the hardware timer cuts the supply", heartbeat, tx91501emu.Faults{Welded: true}),
		onTransmitter("transmitter-unplugged", "the transmitter has no supply", switchPin, tx91501emu.Faults{Unplugged: true}),
		{"slow-start", "the transmitter takes 500 ms to start", switchPin, true, func(b *Bench) { b.times.startUp = 500 * time.Millisecond }},
		{"slow-decay", "the transmitter radiates for 80 ms after it is off", switchPin, true, func(b *Bench) { b.times.decay = 80 * time.Millisecond }},
		{"interlock-open", "the interlock is open", interlock, false, func(b *Bench) { b.SetInterlock(false) }},
		onPin("heartbeat-cut", "the wire to the hardware timer is cut", heartbeat, cut),
		onTransmitter("timer-bypassed", "the hardware timer never cuts the supply", heartbeat, tx91501emu.Faults{Bypassed: true}),
		{"sensor-cut", "the current sensor's wire is cut", sensor, false, func(b *Bench) { b.ADC.Connect(b.cfg.Transmitter.CurrentChannel, nil) }},
		onPin("dset-cut", "the first wired P2110's DSET wire is cut", dsetPin, cut),
		onPin("dset-high", "its DSET is shorted to 3.3 V", dsetPin, hostemu.PinFaults{High: true}),
		{"dout-floating", "its DOUT is not on the ADC's input, which floats", dsetPin, false, func(b *Bench) {
			b.ADC.Connect(firstWired(&b.cfg).ADCChannel, func() float64 { return 0.9 })
		}},
	}
}

func (b *Bench) choose(names []string) ([]Fault, error) {
	var chosen []Fault
	all := Faults()
	for _, name := range names {
		i := slices.IndexFunc(all, func(f Fault) bool { return f.Name == name })
		if i < 0 {
			var known []string
			for _, f := range all {
				known = append(known, f.Name)
			}
			return nil, fmt.Errorf("there is no fault %q; there are: %s", name, strings.Join(known, ", "))
		}
		if all[i].needs.find(&b.cfg) == "" {
			return nil, fmt.Errorf("the fault %s needs a config with %s", name, all[i].needs.name)
		}
		chosen = append(chosen, all[i])
	}
	return chosen, nil
}

// Reference returns the config of a gateway with every optional part, and one wired device, "ref".
func Reference() *config.Config {
	c := config.Default()
	c.Gateway.StateDir = ""
	c.Radio.Driver, c.ADC.Driver = "sx1276", "mcp3008"
	t := &c.Transmitter
	t.Driver, t.InterlockPin, t.HeartbeatPin, t.CurrentChannel = "tx91501", "GPIO27", "GPIO18", 7
	ref := config.NewDevice("ref")
	ref.Link, ref.ADCChannel, ref.DSETPin = scheduler.Wired, 0, "GPIO16"
	c.Devices = append(c.Devices, ref)
	return c
}
