package config

import (
	"errors"
	"strings"

	"github.com/wpmec/wpmec/drivers/p2110"
	"github.com/wpmec/wpmec/firmware/config/internal/keys"
)

// calibrationVersion is the newest version of the calibration file that this program reads.
const calibrationVersion = 1

// Calibration is what a survey found. Each part may be missing; the zero value changes nothing.
type Calibration struct {
	Version  int            `toml:"version" min:"1" max:"1" help:"The version of this file's format."`
	Created  string         `toml:"created" help:"When it was written."`
	Curve    Curve          `toml:"curve" optional:"true" help:"The harvesters' efficiency: pairs of input power in dBm and a share from 0 to 1. A profile's own curve goes first."`
	DOUT     [][2]float64   `toml:"dout" optional:"true" help:"A P2110's DOUT: pairs of volts and input power in dBm, both rising."`
	PathLoss PathLoss       `toml:"path_loss" help:"The fit of gain to distance: gain_1m_db - 10·exponent·log10(metres)."`
	Devices  []DeviceOffset `toml:"device" help:"One surveyed device."`
}

// PathLoss is a site's log-distance model of the power path.
type PathLoss struct {
	Exponent float64 `toml:"exponent" help:"2 in free space; 0 if no fit was made."`
	Gain1mDB float64 `toml:"gain_1m_db" help:"The gain at 1 m."`
	SigmaDB  float64 `toml:"sigma_db" min:"0" help:"The standard deviation of the readings about the fit."`
}

// DeviceOffset is what a survey found of one device.
type DeviceOffset struct {
	ID       string  `toml:"id" help:"Its id in the config."`
	OffsetDB float64 `toml:"offset_db" min:"-100" max:"100" help:"Added to its offset_db in the config."`
}

// LoadCalibration reads and checks a calibration file. If the file is at fault, the error is a [Problems].
func LoadCalibration(path string) (*Calibration, error) {
	cal, r, err := readCalibration(path)
	if err != nil {
		return nil, err
	}
	return cal, r.err()
}

func readCalibration(path string) (*Calibration, *review, error) {
	data, err := readFile(path, "calibration")
	if err != nil {
		return nil, nil, err
	}
	cal := &Calibration{Version: calibrationVersion}
	r, err := decode(path, data, cal, calibrationVersion)
	if err != nil {
		return nil, nil, err
	}
	cal.check(r.root())
	return cal, r, nil
}

// Save checks the calibration, and writes it as the newest version, in one step.
func (cal Calibration) Save(path string) error {
	cal.Version = calibrationVersion
	r := newReview(source{name: path})
	if cal.check(r.root()); r.err() != nil {
		return r.err()
	}
	const title = "# Written by wpmec survey. To use it, name it as calibration under [gateway] in the config.\n"
	return SaveFile(path, append([]byte(title), keys.Encode(&cal)...), 0o644)
}

func (cal *Calibration) check(root scope) {
	keys.CheckLimits(cal, root.report)
	cal.Curve.check(root)
	var dout p2110.Table
	for _, p := range cal.DOUT {
		dout = append(dout, p2110.Point{Volts: p[0], DBm: p[1]})
	}
	if err := dout.Validate(); cal.DOUT != nil && err != nil {
		root.errorf("dout", "%s", strings.TrimPrefix(err.Error(), "p2110: "))
	}
	for i, d := range cal.Devices {
		s := root.in("device").item(i)
		s.name("id", d.ID)
		s.claim("id", "id "+d.ID)
	}
}

// OffsetDB returns how much higher a device's RSSI reads than its transmit power and its gain imply:
// its offset in the config plus that in the calibration.
func (c *Config) OffsetDB(d *Device) float64 {
	for _, found := range c.Calibration.Devices {
		if found.ID == d.ID {
			return d.OffsetDB + found.OffsetDB
		}
	}
	return d.OffsetDB
}

// loadCalibration adds the calibration's problems to those of the config.
func (c *Config) loadCalibration(root scope) {
	if c.Gateway.Calibration == "" {
		return
	}
	cal, r, err := readCalibration(c.Gateway.Calibration)
	if problems := (Problems{}); errors.As(err, &problems) {
		root.errors = append(root.errors, problems...)
		return
	} else if err != nil {
		root.errorf("gateway.calibration", "%v; wpmec survey writes it", err)
		return
	}
	for i, d := range cal.Devices[:min(len(cal.Devices), MaxDevices+1)] {
		if c.Device(d.ID) == nil {
			r.root().in("device").item(i).errorf("id", "%q is not a device of %s: remove it here, or add it there", d.ID, c.source.name)
		}
	}
	if root.errors = append(root.errors, r.errors...); r.err() == nil {
		c.Calibration = *cal
	}
}
