package records

import (
	"cmp"
	"context"
	"encoding/json"
	"io"
	"math"
	"slices"
	"time"

	"github.com/wpmec/wpmec/firmware/gateway"
	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
)

// Export writes a row for each "frame", for each "device" in each frame, or for each "packet", and
// returns how many. Devices limits the last two.
func (s *Selection) Export(ctx context.Context, w io.Writer, by string, devices []string, asJSON bool) (n int64, err error) {
	if devices != nil {
		if devices, err = s.devices(devices); err != nil {
			return 0, err
		}
	}
	wanted := func(id string) bool { return devices == nil || slices.Contains(devices, id) }
	r := newRows(w, asJSON)
	noRun, noPlan := new(gateway.JournalRun), new(scheduler.Plan)
	var each func(*gateway.JournalRun, *scheduler.Plan) error
	switch {
	case by == "device":
		r.header(func() { deviceRow(r, noRun, noPlan, new(scheduler.Command), new(solver.Device)) })
		each = func(run *gateway.JournalRun, p *scheduler.Plan) (err error) {
			for i := 0; i < len(p.Commands) && err == nil; i++ {
				if wanted(p.Commands[i].ID) {
					deviceRow(r, run, p, &p.Commands[i], &p.Problem.Devices[i])
					err = r.end()
				}
			}
			return err
		}
	case by == "packet":
		r.header(func() { packetRow(r, noRun, noPlan, new(scheduler.Report)) })
		each = func(run *gateway.JournalRun, p *scheduler.Plan) (err error) {
			for i := 0; i < len(p.Heard) && err == nil; i++ {
				if wanted(p.Heard[i].Device) {
					packetRow(r, run, p, &p.Heard[i])
					err = r.end()
				}
			}
			return err
		}
	case asJSON:
		encoder, line := json.NewEncoder(r.out), new(frameLine)
		each = func(run *gateway.JournalRun, p *scheduler.Plan) error {
			r.count++
			return encoder.Encode(line.fill(run, p))
		}
	default:
		r.header(func() { frameRow(r, noRun, noPlan) })
		each = func(run *gateway.JournalRun, p *scheduler.Plan) error { frameRow(r, run, p); return r.end() }
	}
	err = s.frames(ctx, each)
	return r.count, cmp.Or(err, r.out.Flush())
}

// sums are a frame's totals over its devices.
type sums struct {
	planned, done      float64 // bits, without weights
	online, offloading int64
}

func sumsOf(p *scheduler.Plan) (s sums) {
	for i := range p.Commands {
		c := &p.Commands[i]
		s.planned, s.done = s.planned+c.Bits, s.done+c.DoneBits
		if c.State == scheduler.Online {
			s.online++
		}
		if c.Mode == solver.Offload {
			s.offloading++
		}
	}
	return s
}

// radiated returns how long power really flowed: the pin's time, less the transmitter's start-up.
func radiated(p *scheduler.Plan) time.Duration {
	return max(0, p.Outcome.OnTime-(p.Supply.Length-p.WPT.Length))
}

func frameKey(r *rows, run *gateway.JournalRun, p *scheduler.Plan) {
	r.int("run", run.ID)
	r.text("label", run.Label)
	r.int("frame", int64(p.Frame))
}

func frameRow(r *rows, run *gateway.JournalRun, p *scheduler.Plan) {
	s, o, paper := sumsOf(p), &p.Outcome, p.Problem.Model == solver.PaperModel
	frameKey(r, run, p)
	r.when("start_unix_us", p.Calendar)
	r.micros("length_us", p.Length)
	r.text("model", p.Problem.Model.String())
	r.text("method", p.Settings.Method.String())
	r.text("status", p.Status.String())
	r.float("rate_bps", p.Rate)
	r.floatIf("bound_bps", p.Bound, p.Bound > 0)
	r.floatIf("local_rate_bps", p.LocalRate, paper)
	r.floatIf("offload_rate_bps", p.OffloadRate, paper)
	r.float("planned_bits", s.planned)
	r.float("done_bits", s.done)
	r.int("devices", int64(len(p.Commands)))
	r.int("online", s.online)
	r.int("offloading", s.offloading)
	r.int("reports", int64(len(p.Heard)))
	r.float("usable", p.Usable)
	r.micros("wpt_length_us", p.WPT.Length)
	r.float("radiated_j", p.Problem.PowerW*p.WPT.Length.Seconds())
	r.float("actual_radiated_j", p.Problem.PowerW*radiated(p).Seconds())
	r.micros("on_us", o.OnTime)
	r.micros("on_late_us", o.OnLate)
	r.micros("off_late_us", o.OffLate)
	r.int("solve_ns", int64(p.SolveTime))
	r.bool("paused", p.Paused)
	r.bool("missed", o.Missed)
	r.bool("refused", o.Refused)
	r.bool("cut", o.Cut)
	r.bool("overran", o.Overran)
}

func deviceRow(r *rows, run *gateway.JournalRun, p *scheduler.Plan, c *scheduler.Command, d *solver.Device) {
	field := p.Problem.Model == solver.FieldModel
	frameKey(r, run, p)
	r.when("start_unix_us", p.Calendar)
	r.text("device", c.ID)
	r.text("link", c.Link.String())
	r.text("state", c.State.String())
	r.text("mode", c.Mode.String())
	r.text("reason", reason(c))
	r.float("weight", c.Weight)
	r.floatIf("gain", c.Gain, c.Gain > 0)
	r.floatIf("downlink_gain", d.Downlink, d.Downlink > 0)
	r.floatIf("age_us", float64(c.Age.Microseconds()), c.Gain > 0)
	r.float("planned_bits", c.Bits)
	r.float("done_bits", c.DoneBits)
	r.float("cpu_hz", c.CPUHz)
	r.floatIf("power_dbm", 10*math.Log10(c.PowerW)+30, c.Mode == solver.Offload)
	r.floatIf("slot_start_us", float64(c.Slot.Start.Microseconds()), c.Slot.Length > 0)
	r.micros("slot_length_us", c.Slot.Length)
	r.floatIf("packets", float64(c.Packets), field)
	r.int("hold_frames", int64(c.HoldFrames))
	r.value("stored_j", c.StoredJ)
	r.floatIf("harvest_w", c.HarvestW, field)
	r.floatIf("backlog_bits", d.Field.BacklogBits, d.Field.HasBacklog)
	r.int("brownouts", int64(c.Brownouts))
}

func reason(c *scheduler.Command) string {
	if c.Reason == solver.ReasonNone {
		return ""
	}
	return c.Reason.String()
}

func packetRow(r *rows, run *gateway.JournalRun, p *scheduler.Plan, h *scheduler.Report) {
	frameKey(r, run, p)
	r.when("unix_us", h.At)
	r.text("device", h.Device)
	r.bool("radio", h.Radio)
	r.value("rssi_dbm", h.RSSIDBm)
	r.value("gain", h.Gain)
	r.value("harvest_dbm", h.HarvestDBm)
	r.value("stored_j", h.StoredJ)
	r.value("backlog_bits", h.BacklogBits)
	r.value("total_done_bits", h.DoneBits)
	r.value("total_brownouts", h.Brownouts)
	r.value("obeyed_frame", h.Frame)
}

// frameLine is a frame as its schedule was published, and how it went.
type frameLine struct {
	mqtt.Header
	StartsInUs *int64 `json:"starts_in_us,omitempty"` // hides the header's, which has a meaning only on the wire

	Run             int64         `json:"run"`
	Label           string        `json:"label"`
	Status          solver.Status `json:"status"`
	SolveNs         int64         `json:"solve_ns"`
	Missed          bool          `json:"missed"`
	Refused         bool          `json:"refused"`
	Cut             bool          `json:"cut"`
	OnUs            int64         `json:"on_us"`
	ActualRadiatedJ float64       `json:"actual_radiated_j"`
	PlannedBits     float64       `json:"planned_bits"`
	DoneBits        float64       `json:"done_bits"`
	Devices         []deviceLine  `json:"devices"`
}

type deviceLine struct {
	mqtt.Entry
	State    string   `json:"state"`
	DoneBits float64  `json:"done_bits"`
	StoredJ  *float64 `json:"stored_j,omitempty"`
	Reason   string   `json:"reason,omitempty"`
}

func (l *frameLine) fill(run *gateway.JournalRun, p *scheduler.Plan) *frameLine {
	schedule, s := gateway.ScheduleOf(p), sumsOf(p)
	*l = frameLine{
		Header: schedule.Header, Run: run.ID, Label: run.Label, Status: p.Status, SolveNs: int64(p.SolveTime),
		Missed: p.Outcome.Missed, Refused: p.Outcome.Refused, Cut: p.Outcome.Cut, OnUs: p.Outcome.OnTime.Microseconds(),
		ActualRadiatedJ: p.Problem.PowerW * radiated(p).Seconds(), PlannedBits: s.planned, DoneBits: s.done,
		Devices: slices.Grow(l.Devices[:0], 1), // never null
	}
	l.Boot = run.Boot
	for i, entry := range schedule.Devices {
		c := &p.Commands[i]
		line := deviceLine{Entry: entry, State: c.State.String(), DoneBits: c.DoneBits, Reason: reason(c)}
		if c.StoredJ.OK {
			line.StoredJ = &c.StoredJ.V
		}
		l.Devices = append(l.Devices, line)
	}
	return l
}
