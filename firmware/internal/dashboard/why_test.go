package dashboard

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
)

// planFor returns the first plan for devices with the given gains, and the weights 2, 1, 2, …
func planFor(t testing.TB, gains []float64, change func(*scheduler.Config)) *scheduler.Plan {
	t.Helper()
	c := scheduler.NewConfig()
	for i := range gains {
		c.Devices = append(c.Devices, scheduler.Device{ID: fmt.Sprint("wd", i+1), Solver: solver.NewDevice(0)})
		c.Devices[i].Solver.Weight = float64(2 - i%2)
	}
	change(&c)
	planner, err := scheduler.NewPlanner(c)
	if err != nil {
		t.Fatal(err)
	}
	plan := &scheduler.Plan{Start: time.Now()}
	for i, gain := range gains {
		if gain > 0 {
			planner.Observe(scheduler.Report{Device: c.Devices[i].ID, At: plan.Start, Gain: scheduler.Some(gain), StoredJ: scheduler.Some(0.001)})
		}
	}
	if err := planner.Plan(plan); err != nil {
		t.Fatal(err)
	}
	return plan
}

func asIs(*scheduler.Config) {}

func randomGains(n int) []float64 {
	random, gains := rand.New(rand.NewPCG(1, uint64(n))), make([]float64, n)
	for i := range gains {
		gains[i] = 4.11 * math.Pow(3e8/(4*math.Pi*915e6*(2.5+2.7*random.Float64())), 2.8)
	}
	return gains
}

func heavyTasks(c *scheduler.Config) {
	c.MinSlot = 0
	for i := range c.Devices {
		c.Devices[i].Solver.CyclesPerBit = 10_000
	}
}

// With one device, the best of each mode follows from the model's two formulas and a scan.
func TestWhyGivesTheLossOfTheOtherMode(t *testing.T) {
	for gain, mode := range map[float64]string{1.2e-5: "computing locally", 1e-6: "offloading"} {
		plan := planFor(t, []float64{gain}, asIs)
		harvestW := 0.51 * 3 * gain
		local, offload := math.Cbrt(harvestW*plan.Usable/1e-26)/100, 0.0
		for a := 1e-4; a < plan.Usable; a += 1e-4 {
			slot := plan.Usable - a
			offload = max(offload, 2e6/1.1*slot*math.Log2(1+harvestW*a*gain/slot/1e-10))
		}
		want := fmt.Sprintf("%s would lower the total by %.0f%%", mode, 100-100*min(local, offload)/max(local, offload))
		if got := new(explainer).explain(plan, false)[0]; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestEstimatedFlipsAreNearTheExactOnes(t *testing.T) {
	for _, n := range []int{101, 400} {
		for _, change := range []func(*scheduler.Config){asIs, heavyTasks} {
			plan := planFor(t, randomGains(n), change)
			flips, exact, modes, estimated := new(flipper).flips(plan), solver.New(n), make([]solver.Mode, n), 0
			for i, f := range flips {
				for k := range modes {
					modes[k] = plan.Commands[k].Mode
				}
				modes[i] = solver.Local + solver.Offload - modes[i]
				r, err := exact.Fixed(&plan.Problem, modes)
				if err != nil {
					t.Fatal(err)
				}
				if want := r.Rate/plan.Rate - 1; math.Abs(f.change-want) > 0.1*math.Abs(want)+noticeable {
					t.Errorf("device %d of %d: %+v, want a change of %v", i, n, f, want)
				}
				if !f.exact {
					estimated++
				}
			}
			if estimated != n-flipBudget/n {
				t.Errorf("%d of %d were estimated", estimated, n)
			}
		}
	}
}

func TestWhyNamesTheCause(t *testing.T) {
	for want, c := range map[string]struct {
		gain   float64
		change func(*scheduler.Config)
	}{
		"never heard":                            {0, asIs},
		"its weight is 0":                        {1e-5, func(c *scheduler.Config) { c.Devices[0].Solver.Weight = 0 }},
		"it is not allowed to offload":           {1e-5, func(c *scheduler.Config) { c.Devices[0].Solver.NoOffload = true }},
		"but the local method did not choose":    {1e-5, func(c *scheduler.Config) { c.Method = solver.LocalOnly }},
		"the round-robin method sets its mode":   {1e-5, func(c *scheduler.Config) { c.Method = solver.RoundRobin }},
		"would be shorter than the least, 900ms": {1e-5, func(c *scheduler.Config) { c.MinSlot = 900 * time.Millisecond }},
		"serves the worst-off":                   {1e-5, func(c *scheduler.Config) { c.Problem.Objective = solver.MaxMin }},
		"does not pay for coordination":          {1e-9, func(c *scheduler.Config) { c.Problem.CoordinationJ = 1e-7 }},
		"below its harvester's threshold":        {1e-7, func(c *scheduler.Config) { c.Problem.Model = solver.FieldModel }},
	} {
		if got := new(explainer).explain(planFor(t, []float64{c.gain, 2e-6}, c.change), false)[0]; !strings.Contains(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestAHeldCommandKeepsItsReason(t *testing.T) {
	plan := planFor(t, []float64{1e-3}, func(c *scheduler.Config) { c.Problem.Model = solver.FieldModel })
	var kept plans
	plan.Commands[0].Reason = solver.ReasonSaving
	kept.add(plan)
	plan.Frame, plan.Commands[0].Fresh, plan.Commands[0].Reason = 1, false, solver.ReasonHeld
	kept.add(plan)
	var shown scheduler.Plan
	if !kept.current(&shown, plan.Start) || shown.Frame != 1 || whyInField(&shown.Commands[0]) != solver.ReasonSaving.Explain() {
		t.Errorf("frame %d shows %+v", shown.Frame, shown.Commands)
	}
}
