// Package config reads, checks and prints the gateway's config file and its calibration file.
//
// Each section has a source file of its own. A setting stands once there: its key, limits and
// description in the tags of its field, its default in the section's default function, and any rule
// that involves other settings in the section's check method.
package config

import (
	"path/filepath"

	"github.com/wpmec/wpmec/firmware/config/internal/keys"
	"github.com/wpmec/wpmec/solver"
)

// configVersion is the newest version of the config file that this program reads.
const configVersion = 1

// DefaultPath is where commands look for the config when they are not told.
const DefaultPath = "/etc/wpmec/wpmec.toml"

// None is the driver of a part that is not fitted.
const None = "none"

// Config is a whole config. Start from [Default] or [Load].
type Config struct {
	Version     int                `toml:"version" min:"1" max:"1" help:"The version of this file's format."`
	Gateway     Gateway            `toml:"gateway" help:"The frame, and how it is divided."`
	Paper       Paper              `toml:"paper" help:"The constants of the paper model."`
	MQTT        MQTT               `toml:"mqtt" help:"The broker that carries reports, schedules, tasks and requests."`
	HTTP        HTTP               `toml:"http" help:"The dashboard, /metrics and /healthz."`
	Radio       Radio              `toml:"radio" help:"The packet radio that measures channels and talks to air devices."`
	Transmitter Transmitter        `toml:"transmitter" help:"The power transmitter, and the limits that keep it safe."`
	ADC         ADC                `toml:"adc" help:"The converter that reads wired harvesters and the transmitter's current."`
	Journal     Journal            `toml:"journal" help:"The record of every frame, in the state directory."`
	Tasks       Tasks              `toml:"tasks" help:"The execution of offloaded tasks."`
	Commands    []Task             `toml:"task" help:"A kind of task that a program computes. Repeat it for each kind."`
	Profiles    map[string]Profile `toml:"profile" help:"A device's hardware, for the field model. What it leaves out is as in the built-in profile."`
	Devices     []Device           `toml:"device" help:"An admitted device. Repeat it for each one."`

	// Calibration is the content of the file that Gateway.Calibration names.
	Calibration Calibration

	source source
}

// Default returns the config of an empty file: a dry run without devices, on a broker on this machine.
func Default() *Config {
	return &Config{
		Version: configVersion, Gateway: defaultGateway(), Paper: defaultPaper(), MQTT: defaultMQTT(), HTTP: defaultHTTP(),
		Radio: defaultRadio(), Transmitter: defaultTransmitter(), ADC: defaultADC(), Journal: defaultJournal(),
		Tasks: defaultTasks(),
	}
}

// Load reads the file at path, and passes it to [Parse].
func Load(path string) (*Config, error) {
	data, err := readFile(path, "config")
	if err != nil {
		return nil, err
	}
	return Parse(path, data)
}

// Parse decodes and validates a config, and reads the keys and the calibration that it names.
// Messages call the file name, and relative paths start from name's folder.
//
// The error is a [Problems] with everything that is wrong. Unless the file is not TOML, or is of a
// newer version, the config is returned with it, so that a caller can still find the transmitter's pin.
func Parse(name string, data []byte) (*Config, error) {
	c := Default()
	r, err := decode(name, data, c, configVersion)
	if err != nil {
		return nil, err
	}
	c.source = r.source
	if !c.source.doc.Has("gateway.model") && c.Radio.Driver != None {
		c.Gateway.Model = solver.FieldModel
	}
	c.readKeys(r.root())
	c.loadCalibration(r.root())
	c.check(r.root())
	return c, r.err()
}

// Validate checks a config that was built or changed in code. The error is a [Problems].
func (c *Config) Validate() error { return c.review().err() }

// Warnings lists what is allowed, but is probably not what the operator wants.
func (c *Config) Warnings() Problems { return c.review().warnings.sorted() }

// Path returns the absolute path of the file that the config came from, or "".
func (c *Config) Path() string {
	if c.source.name == "" {
		return ""
	}
	return filepath.Join(c.source.dir(), filepath.Base(c.source.name))
}

// Redacted returns every setting in force as TOML, with the devices' keys left out.
func (c *Config) Redacted() string { return string(keys.Encode(c)) }

func (c *Config) review() *review {
	r := newReview(c.source)
	c.check(r.root())
	return r
}

func (c *Config) check(s scope) {
	keys.CheckLimits(c, s.report)
	c.Gateway.check(s.in("gateway"), c)
	c.Paper.check(s.in("paper"), c)
	c.MQTT.check(s.in("mqtt"), c)
	c.HTTP.check(s.in("http"), c)
	c.Radio.check(s.in("radio"), c)
	c.Transmitter.check(s.in("transmitter"), c)
	c.ADC.check(s.in("adc"), c)
	c.Journal.check(s.in("journal"), c)
	c.checkTasks(s)
	c.checkProfiles(s.in("profile"))
	c.checkDevices(s.in("device"))
	c.checkFrame(s)
}
