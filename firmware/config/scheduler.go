package config

import (
	"strconv"
	"time"

	"github.com/wpmec/wpmec/firmware/air"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
)

// Scheduler returns the frame and the devices as the planner takes them, with the calibration and
// the profiles applied. If the config is valid, so is the result.
func (c *Config) Scheduler() scheduler.Config {
	g, s := &c.Gateway, scheduler.NewConfig()
	s.Problem, s.Method = c.Problem(), g.Method
	s.Guard, s.ReportSlot, s.MinSlot = g.Guard, g.ReportSlot, g.MinSlot
	s.WakeDuty, s.Filter, s.MissedTurns = g.WakeDuty, g.GainFilter, g.MissedTurns
	if t := &c.Transmitter; t.Driver != None {
		s.Startup, s.Decay, s.MaxOn = t.Startup, t.Decay, t.Limits(g.Frame).LongestPulse(g.Frame)
	}
	radios := 0
	s.Devices = make([]scheduler.Device, len(c.Devices))
	for i := range c.Devices {
		if s.Devices[i] = c.schedulerDevice(&c.Devices[i]); s.Devices[i].Radio {
			radios++
		}
	}
	if radios > 0 {
		rate := c.Radio.rate()
		s.BeaconSlot = rate.BeaconWindow()
		// A window widens with its distance from the beacon. None starts later than this.
		latest := min(g.Frame/2, 2*time.Duration(radios)*(s.BeaconSlot+max(g.ReportSlot, rate.ReportWindow(0))))
		s.ReportSlot = max(g.ReportSlot, rate.ReportWindow(latest))
	}
	return s
}

func (c *Config) schedulerDevice(d *Device) scheduler.Device {
	s := scheduler.Device{
		ID: d.ID, Link: d.Link, Radio: d.Key.IsSet() && c.Radio.Driver != None, Solver: solver.NewDevice(0),
		TxDBm: d.TxDBm, OffsetDB: c.OffsetDB(d), DownlinkDB: d.DownlinkOffsetDB,
	}
	s.Solver.Weight, s.Solver.K, s.Solver.CyclesPerBit, s.Solver.Downlink = d.Weight, d.K, d.CyclesPerBit, d.DownlinkGain
	if c.Gateway.Model == solver.FieldModel {
		profile := c.Profile(d.Profile)
		if d.Link == scheduler.Air {
			profile.PacketTime = max(profile.PacketTime, c.Radio.rate().Pitch())
		}
		if d.Link == scheduler.MQTT {
			// Its network has power of its own, so it can take a new command in every frame.
			profile.BeaconJ, profile.ReportJ = 0, 0
		}
		s.Solver.Field.Profile, s.Solver.Field.Passive = &profile, d.Link == scheduler.Wired
	}
	return s
}

func (r *Radio) rate() air.Rate { return air.Rate(max(r.BitRate, 1)) }

// checkFrame asks the planner whether frames can run. It keeps quiet where that would only repeat
// an error in a setting that the frame depends on.
func (c *Config) checkFrame(root scope) {
	for _, key := range []string{
		"gateway.frame", "gateway.guard", "gateway.report_slot", "radio.bit_rate", "transmitter.startup", "transmitter.decay",
		"transmitter.min_off", "transmitter.max_on", "transmitter.duty_limit", "transmitter.duty_window",
	} {
		if root.faulty[key] {
			return
		}
	}
	if len(c.Devices) > MaxDevices {
		return
	}
	s := c.Scheduler()
	// The rest is checked key by key, so the first pass sees the timing alone.
	timing := scheduler.NewConfig()
	timing.Problem.Frame, timing.Problem.Model = s.Problem.Frame, solver.FieldModel
	timing.Guard, timing.Startup, timing.Decay, timing.BeaconSlot, timing.ReportSlot = s.Guard, s.Startup, s.Decay, s.BeaconSlot, s.ReportSlot
	for i, d := range s.Devices {
		if d.Radio && len(timing.Devices) < MaxRadioDevices {
			timing.Devices = append(timing.Devices, scheduler.Device{ID: strconv.Itoa(i), Link: d.Link, Radio: true})
		}
	}
	if err := timing.Validate(); err != nil {
		root.errorf("gateway.frame", "%v", err)
	} else if end := lastAirReport(timing); end > air.MaxLead {
		root.errorf("gateway.frame", "is %v, in which air devices report until %v, past the %v that a beacon can state: "+
			"shorten the frame or report_slot, or raise radio.bit_rate", c.Gateway.Frame, end, air.MaxLead.Truncate(time.Millisecond))
	} else if t := &c.Transmitter; t.Driver != None && s.MaxOn <= s.Startup {
		root.errorf("transmitter."+t.tightest(c.Gateway.Frame),
			"lets the transmitter be on for %v of a %v frame, which its start-up of %v uses up", s.MaxOn, c.Gateway.Frame, s.Startup)
	} else if root.err() == nil {
		if err := s.Validate(); err != nil {
			root.errorf("gateway", "%v", err)
		}
	}
}

// lastAirReport returns when the air devices' last report window ends, under a valid config.
func lastAirReport(s scheduler.Config) (end time.Duration) {
	if s.Problem.Frame <= air.MaxLead {
		return 0
	}
	plan := scheduler.Plan{Paused: true} // nothing is solved; in frame 0 every lane is in use
	if planner, err := scheduler.NewPlanner(s); err == nil && planner.Plan(&plan) == nil {
		for _, c := range plan.Commands {
			if c.Link == scheduler.Air {
				end = max(end, c.Report.End())
			}
		}
	}
	return end
}

// tightest returns the key of the limit that leaves the shortest pulse.
func (t *Transmitter) tightest(frame time.Duration) string {
	l := t.Limits(frame)
	switch duty := time.Duration(l.MaxDuty * float64(min(frame, l.DutyWindow))); {
	case l.MaxDuty < 1 && duty < min(l.MaxOn, frame-l.MinOff):
		return "duty_limit"
	case l.MaxOn < frame-l.MinOff:
		return "max_on"
	}
	return "min_off"
}
