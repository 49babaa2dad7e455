package dashboard

import (
	"math"
	"time"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/firmware/internal/journal"
	"github.com/wpmec/wpmec/firmware/internal/metrics"
	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
)

// stateVersion changes only if a field of state goes, or changes its meaning.
const stateVersion = 1

// state is the body of /api/state. Its names are promised, and follow those of the schedule's topic.
type state struct {
	V       int   `json:"v"`
	UnixUs  int64 `json:"unix_us"`
	Gateway struct {
		ID        string  `json:"id"`
		Boot      uint64  `json:"boot"`
		Version   string  `json:"version"`
		Model     string  `json:"model"`
		Method    string  `json:"method"`
		Objective string  `json:"objective"`
		Label     string  `json:"label"`
		Emulated  bool    `json:"emulated"`
		UptimeS   float64 `json:"uptime_s"`
	} `json:"gateway"`

	Running   bool   `json:"running"`
	Paused    bool   `json:"paused"`
	Trip      string `json:"trip"`
	PlanError string `json:"plan_error"`

	Frames      uint64  `json:"frames"`
	Missed      uint64  `json:"missed"`
	Overruns    uint64  `json:"overruns"`
	PlannedBits float64 `json:"planned_bits"`
	DoneBits    float64 `json:"done_bits"`

	Transmitter *transmitter `json:"transmitter"`
	Broker      struct {
		Connected  bool   `json:"connected"`
		Reconnects uint64 `json:"reconnects"`
	} `json:"broker"`
	Tasks struct {
		Done    uint64 `json:"done"`
		Failed  uint64 `json:"failed"`
		Waiting int    `json:"waiting"`
		Running int    `json:"running"`
		Workers int    `json:"workers"`
	} `json:"tasks"`
	Journal  *journal.Stats `json:"journal"`
	Drops    []metrics.Drop `json:"drops"`
	Joining  joining        `json:"joining"`
	Schedule *schedule      `json:"schedule"`
	Devices  []device       `json:"devices"`
	Events   []Event        `json:"events"`
}

type transmitter struct {
	On        bool    `json:"on"`
	OnS       float64 `json:"on_s"`
	RadiatedJ float64 `json:"radiated_j"`
	Trips     uint64  `json:"trips"`
}

type joining struct {
	Open        bool             `json:"open"`
	UntilUnixUs int64            `json:"until_unix_us,omitzero"`
	Device      string           `json:"device,omitzero"`
	Candidates  []mqtt.Candidate `json:"candidates"`
}

// schedule is the frame that is running.
type schedule struct {
	Frame       uint64      `json:"frame"`
	StartUnixUs int64       `json:"start_unix_us"`
	StartsInUs  int64       `json:"starts_in_us"`
	LengthUs    int64       `json:"length_us"`
	Usable      float64     `json:"usable"`
	Beacon      mqtt.Window `json:"beacon,omitzero"`
	Reports     mqtt.Window `json:"reports,omitzero"`
	WPT         mqtt.Window `json:"wpt"`
	Results     mqtt.Window `json:"results,omitzero"`
	Paused      bool        `json:"paused"`
	Waking      bool        `json:"waking"`
	Missed      bool        `json:"missed"`
	Rate        float64     `json:"rate"`
	Bound       float64     `json:"bound"`
	LocalRate   float64     `json:"local_rate,omitzero"`
	OffloadRate float64     `json:"offload_rate,omitzero"`
	Status      string      `json:"status"`
	SolveNs     int64       `json:"solve_ns"`
}

type device struct {
	ID         string      `json:"id"`
	Link       string      `json:"link"`
	State      string      `json:"state"`
	Mode       string      `json:"mode"`
	HoldFrames int         `json:"hold_frames"`
	Weight     float64     `json:"weight"`
	Gain       float64     `json:"gain"`
	GainAgeS   *float64    `json:"gain_age_s,omitzero"`
	Bits       float64     `json:"bits"`
	CPUHz      float64     `json:"cpu_hz,omitzero"`
	PowerDBm   *float64    `json:"power_dbm,omitzero"`
	Packets    int         `json:"packets,omitzero"`
	Slot       mqtt.Window `json:"slot,omitzero"`
	StoredJ    *float64    `json:"stored_j,omitzero"`
	CapacityJ  float64     `json:"capacity_j,omitzero"`
	HarvestW   float64     `json:"harvest_w,omitzero"`

	PlannedBits float64 `json:"planned_bits"`
	DoneBits    float64 `json:"done_bits"`
	Brownouts   uint64  `json:"brownouts"`
	Why         string  `json:"why"`
}

// state gathers what is true now. Only one call may run at a time.
func (d *Dashboard) state() any {
	o, now := &d.options, d.options.Clock.Now()
	c, counts, join := o.Config(), o.Counts(), o.Joining()
	all, totals := o.Metrics.Totals()
	s := &state{
		V: stateVersion, UnixUs: o.Clock.Calendar().UnixMicro(), Running: counts.Running, Paused: counts.Paused, Trip: counts.Trip,
		Frames: counts.Frames.Frames, Missed: counts.Frames.Missed, Overruns: counts.Frames.Overruns,
		PlannedBits: math.Round(all.PlannedBits), DoneBits: math.Round(all.DoneBits),
		Journal: counts.Journal, Joining: joining{join.Open, join.UntilUnixUs, join.Device, join.Candidates},
		Drops: []metrics.Drop{}, Devices: []device{}, Events: d.events.list(),
	}
	g := &s.Gateway
	g.ID, g.Boot, g.Version, g.Label, g.Emulated = c.Gateway.ID, o.Boot, o.Version, c.Gateway.Label, o.Floor != nil
	g.Model, g.Method, g.Objective = c.Gateway.Model.String(), c.Gateway.Method.String(), c.Gateway.Objective.String()
	g.UptimeS = seconds(now.Sub(d.began))
	if err := counts.Frames.PlanError; err != nil {
		s.PlanError = err.Error()
	}
	if t := counts.Transmitter; t != nil {
		s.Transmitter = &transmitter{t.On, seconds(t.OnTime), all.RadiatedJ, t.Trips}
	}
	s.Broker.Connected, s.Broker.Reconnects = counts.MQTT.Connected, counts.Reconnects()
	t := &counts.Tasks
	s.Tasks.Done, s.Tasks.Failed = t.Done, t.Failed+t.Expired+t.Replaced+t.Refused+t.Full
	s.Tasks.Waiting, s.Tasks.Running, s.Tasks.Workers = t.Waiting, t.Running, t.Workers
	for _, drop := range counts.Drops() {
		if drop.Count > 0 {
			s.Drops = append(s.Drops, drop)
		}
	}
	if plan := &d.shown; d.plans.current(plan, now) {
		s.Schedule, s.Devices = describeFrame(plan, now), d.describeDevices(plan, c, totals, counts.Trip != "")
	}
	return s
}

func describeFrame(p *scheduler.Plan, now time.Time) *schedule {
	return &schedule{
		Frame: p.Frame, StartUnixUs: p.Calendar.UnixMicro(), StartsInUs: p.Start.Sub(now).Microseconds(), LengthUs: p.Length.Microseconds(),
		Usable: p.Usable, Beacon: window(p.Beacon), Reports: window(p.Reports), WPT: window(p.WPT), Results: window(p.Results),
		Paused: p.Paused, Waking: p.Waking, Missed: p.Outcome.Missed,
		Rate: p.Rate, Bound: p.Bound, LocalRate: p.LocalRate, OffloadRate: p.OffloadRate, Status: p.Status.String(), SolveNs: p.SolveTime.Nanoseconds(),
	}
}

func (d *Dashboard) describeDevices(p *scheduler.Plan, c *config.Config, totals map[string]metrics.Totals, tripped bool) []device {
	// A weight that was just set shows at once, though it takes a frame or two to reach a plan.
	weights := make(map[string]float64, len(c.Devices))
	for i := range c.Devices {
		weights[c.Devices[i].ID] = c.Devices[i].Weight
	}
	whys, devices := d.explainer.explain(p, tripped), make([]device, len(p.Commands))
	for i := range p.Commands {
		c, to := &p.Commands[i], &devices[i]
		sum := totals[c.ID]
		*to = device{
			ID: c.ID, Link: c.Link.String(), State: c.State.String(), Mode: c.Mode.String(), HoldFrames: c.HoldFrames,
			Weight: c.Weight, Gain: c.Gain, Bits: math.Round(c.Bits), CPUHz: math.Floor(c.CPUHz), Packets: c.Packets, Slot: window(c.Slot),
			HarvestW: c.HarvestW, PlannedBits: math.Round(sum.PlannedBits), DoneBits: math.Round(sum.DoneBits), Brownouts: sum.Brownouts, Why: whys[i],
		}
		if weight, ok := weights[c.ID]; ok {
			to.Weight = weight
		}
		if c.Gain > 0 {
			to.GainAgeS = new(seconds(c.Age))
		}
		if c.Mode == solver.Offload && c.PowerW > 0 {
			to.PowerDBm = new(math.Floor(100*(decibels(c.PowerW)+30)) / 100)
		}
		if c.StoredJ.OK {
			to.StoredJ = new(c.StoredJ.V)
		}
		if p.Problem.Model == solver.FieldModel && c.Link != scheduler.Wired {
			to.CapacityJ = profileOf(&p.Problem.Devices[i]).CapacityJ()
		}
	}
	return devices
}

var builtinProfile = solver.P2110B()

func profileOf(d *solver.Device) *solver.Profile {
	if d.Field.Profile != nil {
		return d.Field.Profile
	}
	return &builtinProfile
}

func window(w scheduler.Window) mqtt.Window { return mqtt.NewWindow(w.Start, w.Length) }

// seconds returns d to the millisecond.
func seconds(d time.Duration) float64 { return float64(d.Milliseconds()) / 1e3 }

func decibels(ratio float64) float64 { return 10 * math.Log10(ratio) }
