package world_test

import (
	"bytes"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/wpmec/wpmec/drivers/tx91501/tx91501emu"
	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/mqtt/mqtttest"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/tools/internal/world"
	"github.com/wpmec/wpmec/tools/internal/world/worldtest"
)

func TestTenThousandFrames(t *testing.T) {
	frames := uint64(10_000)
	if testing.Short() {
		frames = 300
	}
	synctest.Test(t, func(t *testing.T) {
		var trace bytes.Buffer
		o := paperRig(world.Names(3), 100*time.Millisecond, frames)
		o.World = world.Options{Trace: &trace, TaskEvery: 50}
		rig := worldtest.Start(t, o)
		rig.Wait()
		if s := rig.Gateway.Stats(); s.Frames != frames || s.Missed != 0 || s.Overruns != 0 {
			t.Errorf("%+v", s)
		}
		wpt, air := readTrace(t, trace.Bytes())
		if len(wpt) != int(frames) || len(air) < 3*int(frames) || overlaps(wpt, air) != 0 {
			t.Errorf("%d pulses of power and %d of data overlap %d times", len(wpt), len(air), overlaps(wpt, air))
		}
		wantShare(t, rig, 0.95, 1.001)
	})
}

func wantShare(t *testing.T, rig *worldtest.Rig, low, high float64) {
	t.Helper()
	share := rig.World.Work().Bits() / rig.PlannedBits()
	if t.Logf("computed %.1f%% of the plan", 100*share); !(share >= low && share <= high) {
		t.Errorf("computed %v of the planned bits, want %v to %v", share, low, high)
	}
}

func TestPinFollowsTheScheduleAndDevicesDoThePlan(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var trace bytes.Buffer
		o := paperRig(world.Names(10), shortFrame, 300)
		o.World = world.Options{Seed: 1, Trace: &trace, TaskEvery: 5}
		rig := worldtest.Start(t, o)
		schedules := watchSchedules(t, rig)
		rig.Wait()

		wpt, air := readTrace(t, trace.Bytes())
		if len(wpt) != 300 || len(air) < 1500 || overlaps(wpt, air) != 0 {
			t.Errorf("%d pulses of power and %d of data overlap %d times", len(wpt), len(air), overlaps(wpt, air))
		}
		if errs := edgeErrors(schedules.all, wpt, rig.Config.Transmitter.Startup); len(errs) < 598 || errs[len(errs)-1] > time.Microsecond {
			t.Errorf("the edges are off by %v", errs)
		}
		wantShare(t, rig, 0.95, 1.001)
		w := rig.World.Work()
		if w.LocalBits == 0 || w.OffloadBits == 0 || w.LocalTasks < 100 || w.OffloadTasks < 100 || w.WrongTasks+w.LostTasks != 0 {
			t.Errorf("%+v", w)
		}
	})
}

// The gateway cannot tell that the transmitter is dead, and so goes on planning.
func TestNothingIsComputedWithoutRadiation(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o := paperRig(world.Names(10), shortFrame, 20)
		o.World.TaskEvery = 1
		rig := worldtest.Start(t, o)
		rig.World.Bench.Transmitter.SetFaults(tx91501emu.Faults{Unplugged: true})
		rig.Wait()
		if w := rig.World.Work(); w != (world.Work{}) || rig.PlannedBits() < 1e6 {
			t.Errorf("of %v planned bits: %+v", rig.PlannedBits(), w)
		}
	})
}

func TestReportsGoThroughTheAir(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o := paperRig(world.Names(3), shortFrame, 20)
		o.World.Bench.Loss = 1
		rig := worldtest.Start(t, o)
		rig.Wait()
		if rig.PlannedBits() != 0 {
			t.Errorf("%v bits were planned for devices that nobody hears", rig.PlannedBits())
		}
	})
}

func TestDeviceWithoutAKeyPublishesItsReports(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o := paperRig(world.Names(1), shortFrame, 20)
		o.Gateway.Config.Devices[0].Key, o.World.Bench.Loss = config.Key{}, 1
		rig := worldtest.Start(t, o)
		rig.Wait()
		wantShare(t, rig, 0.95, 1.001)
	})
}

func TestReportedBitsAreThoseComputed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var reported float64
		o := paperRig(world.Names(4), shortFrame, 100)
		o.Gateway.OnFrame = func(p *scheduler.Plan) {
			for _, c := range p.Commands {
				reported += c.DoneBits
			}
		}
		rig := worldtest.Start(t, o)
		rig.Wait()
		if share := reported / rig.World.Work().Bits(); share < 0.96 || share > 1 { // the last three frames are not told of
			t.Errorf("%v of the bits were reported", share)
		}
	})
}

func TestDevicesOutliveTheGatewayAndTheBroker(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		rig := worldtest.Start(t, paperRig(world.Names(3), shortFrame, 0))
		request := func(verb mqtt.Verb) func() {
			return func() {
				_, err := rig.Request(mqtt.Request{Verb: verb})
				succeed(t, err)
			}
		}
		for _, c := range []struct {
			name  string
			do    func()
			works bool
		}{
			{"start", func() {}, true},
			{"gateway stopped", rig.StopGateway, false},
			{"gateway restarted", rig.StartGateway, true},
			{"broker down", func() { rig.Broker.SetFaults(mqtttest.Faults{Down: true}) }, false},
			{"broker back", func() { rig.Broker.SetFaults(mqtttest.Faults{}) }, true},
			{"pause", request(mqtt.Pause), false},
			{"resume", request(mqtt.Resume), true},
		} {
			c.do()
			time.Sleep(8 * time.Second)
			before := rig.World.Sites()
			time.Sleep(time.Second)
			for i, s := range rig.World.Sites() {
				if works := s.Work.Bits() > before[i].Work.Bits(); works != c.works {
					t.Errorf("%s: %s works: %v", c.name, s.ID, works)
				}
			}
		}
	})
}

type fullDisk struct{}

var errFull = errors.New("no space left on device")

func (fullDisk) Write([]byte) (int, error) { return 0, errFull }

func TestTraceThatCannotBeWrittenEndsTheWorld(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, err := world.New(paperRig(nil, shortFrame, 0).Gateway.Config, world.Options{Trace: fullDisk{}})
		succeed(t, err)
		if err := w.Run(t.Context()); !errors.Is(err, errFull) {
			t.Errorf("got %v", err)
		}
	})
}

// BenchmarkPinEdges runs b.N frames of 200 ms on real time. Give it -benchtime 300x.
func BenchmarkPinEdges(b *testing.B) {
	var trace bytes.Buffer
	o := paperRig(world.Names(10), shortFrame, uint64(b.N)+1)
	o.Gateway.Clock, o.World = scheduler.ExactClock{}, world.Options{Trace: &trace, TaskEvery: 5}
	rig := worldtest.Start(b, o)
	schedules := watchSchedules(b, rig)
	rig.Wait()
	wpt, air := readTrace(b, trace.Bytes())
	errs := edgeErrors(schedules.all, wpt, rig.Config.Transmitter.Startup)
	b.ReportMetric(float64(errs[len(errs)/2].Microseconds()), "median-µs")
	b.ReportMetric(float64(errs[len(errs)*99/100].Microseconds()), "p99-µs")
	b.ReportMetric(float64(overlaps(wpt, air)), "overlaps")
	b.ReportMetric(100*rig.World.Work().Bits()/rig.PlannedBits(), "computed-%")
}
