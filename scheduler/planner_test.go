package scheduler

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/wpmec/wpmec/solver"
)

const ms = time.Millisecond

func testConfig(devices int, frame time.Duration) Config {
	c := NewConfig()
	c.Problem.Frame = frame
	for i := range devices {
		c.Devices = append(c.Devices, Device{ID: fmt.Sprint("wd", i+1), Solver: solver.NewDevice(0)})
	}
	return c
}

// stepper plans frame after frame.
type stepper struct {
	*Planner
	t    rapid.TB
	plan Plan
	next uint64
}

func newStepper(t rapid.TB, c Config) *stepper {
	t.Helper()
	p, err := NewPlanner(c)
	if err != nil {
		t.Fatal(err)
	}
	return &stepper{Planner: p, t: t}
}

func (s *stepper) now() time.Time {
	return time.Unix(0, 0).Add(time.Duration(s.next) * s.config.Problem.Frame)
}

// step reports the gains that are not 0, and plans a frame.
func (s *stepper) step(gains ...float64) *Plan {
	for i, gain := range gains {
		if gain > 0 {
			s.Observe(Report{Device: s.config.Devices[i].ID, At: s.now(), Gain: Some(gain)})
		}
	}
	s.plan.Frame = s.next
	s.next++
	s.plan.Start = s.now()
	if err := s.Plan(&s.plan); err != nil {
		s.t.Fatal(err)
	}
	return &s.plan
}

func within(got, want, share float64) bool { return math.Abs(got-want) <= share*math.Abs(want) }

func TestTheDocumentedSchedule(t *testing.T) {
	c := testConfig(2, 200*ms)
	c.Guard = 4 * ms
	c.Devices[0].Solver.Weight = 2
	plan := newStepper(t, c).step(1.2e-5, 2.1e-6)
	sender, local := plan.Commands[0], plan.Commands[1]
	if plan.Usable != 0.96 || plan.WPT != (Window{4 * ms, 106877 * time.Microsecond}) || sender.Slot.Length != 85123*time.Microsecond {
		t.Errorf("usable %v, power %v, slot %v", plan.Usable, plan.WPT, sender.Slot)
	}
	if !within(plan.Rate, 3016511, 1e-6) || !within(sender.Bits, 296093, 1e-5) || !within(local.Bits, 11116, 1e-4) || !within(local.CPUHz, 5558038, 1e-5) {
		t.Errorf("rate %v, commands %+v", plan.Rate, plan.Commands)
	}
	if plan.LocalRate <= 0 || plan.LocalRate >= plan.Rate || plan.OffloadRate <= 0 || plan.OffloadRate >= plan.Rate {
		t.Errorf("baselines %v and %v beside %v", plan.LocalRate, plan.OffloadRate, plan.Rate)
	}
}

func TestWindowsFollowEachOtherWithinTheFrame(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(0, 40).Draw(t, "devices")
		c := testConfig(n, time.Duration(rapid.IntRange(40_000, 2_000_000).Draw(t, "frame"))*time.Microsecond)
		c.Startup, c.Decay = 10*ms, ms
		c.MaxOn = rapid.SampledFrom([]time.Duration{0, 15 * ms, time.Hour}).Draw(t, "max on")
		c.MinSlot = rapid.SampledFrom([]time.Duration{0, ms, 30 * ms}).Draw(t, "min slot")
		c.Method = rapid.SampledFrom([]solver.Method{solver.Certified, solver.OffloadOnly, solver.RoundRobin}).Draw(t, "method")
		gains := make([]float64, n)
		for i := range gains {
			c.Devices[i].Radio = rapid.Bool().Draw(t, "radio")
			if db := rapid.IntRange(-66, -40).Draw(t, "dB"); db > -65 {
				gains[i] = fromDB(float64(db))
			}
		}
		plan := newStepper(t, c).step(gains...)
		var edge time.Duration
		follow := func(w Window) {
			if w.Length > 0 && (w.Start < edge || w.End() > plan.Length || w.End()%time.Microsecond != 0) {
				t.Fatalf("window %v after %v in a frame of %v", w, edge, plan.Length)
			}
			edge = max(edge, w.End())
		}
		for _, command := range plan.Commands {
			follow(command.Report)
		}
		edge += c.Guard
		follow(plan.Supply)
		if plan.Supply.Length > 0 && plan.Supply.Length != c.Startup+plan.WPT.Length || c.MaxOn > 0 && plan.Supply.Length > c.MaxOn {
			t.Fatalf("supply %v for power %v", plan.Supply, plan.WPT)
		}
		edge += c.Decay + c.Guard
		var rate float64
		for _, command := range plan.Commands {
			follow(command.Slot)
			rate += command.Weight * command.Bits / plan.Length.Seconds()
			if offloads := command.Mode == solver.Offload; offloads != (command.Slot.Length > 0) || offloads && command.Slot.Length < c.MinSlot {
				t.Fatalf("%v in a slot of %v", command.Mode, command.Slot.Length)
			}
		}
		if !within(rate, plan.Rate, 1e-9) {
			t.Fatalf("the commands give %v, the plan says %v", rate, plan.Rate)
		}
	})
}

// Dropping every short slot at once would leave nobody to offload.
func TestShortSlotsAreMergedIntoFewerLongOnes(t *testing.T) {
	c := testConfig(400, 200*ms)
	gains := make([]float64, 400)
	for i := range gains {
		c.Devices[i].Solver.CyclesPerBit, gains[i] = 1e5, 5e-6
	}
	plan := newStepper(t, c).step(gains...)
	senders := 0
	for _, command := range plan.Commands {
		if command.Mode == solver.Offload {
			senders++
		}
	}
	if senders < 60 || senders > 196 || plan.Rate < 10*plan.LocalRate {
		t.Errorf("%d senders, rate %v, local %v, bound %v", senders, plan.Rate, plan.LocalRate, plan.Bound)
	}
}

func TestADeviceGoesOfflineAndComesBack(t *testing.T) {
	s := newStepper(t, testConfig(1, time.Second))
	if plan := s.step(); plan.Commands[0].State != Offline || !plan.Waking || plan.WPT.Length != 200*ms || plan.Rate != 0 {
		t.Fatalf("before any report: %+v", plan)
	}
	s.step(1e-5)
	for range 4 {
		if c := s.step().Commands[0]; c.State != Online || c.Slot.Length == 0 {
			t.Fatalf("frame %d: %+v", s.next, c)
		}
	}
	if plan := s.step(); plan.Commands[0].State != Offline || plan.Commands[0].Slot.Length > 0 || plan.Commands[0].Age != 6*time.Second || !plan.Waking {
		t.Fatalf("after five missed turns: %+v", plan)
	}
	if plan := s.step(2e-5); plan.Commands[0].State != Online || plan.Commands[0].Gain != 2e-5 || plan.Waking {
		t.Fatalf("after it reported again: %+v", plan)
	}
}

func TestAPauseRadiatesNothingAndIsNoMiss(t *testing.T) {
	s := newStepper(t, testConfig(2, time.Second))
	s.step(1e-5)
	s.plan.Paused = true
	for range 20 {
		if plan := s.step(); plan.Supply.Length > 0 || plan.Commands[0].Mode != solver.Sleep || plan.Commands[0].State != Online {
			t.Fatalf("%+v", plan)
		}
	}
}

func TestReportsTakeTurnsWithinATenthOfTheFrame(t *testing.T) {
	c := testConfig(20, 200*ms)
	for i := range c.Devices {
		c.Devices[i].Radio = true
	}
	s, turns := newStepper(t, c), map[string]int{}
	for range 8 {
		plan := s.step()
		if plan.Reports.Length > 20*ms {
			t.Fatalf("reports take %v", plan.Reports.Length)
		}
		for _, command := range plan.Commands {
			if command.Report.Length > 0 {
				turns[command.ID]++
			}
		}
	}
	for _, d := range c.Devices {
		if turns[d.ID] != 2 {
			t.Errorf("%s had %d turns in two rounds of %d frames", d.ID, turns[d.ID], c.TurnFrames())
		}
	}
}

func TestEstimates(t *testing.T) {
	c := testConfig(1, time.Second)
	c.Devices[0].TxDBm, c.Devices[0].OffsetDB = 7, 3
	s := newStepper(t, c)
	for _, step := range []struct {
		name             string
		report           Report
		uplink, downlink float64
	}{
		{"RSSI less power and offset", Report{RSSIDBm: Some(-40)}, 1e-5, 0},
		{"filtered in dB", Report{RSSIDBm: Some(-42)}, math.Pow(10, -5.1), 0},
		{"a jump is followed", Report{Gain: Some(1e-4)}, 1e-4, 0},
		{"nonsense is ignored", Report{Gain: Some(math.NaN()), HarvestDBm: Some(math.Inf(1))}, 1e-4, 0},
		{"the harvest gives the downlink", Report{HarvestDBm: Some(0)}, 1e-4, 1e-3 / 3},
	} {
		step.report.Device = "wd1"
		s.Observe(step.report)
		if d := s.step().Problem.Devices[0]; !within(d.Gain, step.uplink, 1e-12) || !within(d.Downlink, step.downlink, 1e-12) {
			t.Errorf("%s: gains %v and %v", step.name, d.Gain, d.Downlink)
		}
	}
}

func TestFinishedBitsSurviveADevicesRestart(t *testing.T) {
	s := newStepper(t, testConfig(1, time.Second))
	for _, step := range [][2]float64{{5000, 0}, {5600, 600}, {5600, 0}, {70, 70}, {100, 30}} {
		s.Observe(Report{Device: "wd1", DoneBits: Some(step[0])})
		if got := s.step().Commands[0].DoneBits; got != step[1] {
			t.Errorf("a total of %v added %v, want %v", step[0], got, step[1])
		}
	}
}

func TestReconfigureKeepsWhatIsKnown(t *testing.T) {
	c := testConfig(2, time.Second)
	s := newStepper(t, c)
	s.step(1e-5, 2e-5)
	c.Devices = []Device{{ID: "new", Solver: solver.NewDevice(0)}, c.Devices[1], c.Devices[0]}
	if err := s.Reconfigure(c); err != nil {
		t.Fatal(err)
	}
	if got := s.step().Commands; got[0].State != Offline || got[1].Gain != 2e-5 || got[2].Gain != 1e-5 {
		t.Errorf("%+v", got)
	}
}

func TestARefusedFrameNamesALengthThatFits(t *testing.T) {
	c := testConfig(100, 200*ms)
	c.Startup = 500 * ms
	for i := range c.Devices {
		c.Devices[i].Radio = true
	}
	err := c.Validate()
	if err == nil {
		t.Fatal("accepted")
	}
	_, advice, _ := strings.Cut(err.Error(), "at least ")
	if c.Problem.Frame, err = time.ParseDuration(advice); err != nil || c.Validate() != nil || c.Problem.Frame > 1300*ms {
		t.Errorf("advised %q: %v, %v", advice, err, c.Validate())
	}
}

func TestAGainOfZeroEndsTheEstimate(t *testing.T) {
	s := newStepper(t, testConfig(1, time.Second))
	s.step(1e-5)
	s.Observe(Report{Device: "wd1", At: s.now(), Gain: Some(0)})
	if c := s.step().Commands[0]; c.Gain != 0 || c.Bits != 0 || c.State != Online {
		t.Errorf("%+v", c)
	}
}
