package main

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/wpmec/wpmec/drivers/p2110/p2110emu"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
)

// policy is a way to plan frames.
type policy struct {
	name    string
	model   solver.Model
	method  solver.Method
	guarded bool // devices refuse what would brown them out
}

var policies = []policy{
	{name: "field", model: solver.FieldModel},
	{name: "local", model: solver.FieldModel, method: solver.LocalOnly},
	{name: "offload", model: solver.FieldModel, method: solver.OffloadOnly},
	{name: "round-robin", model: solver.FieldModel, method: solver.RoundRobin},
	{name: "paper", model: solver.PaperModel},
	{name: "paper, guarded", model: solver.PaperModel, guarded: true},
}

const devices = 10

// Every other device has light tasks, and the rest heavy ones. These are their cycles a bit.
const lightTask, heavyTask = 100, 20_000

// scenario is a site with ten devices at 1 to 8 m. Each zero value has a default.
type scenario struct {
	seed        uint64
	heavyWeight float64        // 1
	frame       time.Duration  // 1 s
	startup     time.Duration  // of the transmitter; 10 ms
	curve       p2110emu.Curve // of the harvesters; the datasheet's, which the planner always believes
	steady      bool           // the channels do not drift
	empty       bool           // the capacitors start at 0 V, not full
	taskEvery   int            // the mean of the frames between two tasks of a device; endless work
	loss        float64        // the share of packets lost; 1%
}

// site is the real planner in a loop with emulated devices, on a virtual clock.
type site struct {
	scenario
	config    scheduler.Config
	planner   *scheduler.Planner
	devices   []*device
	plan      *scheduler.Plan // of the frame that runs next
	spare     *scheduler.Plan
	obeys     []bool
	paused    bool
	radiatedJ float64
}

func newSite(s scenario, p policy) (*site, error) {
	s.frame, s.startup = cmp.Or(s.frame, time.Second), cmp.Or(s.startup, 10*time.Millisecond)
	if s.curve == nil {
		s.curve = p2110emu.Datasheet()
	}
	c := scheduler.NewConfig()
	c.Problem.Model, c.Problem.Frame, c.Method, c.Startup = p.model, s.frame, p.method, s.startup
	c.BeaconSlot, c.ReportSlot = radio.BeaconWindow(), radio.ReportWindow(s.frame/5)
	w := &site{scenario: s, plan: new(scheduler.Plan), spare: new(scheduler.Plan), obeys: make([]bool, devices)}

	// Each source of chance has its own stream, so that every policy meets the same site and fading.
	stream := func(n int) *rand.Rand { return rand.New(rand.NewPCG(s.seed, uint64(n))) }
	places := stream(0)
	for i := range devices {
		d := &device{
			id: fmt.Sprint("wd", i+1), cyclesPerBit: lightTask, weight: 1, guarded: p.guarded,
			noise: stream(3*i + 1), backlogBits: math.Inf(1), firstHeard: -1,
		}
		if (uint64(i)+s.seed)%2 == 1 {
			d.cyclesPerBit, d.weight = heavyTask, cmp.Or(s.heavyWeight, 1)
		}
		if s.taskEvery > 0 {
			d.backlogBits = 0
		}
		metres := 1 + 7*(float64(i)+places.Float64())/devices
		d.path = path{meanDB: freeSpaceDB(metres), loss: cmp.Or(s.loss, 0.01), fading: stream(3*i + 2), losses: stream(3*i + 3)}
		parts := p2110emu.Config{Curve: s.curve, CapacitanceF: farads, Volts: p2110emu.OnVolts}
		if s.empty {
			parts.Volts = 0
		}
		d.harvester = p2110emu.NewHarvester(parts)
		w.devices = append(w.devices, d)

		admitted := scheduler.Device{ID: d.id, Link: scheduler.Air, Radio: true, TxDBm: txDBm, Solver: solver.NewDevice(0)}
		admitted.Solver.CyclesPerBit, admitted.Solver.Weight = d.cyclesPerBit, d.weight
		if p.model == solver.PaperModel {
			admitted.Link = scheduler.MQTT // the planner gives its beacons and results no air time
		}
		c.Devices = append(c.Devices, admitted)
	}
	var err error
	if w.planner, err = scheduler.NewPlanner(c); err != nil {
		return nil, err
	}
	w.config, w.plan.Start = c, time.Unix(0, 0)
	return w, w.planner.Plan(w.plan)
}

func (w *site) inputW(d *device) float64 {
	return w.config.Problem.PowerW * math.Pow(10, d.path.gainDB()/10)
}

// run runs frames as the gateway does: each plan is made in the frame before, after the reports.
func (w *site) run(frames int) error {
	for range frames {
		plan, next := w.plan, w.spare
		for i, d := range w.devices {
			report, arrived, obeys := d.turn(plan, &plan.Commands[i])
			if w.obeys[i] = obeys; arrived {
				w.planner.Observe(report)
				if d.firstHeard < 0 {
					d.firstHeard = int(plan.Frame)
				}
			}
		}
		next.Frame, next.Start, next.Paused = plan.Frame+1, plan.Start.Add(plan.Length), w.paused
		if err := w.planner.Plan(next); err != nil {
			return fmt.Errorf("frame %d: %w", next.Frame, err)
		}
		for i, d := range w.devices {
			w.work(d, plan, &plan.Commands[i], w.obeys[i])
		}
		w.radiatedJ += w.config.Problem.PowerW * plan.WPT.Length.Seconds()
		w.planner.Done(plan.Frame, scheduler.Outcome{OnTime: plan.Supply.Length})
		w.plan, w.spare = next, plan
	}
	return nil
}

// work is a device's frame after the reports.
func (w *site) work(d *device, plan *scheduler.Plan, c *scheduler.Command, obeys bool) {
	const mostResults = 16 // in one window
	d.plannedBits += c.Bits
	d.live(plan.Frame, plan.WPT.Start, 0)
	d.live(plan.Frame, plan.WPT.Length, w.inputW(d))
	if obeys && d.joined {
		results := min(d.results(), mostResults)
		if c.Link == scheduler.Air {
			results = int((c.Reply.Length - radio.ReplyWindow(0, plan.Length)) / radio.Pitch())
		}
		d.send(c)
		d.collect(max(results, 0), plan.Length)
	}
	d.live(plan.Frame, plan.Length-plan.WPT.End(), 0)

	var reply time.Duration
	if n := min(d.results(), mostResults); n > 0 {
		reply = radio.ReplyWindow(n, plan.Length)
	}
	w.planner.WantReply(d.id, reply)
	if w.taskEvery > 0 && d.noise.IntN(w.taskEvery) == 0 {
		d.backlogBits += taskBits
	}
	if !w.steady {
		d.path.drift()
	}
}

// totals is what a run has come to. Bits are weighted.
type totals struct {
	done, planned, local float64
	brownouts            int
	radiatedJ            float64
}

func (w *site) totals() totals {
	t := totals{radiatedJ: w.radiatedJ}
	for _, d := range w.devices {
		t.done += d.weight * d.doneBits
		t.planned += d.weight * d.plannedBits
		t.local += d.weight * d.localBits
		t.brownouts += d.brownouts
	}
	return t
}

func measure(s scenario, p policy, frames int) (totals, error) {
	w, err := newSite(s, p)
	if err != nil {
		return totals{}, err
	}
	err = w.run(frames)
	return w.totals(), err
}
