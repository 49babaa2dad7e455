package metrics

import (
	"slices"

	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
)

// bitsPerByte converts to the unit that Prometheus asks for.
const bitsPerByte = 8

// Totals are sums since the start.
type Totals struct {
	PlannedBits float64
	DoneBits    float64 // by the devices' reports
	Brownouts   uint64
	RadiatedJ   float64 // of the gateway alone
}

// Add adds a device's part of a frame.
func (t *Totals) Add(c *scheduler.Command) {
	t.PlannedBits += c.Bits
	t.DoneBits += c.DoneBits
	t.Brownouts += uint64(c.Brownouts)
}

// frames is the last frame, and the sums of all.
type frames struct {
	rate, bound, localRate, offloadRate, wpt float64

	solves  [solver.TimedOut + 1]uint64
	totals  Totals
	devices []device // in the last plan's order
}

type device struct {
	scheduler.Command
	totals Totals
}

func (f *frames) add(plan *scheduler.Plan) {
	f.rate, f.bound, f.localRate, f.offloadRate = plan.Rate, plan.Bound, plan.LocalRate, plan.OffloadRate
	f.wpt = float64(plan.WPT.Length) / float64(plan.Length)
	if !plan.Paused {
		f.solves[plan.Status]++
	}
	startUp := plan.Supply.Length - plan.WPT.Length
	f.totals.RadiatedJ += plan.Problem.PowerW * max(plan.Outcome.OnTime-startUp, 0).Seconds()
	if !slices.EqualFunc(f.devices, plan.Commands, func(d device, c scheduler.Command) bool { return d.ID == c.ID }) {
		f.admit(plan.Commands)
	}
	for i := range plan.Commands {
		c, d := &plan.Commands[i], &f.devices[i]
		d.Command = *c
		d.totals.Add(c)
		f.totals.Add(c)
	}
}

// admit keeps the totals of the devices that stay.
func (f *frames) admit(commands []scheduler.Command) {
	old := map[string]Totals{}
	for _, d := range f.devices {
		old[d.ID] = d.totals
	}
	f.devices = make([]device, len(commands))
	for i, c := range commands {
		f.devices[i].totals = old[c.ID]
	}
}

func (f *frames) clone() *frames {
	c := *f
	c.devices = slices.Clone(f.devices)
	return &c
}

func (f *frames) collect(s *sink, paperModel bool) {
	s.gauge("rate_bytes_per_second", "The last frame's weighted rate.", f.rate/bitsPerByte)
	s.gauge("wpt_ratio", "The share of the last frame that was planned for power.", f.wpt)
	if paperModel {
		const help = "The last frame's rate if no device, or every device, had offloaded."
		s.gauge("baseline_rate_bytes_per_second", help, f.localRate/bitsPerByte, "baseline", "local")
		s.gauge("baseline_rate_bytes_per_second", help, f.offloadRate/bitsPerByte, "baseline", "offload")
		if f.bound > 0 {
			s.gauge("bound_bytes_per_second", "A proven upper bound on the last frame's rate.", f.bound/bitsPerByte)
			s.gauge("gap_ratio", "How far the last frame's rate is below its bound, as a share of that.", max(1-f.rate/f.bound, 0))
		}
	}
	for status, n := range f.solves {
		s.count("solves", "Solves, by why they ended.", n, "status", solver.Status(status).String())
	}
	s.counter("planned_bytes", "Work planned for all devices, without weights.", f.totals.PlannedBits/bitsPerByte)
	s.counter("done_bytes", "Work that the devices reported as finished.", f.totals.DoneBits/bitsPerByte)

	var modes [solver.Sleep + 1]float64
	var offline float64
	for i := range f.devices {
		d := &f.devices[i]
		if d.collect(s); d.State == scheduler.Online {
			modes[d.Mode]++
		} else {
			offline++
		}
	}
	const help = "Admitted devices, by what they did in the last frame."
	s.gauge("devices", help, offline, "mode", "offline")
	for mode, n := range modes {
		s.gauge("devices", help, n, "mode", solver.Mode(mode).String())
	}
}

func (d *device) collect(s *sink) {
	id := []string{"device", d.ID}
	s.gauge("device_online", "1 while the device is being heard.", truth(d.State == scheduler.Online), id...)
	s.gauge("device_offloading", "1 if it offloaded in the last frame.", truth(d.Mode == solver.Offload), id...)
	s.gauge("device_weight", "Its weight in the objective.", d.Weight, id...)
	s.counter("device_planned_bytes", "Work planned for it.", d.totals.PlannedBits/bitsPerByte, id...)
	s.counter("device_done_bytes", "Work that it reported as finished.", d.totals.DoneBits/bitsPerByte, id...)
	s.count("device_brownouts", "Brown-outs that it reported.", d.totals.Brownouts, id...)
	if d.Gain > 0 {
		s.gauge("device_gain_ratio", "The estimate of its uplink's power gain.", d.Gain, id...)
		s.gauge("device_gain_age_seconds", "The age of that estimate at the last frame's start.", d.Age.Seconds(), id...)
	}
	if d.StoredJ.OK {
		s.gauge("device_stored_joules", "The energy in its capacitor, above the brown-out level.", d.StoredJ.V, id...)
		s.gauge("device_harvest_watts", "The power that it is expected to store while power is radiated.", d.HarvestW, id...)
	}
}
