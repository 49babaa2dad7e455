package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/wpmec/wpmec/firmware/air"
	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
)

func init() {
	register[initCmd](groupGateway, "init", "Print a commented config, or a new device's id and key.")
}

type initCmd struct {
	Gateway initGatewayCmd `cmd:"" name:"config" default:"withargs" help:"Print a commented config. This is what init alone does; --dry-run and --all belong to it."`
	Device  initDeviceCmd  `cmd:"" help:"Print a [[device]] section with a new id and key."`
}

func (*initCmd) Help() string { return initExamples }

const initExamples = `Examples:

	wpmec init > wpmec.toml              # for the reference hardware
	wpmec init --dry-run > wpmec.toml    # for no hardware: reports come over MQTT
	wpmec init --all                     # every key, with its default
	wpmec init device >> wpmec.toml      # a batteryless device`

type initGatewayCmd struct {
	DryRun bool `help:"A config without radio or transmitter, fed by MQTT reports alone."`
	All    bool `help:"Also show every other key, as a comment that holds its default."`
}

func (*initGatewayCmd) Help() string { return initExamples }

func (c *initGatewayCmd) Run(_ context.Context, con *console) error {
	cfg, title, shown := referenceConfig(), referenceTitle, referenceKeys
	if c.DryRun {
		cfg, title, shown = dryRunConfig(), dryRunTitle, dryRunKeys
	}
	_, err := io.WriteString(con.out, title+cfg.Commented(shown, c.All))
	return err
}

const referenceTitle = `# wpmec on a Raspberry Pi, with an RFM95W on Adafruit's Radio Bonnet and a switched TX91501.
# Replace wd1 with your own devices: wpmec init device prints a section with a key for the radio.
# wpmec check tests this file, and wpmec init --all shows every key.
`

var referenceKeys = []string{
	"version", "gateway.id", "gateway.frame", "gateway.model", "gateway.method", "gateway.calibration", "mqtt.broker", "http.listen",
	"radio.spi", "radio.reset_pin", "radio.dio0_pin", "radio.dio2_pin", "radio.frequency_mhz", "radio.bit_rate", "radio.power_dbm",
	"transmitter.pin", "transmitter.power_w", "transmitter.startup", "transmitter.decay", "transmitter.duty_limit",
	"transmitter.interlock_pin", "transmitter.heartbeat_pin", "adc.driver", "device.weight", "device.link", "device.cycles_per_bit",
}

func referenceConfig() *config.Config {
	c := config.Default()
	c.Gateway.ID, c.Gateway.Model, c.Gateway.StateDir = "lab", solver.FieldModel, "/var/lib/wpmec"
	c.Radio.Driver, c.Transmitter.Driver = "sx1276", "tx91501"
	c.Devices = []config.Device{config.NewDevice("wd1")}
	c.Devices[0].TxDBm = solver.P2110B().TxDBm
	return c
}

const dryRunTitle = `# A dry run of wpmec: nothing radiates, and devices report over MQTT.
# wpmec check tests this file, and wpmec init --dry-run --all shows every key.
`

var dryRunKeys = []string{
	"version", "gateway.model", "gateway.method", "gateway.state_dir", "mqtt.broker", "http.listen", "radio.driver", "transmitter.driver",
	"device[1].link", "device[2].cycles_per_bit",
}

func dryRunConfig() *config.Config {
	c := config.Default()
	c.Gateway.ID, c.Gateway.Frame = "lab", c.Gateway.Frame/5
	c.Devices = []config.Device{config.NewDevice("wd1"), config.NewDevice("wd2")}
	c.Devices[0].Weight = 2
	return c
}

type initDeviceCmd struct {
	ID      string `arg:"" optional:"" help:"Its id (default: wd- and the radio address of its key)."`
	Link    string `enum:"air,mqtt" default:"air" placeholder:"air|mqtt" help:"air (the default) for a batteryless device; mqtt for a powered node that reports by radio."`
	KeyFile string `placeholder:"FILE" help:"Write the key to this new file, which only you can read, and print its path instead."`
}

func (*initDeviceCmd) Help() string {
	return `The device needs the same key. Whoever has it can pose as the device.

Examples:

	wpmec init device >> wpmec.toml
	wpmec init device shelf-3 --link mqtt --key-file shelf-3.key >> wpmec.toml`
}

func (c *initDeviceCmd) Run(_ context.Context, con *console) error {
	key := air.NewKey()
	if c.ID == "" {
		c.ID = "wd-" + key.Address().String()
	}
	d := config.NewDevice(c.ID)
	d.TxDBm, d.Key = solver.P2110B().TxDBm, config.KeyFrom(key)
	if c.Link == "air" {
		d.Link = scheduler.Air
	}
	cfg := referenceConfig()
	cfg.Devices = []config.Device{d}
	if problems, ok := errors.AsType[config.Problems](cfg.Validate()); ok {
		return badInput(fmt.Errorf("the id %s", problems[0].Message))
	}
	secret := fmt.Sprintf("key = %q", key.Hex())
	if c.KeyFile != "" {
		path, err := writeKeyFile(c.KeyFile, key)
		if err != nil {
			return err
		}
		secret = fmt.Sprintf("key_file = %q", path)
	}
	_, err := fmt.Fprintf(con.out, "\n[[device]]\nid = %q\nlink = %q\n%s\ntx_dbm = %g\n", d.ID, c.Link, secret, d.TxDBm)
	return err
}

// writeKeyFile never replaces a file, which may hold the only copy of a key. It returns the absolute path.
func writeKeyFile(path string, key air.Key) (string, error) {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return "", badInput(fmt.Errorf("--key-file: %w", err))
	}
	_, err = io.WriteString(f, key.Hex()+"\n")
	if err = errors.Join(err, f.Sync(), f.Close()); err != nil {
		os.Remove(path)
		return "", err
	}
	return filepath.Abs(path)
}
