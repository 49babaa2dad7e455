package gateway

import (
	"math"
	"slices"
	"time"

	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
)

// publisher sends each plan, and each change of a device's state.
type publisher struct {
	*Gateway
	schedule mqtt.Schedule
	powers   []float64 // what the entries' PowerDBm point to
	online   map[string]bool
}

func (p *publisher) publish(plan *scheduler.Plan) {
	p.convert(plan)
	if err := p.client.PublishSchedule(&p.schedule, time.Now().Add(plan.Start.Sub(p.clock.Now()))); err != nil {
		p.alert("schedule", "a schedule cannot be published: "+err.Error())
	}
	if p.online == nil || len(p.online) > 2*len(plan.Commands) {
		p.online = map[string]bool{} // forgets devices that reloads have removed
	}
	for i := range plan.Commands {
		c := &plan.Commands[i]
		online := c.State == scheduler.Online
		p.client.SetDeviceState(c.ID, online)
		if online != p.online[c.ID] {
			p.online[c.ID] = online
			p.recordDevice(c.State.String(), c.ID)
		}
	}
}

func (p *publisher) convert(plan *scheduler.Plan) {
	p.schedule.Header = mqtt.Header{
		Frame: plan.Frame, StartUnixUs: plan.Calendar.UnixMicro(), LengthUs: plan.Length.Microseconds(),
		Usable: plan.Usable, WPT: window(plan.WPT), Rate: plan.Rate, Bound: plan.Bound,
		Paused: plan.Paused, Model: plan.Problem.Model.String(), Method: plan.Settings.Method.String(),
		LocalRate: plan.LocalRate, OffloadRate: plan.OffloadRate, RadiatedJ: plan.Problem.PowerW * plan.WPT.Length.Seconds(),
	}
	n := len(plan.Commands)
	p.schedule.Devices, p.powers = slices.Grow(p.schedule.Devices[:0], n+1)[:n], slices.Grow(p.powers[:0], n)[:n]
	for i := range plan.Commands {
		c, e := &plan.Commands[i], &p.schedule.Devices[i]
		*e = mqtt.Entry{
			ID: c.ID, Mode: mqtt.Mode(c.Mode.String()), HoldFrames: c.HoldFrames, Gain: c.Gain, Weight: c.Weight,
			Bits: math.Round(c.Bits), CPUHz: math.Floor(c.CPUHz), Packets: c.Packets, Slot: window(c.Slot), Report: window(c.Report),
		}
		if c.Mode == solver.Offload && c.PowerW > 0 {
			p.powers[i] = math.Floor(100*(10*math.Log10(c.PowerW)+30)) / 100
			e.PowerDBm = &p.powers[i]
		}
	}
}

func window(w scheduler.Window) mqtt.Window { return mqtt.NewWindow(w.Start, w.Length) }
