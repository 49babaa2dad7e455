package survey

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/mqtt"
)

// The files in a survey's folder.
const (
	ReadingsFile    = "readings.csv"
	CalibrationFile = "calibration.toml"
	ReportFile      = "report.html"
)

// Save writes the calibration and the report into dir, each file in one step. created says when,
// and on what, the site was measured.
func (s *Site) Save(dir, created string) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	path, old := filepath.Join(dir, CalibrationFile), &s.given.Config.Calibration
	if found, err := config.LoadCalibration(path); err == nil {
		old = found
	} else if !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("mend or remove the old calibration, whose curves would be kept: %w", err)
	}
	cal := s.calibration(*old)
	cal.Created = created
	if err := cal.Save(path); err != nil {
		return err
	}
	return s.saveReport(dir, created)
}

// calibration returns cal with the site's findings. Its curves, and the offsets of devices that were
// not surveyed, stay. It names no device that a config with devices lacks, since that would refuse it.
func (s *Site) calibration(cal config.Calibration) config.Calibration {
	round := func(v float64) float64 { return math.Round(100*v) / 100 }
	c := s.given.Config
	known := func(id string) bool { return len(c.Devices) == 0 || c.Device(id) != nil }
	cal.PathLoss = config.PathLoss{Exponent: round(s.Power.Exponent), Gain1mDB: round(s.Power.At1mDBm - s.radiatedDBm()), SigmaDB: round(s.Power.SigmaDB)}
	cal.Devices = slices.DeleteFunc(slices.Clone(cal.Devices), func(d config.DeviceOffset) bool { return !known(d.ID) })
	for _, d := range s.Devices {
		if d.OffsetDB == nil || !known(d.ID) || mqtt.CheckName(d.ID) != nil {
			continue
		}
		offset := *d.OffsetDB
		if setup := c.Device(d.ID); setup != nil {
			offset += setup.DownlinkOffsetDB - setup.OffsetDB // the gateway applies both on top
		}
		cal.Devices = slices.DeleteFunc(cal.Devices, func(old config.DeviceOffset) bool { return old.ID == d.ID })
		cal.Devices = append(cal.Devices, config.DeviceOffset{ID: d.ID, OffsetDB: round(offset)})
	}
	return cal
}
