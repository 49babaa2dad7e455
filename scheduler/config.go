package scheduler

import (
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/wpmec/wpmec/solver"
)

// Limits of a [Config].
const (
	MinFrame      = 20 * time.Millisecond
	MaxFrame      = time.Hour
	MaxDevices    = 1000
	MaxAirDevices = 250
)

// Config describes the frame and the admitted devices. Start from [NewConfig].
type Config struct {
	// Problem gives the model, its constants and the frame's length. The planner fills in the
	// devices and the shares.
	Problem solver.Problem
	Method  solver.Method
	Devices []Device

	Guard      time.Duration // before and after the power phase, besides Startup and Decay
	Startup    time.Duration // from the pin's rise to full power
	Decay      time.Duration // from the pin's fall to silence
	MaxOn      time.Duration // the longest that the pin may be high in a frame; 0: no limit
	BeaconSlot time.Duration // for one air device's command
	ReportSlot time.Duration // for one radio report
	MinSlot    time.Duration // the shortest offload slot

	WakeDuty    float64 // the least share of the frame that is radiated while a device is offline
	Filter      float64 // the weight of a new reading in a gain's estimate, above 0 and at most 1
	MissedTurns int     // after so many unanswered turns in a row a device is offline
}

// Device is an admitted device.
type Device struct {
	ID    string
	Link  Link
	Radio bool // it needs a window for radio reports; every air device does

	// Solver gives its weight and constants. The planner fills in the gains, but keeps a Downlink that is set.
	Solver solver.Device

	TxDBm      float64 // the transmit power of its reports
	OffsetDB   float64 // gain in dB = RSSI − TxDBm − OffsetDB
	DownlinkDB float64 // the downlink's gain over the uplink's, until it reports what its harvester receives
}

// NewConfig returns the defaults: one-second frames, the paper's model, no transmitter and no devices.
func NewConfig() Config {
	return Config{
		Problem: solver.NewProblem(),
		Guard:   2 * time.Millisecond, BeaconSlot: 6 * time.Millisecond, ReportSlot: 3 * time.Millisecond, MinSlot: time.Millisecond,
		WakeDuty: 0.2, Filter: 0.5, MissedTurns: 5,
	}
}

// Validate returns the first reason why frames cannot run with c.
func (c *Config) Validate() error {
	frame := c.Problem.Frame
	switch {
	case frame < MinFrame || frame > MaxFrame:
		return fmt.Errorf("a frame of %v is outside %v to %v", frame, MinFrame, MaxFrame)
	case frame%time.Microsecond != 0:
		return fmt.Errorf("a frame of %v is not a whole number of microseconds", frame)
	case min(c.Guard, c.Startup, c.Decay, c.MaxOn, c.MinSlot) < 0:
		return errors.New("the guard, start-up, decay, longest on time and shortest slot must not be negative")
	case c.ReportSlot <= 0 || c.BeaconSlot <= 0:
		return fmt.Errorf("a report slot of %v and a beacon slot of %v must both be above 0", c.ReportSlot, c.BeaconSlot)
	case c.MaxOn != 0 && c.MaxOn <= c.Startup:
		return fmt.Errorf("the transmitter may be on for %v in a frame, which its start-up of %v uses up", c.MaxOn, c.Startup)
	case !(c.WakeDuty >= 0 && c.WakeDuty <= 1):
		return fmt.Errorf("a wake duty of %v is outside 0 to 1", c.WakeDuty)
	case !(c.Filter > 0 && c.Filter <= 1):
		return fmt.Errorf("a gain filter of %v must be above 0 and at most 1", c.Filter)
	case c.MissedTurns < 1:
		return fmt.Errorf("%d missed turns must be at least 1", c.MissedTurns)
	}
	if err := c.validateDevices(); err != nil {
		return err
	}
	if l := newLayout(c, frame); l.fixed() > frame/2 {
		return fmt.Errorf("the fixed parts take %v, over half of a %v frame: the frame must be at least %v", l.fixed(), frame, c.shortestFrame())
	}
	return nil
}

func (c *Config) validateDevices() error {
	if len(c.Devices) > MaxDevices {
		return fmt.Errorf("%d devices are over the limit of %d", len(c.Devices), MaxDevices)
	}
	seen, air := make(map[string]bool, len(c.Devices)), 0
	for i := range c.Devices {
		d := &c.Devices[i]
		switch levels := d.TxDBm + d.OffsetDB + d.DownlinkDB; {
		case seen[d.ID]:
			return fmt.Errorf("device %q stands twice", d.ID)
		case math.IsNaN(levels) || math.IsInf(levels, 0):
			return fmt.Errorf("device %q: its transmit power and offsets must be finite", d.ID)
		case d.Link == Air && c.Problem.Model != solver.FieldModel:
			return fmt.Errorf("device %q is on the air link, which needs the field model", d.ID)
		case d.Link == Air:
			air++
		}
		seen[d.ID] = true
	}
	if air > MaxAirDevices {
		return fmt.Errorf("%d air devices are over the limit of %d", air, MaxAirDevices)
	}
	return nil
}

// shortestFrame returns a longer frame, in whole milliseconds, that the fixed parts fit. A longer
// frame holds more lanes, which lengthens the fixed parts in turn.
func (c *Config) shortestFrame() time.Duration {
	frame := c.Problem.Frame
	for {
		need := 2 * newLayout(c, frame).fixed()
		if need <= frame {
			return frame
		}
		frame = (need + time.Millisecond - 1).Truncate(time.Millisecond)
	}
}

// Usable returns the share of a frame that is left to divide when no results are waiting.
func (c *Config) Usable() float64 {
	return 1 - float64(newLayout(c, c.Problem.Frame).fixed())/float64(c.Problem.Frame)
}

// TurnFrames returns how many frames pass between two turns of a device with a radio.
func (c *Config) TurnFrames() int { return newLayout(c, c.Problem.Frame).period }
