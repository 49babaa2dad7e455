package scheduler

import (
	"slices"
	"time"

	"github.com/wpmec/wpmec/solver"
)

// maxDoneBits bounds what a device may claim in one frame, so that no sum of them overflows.
const maxDoneBits = 1e15

// Planner turns reports into plans. It has no clock, and is not safe for concurrent use.
// Once its plans have grown to their size, it allocates nothing.
type Planner struct {
	config  Config
	layout  layout
	devices []tracked
	byID    map[string]int
	heard   []Report
	history history // the field model alone keeps it

	divider   *Divider
	baselines *solver.Solver // apart, so that the divider's warm start is kept

	extraGuard time.Duration // added after the power phase, because the pin fell late
	calm       int           // frames since it last did
}

// NewPlanner returns a planner to which every device is still offline.
func NewPlanner(c Config) (*Planner, error) {
	p := &Planner{history: history{duty: 1}}
	if err := p.Reconfigure(c); err != nil {
		return nil, err
	}
	return p, nil
}

// Reconfigure makes c the config of the plans to come. What is known of a device that stays is kept.
func (p *Planner) Reconfigure(c Config) error {
	if err := c.Validate(); err != nil {
		return err
	}
	c.Devices = slices.Clone(c.Devices)
	n := len(c.Devices)
	devices, byID := make([]tracked, n), make(map[string]int, n)
	for i, d := range c.Devices {
		if old, ok := p.byID[d.ID]; ok {
			devices[i] = p.devices[old]
		}
		devices[i].Device, devices[i].seat, byID[d.ID] = d, -1, i
	}
	seats := 0
	for _, air := range []bool{true, false} {
		for i := range devices {
			if d := &devices[i]; (d.Link == Air) == air && (air || d.Radio) {
				d.seat = seats
				seats++
			}
		}
	}
	if p.divider == nil || n != len(p.devices) {
		p.divider, p.baselines = NewDivider(n), solver.New(n)
		p.heard = append(make([]Report, 0, heardLimit(n)), p.heard...)
	}
	p.config, p.layout, p.devices, p.byID = c, newLayout(&c, c.Problem.Frame), devices, byID
	p.extraGuard = min(p.extraGuard, p.guardLimit())
	return nil
}

// heardLimit bounds the raw reports that a plan for n devices keeps.
func heardLimit(n int) int { return 2*n + 32 }

// Observe takes in a report, and returns false if its device is not admitted.
func (p *Planner) Observe(r Report) bool {
	i, ok := p.byID[r.Device]
	if !ok {
		return false
	}
	d := &p.devices[i]
	d.observe(&r, &p.config)
	if p.config.Problem.Model == solver.FieldModel {
		p.observeField(d, &r)
	}
	if len(p.heard) < heardLimit(len(p.devices)) {
		p.heard = append(p.heard, r)
	}
	return true
}

// WantReply asks for a Reply window of the given length at each of an air device's turns, until it
// is called again with 0.
func (p *Planner) WantReply(id string, length time.Duration) {
	if i, ok := p.byID[id]; ok {
		p.devices[i].reply = ceilMicro(max(length, 0))
	}
}

// Plan fills in plan, reusing its memory. The caller sets its Frame, Start, Calendar and Paused
// first. On an error the plan is one in which nothing is radiated or computed.
func (p *Planner) Plan(plan *Plan) error {
	field := p.config.Problem.Model == solver.FieldModel
	if field {
		p.releaseField(plan)
	}
	p.begin(plan)
	p.placeReplies(plan)
	p.pose(plan)
	if field {
		p.poseField(plan)
	}
	var result *solver.Result
	var err error
	if !plan.Paused {
		result, err = p.solve(plan)
	}
	if result != nil {
		p.place(plan, result)
	}
	if field {
		p.commitField(plan, result)
	}
	p.commit(plan)
	return err
}

// begin gives each device its state, its turn and a command to sleep.
func (p *Planner) begin(plan *Plan) {
	c, l := &p.config, p.layout
	*plan = Plan{
		Frame: plan.Frame, Start: plan.Start, Calendar: plan.Calendar, Paused: plan.Paused,
		Length: c.Problem.Frame, Turn: l.period, Beacon: l.beacon, Reports: l.reports, WPT: Window{Start: l.power},
		Decay: ceilMicro(c.Decay), Guard: ceilMicro(c.Guard) + p.extraGuard,
		MinSlot: c.MinSlot, Status: solver.Feasible,
		Commands: plan.Commands[:0], Heard: append(plan.Heard[:0], p.heard...),
		Problem: solver.Problem{Devices: plan.Problem.Devices[:0]},
	}
	p.heard = p.heard[:0]
	for i := range p.devices {
		d := &p.devices[i]
		if d.unanswered >= c.MissedTurns {
			d.state = Offline
		}
		turn := d.seat < 0 || l.hasTurn(d.seat, plan.Frame)
		command := Command{
			ID: d.ID, Link: d.Link, State: d.state, Mode: solver.Sleep, HoldFrames: 1,
			Fresh:  plan.Frame >= d.heldUntil && (turn || d.Link != Air),
			Weight: d.Solver.Weight, DoneBits: min(d.done.take(), maxDoneBits), Brownouts: int(min(d.brownouts.take(), 1e6)),
		}
		if uplink, _ := d.gains(); uplink.gain > 0 {
			command.Gain, command.Age = uplink.gain, plan.Start.Sub(uplink.at)
		}
		if command.Fresh && turn && d.seat >= 0 {
			command.Report = l.reportWindow(d.seat)
		}
		if command.Fresh && d.Link == Air {
			command.Beacon, command.HoldFrames = l.beaconWindow(d.seat), l.period
		}
		plan.Commands = append(plan.Commands, command)
	}
}

// pose writes the problem. A device that is offline sits the frame out, and asks for the wake duty.
func (p *Planner) pose(plan *Plan) {
	c, devices := &p.config, plan.Problem.Devices
	usable := p.usable(plan)
	for i := range p.devices {
		d, command := &p.devices[i], &plan.Commands[i]
		device := d.Solver
		device.Gain, device.Downlink = 0, 0
		if d.state == Online {
			device.Gain = command.Gain
			_, device.Downlink = d.gains()
		}
		device.NoOffload = device.NoOffload || device.Gain == 0 || !command.Fresh || d.Link == Wired
		if d.Link == Air && !device.NoOffload {
			usable -= p.layout.slack
		}
		plan.Waking = plan.Waking || device.Gain == 0 && c.WakeDuty > 0 && !plan.Paused
		devices = append(devices, device)
	}
	length := float64(plan.Length)
	plan.Usable = float64(max(usable, 0)) / length
	problem := &plan.Problem
	*problem = c.Problem
	problem.Devices, problem.Usable, problem.Turn = devices, plan.Usable, plan.Frame
	problem.MinWPT, problem.MaxWPT = 0, 0
	if plan.Waking {
		problem.MinWPT = c.WakeDuty
	}
	if c.MaxOn > 0 {
		problem.MaxWPT = min(float64(p.longestWPT())/length, 1)
	}
	// Only a proven optimum is the same from any start, which a replay needs.
	plan.Settings = solver.Settings{Method: c.Method, Deadline: plan.Length / 4, Warm: c.Method == solver.Certified}
}

// usable returns the time between the start of power and the results, less the second guard.
func (p *Planner) usable(plan *Plan) time.Duration {
	return plan.Length - p.layout.fixed() - p.extraGuard - plan.Results.Length
}

func (p *Planner) longestWPT() time.Duration {
	return max((p.config.MaxOn - (p.layout.power - p.layout.rise)).Truncate(time.Microsecond), time.Microsecond)
}

func (p *Planner) solve(plan *Plan) (*solver.Result, error) {
	began := time.Now()
	result, err := p.divider.Divide(&plan.Problem, plan.Settings, plan.MinSlot)
	plan.SolveTime = time.Since(began)
	if err != nil {
		return nil, err
	}
	plan.Rate, plan.Bound, plan.Status = result.Rate, result.Bound, result.Status
	// In the field model a baseline's frame would live on the charge that another policy had saved.
	if plan.Problem.Model == solver.PaperModel {
		plan.LocalRate, plan.OffloadRate = p.baseline(plan, solver.LocalOnly), p.baseline(plan, solver.OffloadOnly)
	}
	return result, nil
}

func (p *Planner) baseline(plan *Plan, method solver.Method) float64 {
	result, err := p.baselines.Solve(&plan.Problem, solver.Settings{Method: method, Deadline: plan.Length / 16})
	if err != nil {
		return 0
	}
	return result.Rate
}

// commit notes what each device was told. A pause is no miss, nor is a frame that a command holds through.
func (p *Planner) commit(plan *Plan) {
	for i := range p.devices {
		d, command := &p.devices[i], &plan.Commands[i]
		if !command.Fresh {
			continue
		}
		d.heldUntil = plan.Frame + uint64(command.HoldFrames)
		if !plan.Paused && (d.seat < 0 || command.Report.Length > 0) {
			d.unanswered = min(d.unanswered+1, p.config.MissedTurns)
		}
	}
}
