package scheduler

import (
	"math"
	"runtime"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/wpmec/wpmec/solver"
)

// tools/internal/closedloop tests the field planner against emulated harvesters.

// Gains at which the built-in profile stores 1.2 mW and 0.05 mW.
const nearGain, farGain = 6.7e-4, 4e-5

func fieldConfig(devices int, link Link, frame time.Duration) Config {
	c := testConfig(devices, frame)
	c.Problem.Model = solver.FieldModel
	for i := range c.Devices {
		c.Devices[i].Link = link
		if i%2 == 1 {
			c.Devices[i].Solver.CyclesPerBit, c.Devices[i].Solver.Weight = 20_000, 30
		}
	}
	return c
}

// report has the first device say what it has stored, at the start of the frame that was planned last.
func (s *stepper) report(gain, storedJ float64, frame Value) {
	s.Observe(Report{Device: "wd1", At: s.now(), Gain: Some(gain), StoredJ: Some(storedJ), Frame: frame})
}

func TestStoredEnergyIsTrackedBetweenReports(t *testing.T) {
	s, hw := newStepper(t, fieldConfig(1, MQTT, time.Second)), solver.P2110B()
	s.report(farGain, 8e-3, Value{})
	plan := s.step()
	first := plan.Commands[0]
	if !first.Fresh || first.Mode != solver.Local || first.HoldFrames < 10 || first.StoredJ != Some(8e-3) {
		t.Fatalf("%+v", first)
	}
	wantJ := 8e-3 - (hw.BeaconJ+hw.ReportJ)/hw.Boost
	for left := first.HoldFrames - 1; left >= 0; left-- {
		wantJ += first.HarvestW*plan.WPT.Length.Seconds() - (hw.SleepW+first.CPUHz*hw.CycleJ)/hw.Boost
		plan = s.step()
		c := plan.Commands[0]
		if !within(c.StoredJ.V, wantJ, 1e-9) || wantJ < hw.ReserveJ || c.State != Online || c.Fresh != (left == 0) {
			t.Fatalf("with %d frames left, want %g J: %+v", left, wantJ, c)
		}
		if left > 0 && (c.HoldFrames != left || c.CPUHz != first.CPUHz || c.Bits != first.Bits) {
			t.Fatalf("with %d frames left: %+v", left, c)
		}
	}
}

func TestAnAirDeviceThatDoesNotAnswerIsProbed(t *testing.T) {
	s := newStepper(t, fieldConfig(1, Air, time.Second))
	s.step()
	s.report(farGain, 10e-3, Value{})
	if c := s.step().Commands[0]; c.Mode != solver.Local || c.HoldFrames < 10 || c.Report.Start-c.Beacon.End() != 4*ms {
		t.Fatalf("its first command: %+v", c)
	}
	for range 3 {
		if c := s.step().Commands[0]; !c.Fresh || c.Mode != solver.Sleep || c.HoldFrames != 1 || c.Beacon.Length == 0 || c.State != Online {
			t.Fatalf("a probe: %+v", c)
		}
	}
	s.report(farGain, 10e-3, Some(float64(s.plan.Frame)))
	if c := s.step().Commands[0]; !c.Fresh || c.Mode != solver.Local {
		t.Fatalf("after it answered a probe: %+v", c)
	}
	s.report(farGain, 9e-3, Some(float64(s.plan.Frame)))
	if c := s.step().Commands[0]; c.Fresh || c.Mode != solver.Local || c.Beacon.Length > 0 {
		t.Fatalf("after it answered its command: %+v", c)
	}
}

func TestNewWorkEndsAPoweredDevicesSleep(t *testing.T) {
	s := newStepper(t, fieldConfig(1, MQTT, time.Second))
	idle := Report{Device: "wd1", Gain: Some(farGain), StoredJ: Some(12e-3), BacklogBits: Some(0)}
	s.Observe(idle)
	if plan := s.step(); plan.Commands[0].Reason != solver.ReasonNoBacklog || plan.Commands[0].HoldFrames < 3 || plan.Supply.Length > 0 {
		t.Fatalf("without work: power %v, %+v", plan.Supply, plan.Commands[0])
	}
	idle.At, idle.BacklogBits = s.now(), Some(1000)
	s.Observe(idle)
	if c := s.step().Commands[0]; !c.Fresh || !within(c.Bits*float64(c.HoldFrames), 1000, 1e-9) {
		t.Fatalf("with work: %+v", c)
	}
}

func TestAWiredHarvesterIsLitAndGivenNoWork(t *testing.T) {
	s := newStepper(t, fieldConfig(1, Wired, time.Second))
	s.Observe(Report{Device: "wd1", HarvestDBm: Some(0)})
	plan := s.step()
	if c := plan.Commands[0]; c.State != Online || c.Reason != solver.ReasonPassive || !within(c.HarvestW, 0.59e-3, 1e-9) || plan.Rate != 0 || plan.WPT.Length != 200*ms {
		t.Errorf("power %v, %+v", plan.WPT, c)
	}
}

func TestAFrameWithoutPowerChargesNobody(t *testing.T) {
	storedAfter := func(o Outcome) float64 {
		s := newStepper(t, fieldConfig(1, MQTT, time.Second))
		s.report(nearGain, 1e-3, Value{})
		s.Done(s.step().Frame, o)
		return s.step().Commands[0].StoredJ.V
	}
	if lit, refused := storedAfter(Outcome{}), storedAfter(Outcome{Refused: true}); lit <= 1e-3 || refused >= 1e-3 {
		t.Errorf("1 mJ became %g J with power, and %g J without", lit, refused)
	}
	if cut := storedAfter(Outcome{Cut: true}); cut >= 1e-3 {
		t.Errorf("1 mJ became %g J in a frame that a pause cut", cut)
	}
}

func TestAShortFrameStillHoldsOneResult(t *testing.T) {
	const result = 13300 * time.Microsecond
	s := newStepper(t, fieldConfig(1, Air, 40*ms))
	s.WantReply("wd1", result)
	if plan := s.step(); plan.Commands[0].Reply != (Window{40*ms - result, result}) || plan.WPT.End()+plan.Guard > plan.Results.Start {
		t.Errorf("power %v, reply %v", plan.WPT, plan.Commands[0].Reply)
	}
}

func TestAFixedDownlinkIsKept(t *testing.T) {
	c := testConfig(1, time.Second)
	c.Devices[0].Solver.Downlink = 3e-4
	if d := newStepper(t, c).step(1e-5).Problem.Devices[0]; d.Gain != 1e-5 || d.Downlink != 3e-4 {
		t.Errorf("%+v", d)
	}
}

// Whatever devices report, each plan fits its frame, and its own inputs give it again.
func TestFieldPlansFitAndCanBeReplayed(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(1, 6).Draw(t, "devices")
		c := fieldConfig(n, MQTT, rapid.SampledFrom([]time.Duration{100 * ms, time.Second, time.Minute, MaxFrame}).Draw(t, "frame"))
		c.Method = rapid.SampledFrom([]solver.Method{solver.Certified, solver.LocalOnly, solver.OffloadOnly, solver.RoundRobin}).Draw(t, "method")
		for i := range c.Devices {
			c.Devices[i].Link = rapid.SampledFrom([]Link{MQTT, Air, Air, Wired}).Draw(t, "link")
		}
		value := func(usual ...float64) Value {
			odd := []float64{0, -1, 1e-300, 1e300, math.NaN(), math.Inf(1)}
			if rapid.IntRange(0, 5).Draw(t, "odd") == 0 {
				usual = odd
			}
			return Value{rapid.SampledFrom(usual).Draw(t, "value"), rapid.IntRange(0, 4).Draw(t, "present") > 0}
		}
		s, replay := newStepper(t, c), NewDivider(n)
		for range 25 {
			for _, d := range c.Devices[:rapid.IntRange(0, n).Draw(t, "reports")] {
				s.Observe(Report{
					Device: d.ID, At: s.now(), Gain: value(nearGain, farGain), StoredJ: value(1e-3, 6e-3, 13e-3),
					BacklogBits: value(500, 1e6), DoneBits: value(7), Brownouts: value(1), Frame: value(float64(s.plan.Frame)),
				})
			}
			plan := s.step()
			again, err := replay.Divide(&plan.Problem, plan.Settings, plan.MinSlot)
			if err != nil || again.Rate != plan.Rate {
				t.Fatalf("the plan's rate is %g, and its replay gives %+v, %v", plan.Rate, again, err)
			}
			edge := plan.WPT.End() + plan.Guard
			for i, command := range plan.Commands {
				if a := again.Devices[i]; a.Mode != command.Mode || a.Bits != command.Bits || command.HoldFrames < 1 {
					t.Fatalf("%+v is replayed as %+v", command, a)
				}
				if command.Mode != solver.Offload {
					continue
				}
				need := time.Duration(command.Packets)*builtinProfile.PacketTime - time.Microsecond
				if command.Link == Air {
					need += plan.Length/5000 - 400*time.Microsecond
				}
				if slot := command.Slot; !command.Fresh || slot.Start < edge || slot.End() > plan.Length || slot.Length < need {
					t.Fatalf("after %v: %+v", edge, command)
				}
				edge = command.Slot.End()
			}
		}
	})
}

func TestFieldFramesAllocateNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const frames = 1000
		c := fieldConfig(10, MQTT, 200*ms)
		for i := range c.Devices {
			c.Devices[i].OffsetDB = -18 // within a harvester's range
		}
		var before, after runtime.MemStats
		runFrames(t, c, PlainClock{}, frames, func() { runtime.ReadMemStats(&before) }, func() { runtime.ReadMemStats(&after) })
		if n := after.Mallocs - before.Mallocs; after.Mallocs == 0 || n > frames/20 {
			t.Errorf("%d allocations in %d frames", n, frames)
		}
	})
}
