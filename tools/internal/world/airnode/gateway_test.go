package airnode_test

import (
	"flag"
	"math"
	"sync"
	"testing"
	"time"

	"github.com/wpmec/wpmec/drivers/p2110/p2110emu"
	"github.com/wpmec/wpmec/drivers/sx1276/sx1276emu"
	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
	"github.com/wpmec/wpmec/tools/internal/world"
)

var long = flag.Bool("long", false, "run 10,000 frames on five seeds")

func TestDevicesDoWhatWasPlanned(t *testing.T) {
	slowStart := func(c *config.Config) { c.Transmitter.Startup = 500 * time.Millisecond }
	for name, c := range map[string]struct {
		setting
		offloaded float64 // the least share of the plan; some results are still on their way at the end
	}{
		"demo":             {setting{frames: 500}, 0.9},
		"turns":            {setting{frames: 2000, frame: 100 * time.Millisecond, devices: 4}, 0.75},
		"slow transmitter": {setting{frames: 80, frame: 10 * time.Second, devices: 4, edit: slowStart}, 0.9},
		"a tenth lost":     {setting{frames: 400, loss: 0.1}, 0.65}, // a beacon and a fragment must both arrive
	} {
		t.Run(name, func(t *testing.T) {
			if testing.Short() {
				t.Skip("long")
			}
			visit(t, c.setting, func(s *site) { s.checkWork(c.offloaded) })
		})
	}
}

func TestLongRun(t *testing.T) {
	if !*long {
		t.Skip("needs -long")
	}
	for seed := range uint64(5) {
		visit(t, setting{frames: 10_000, seed: seed}, func(s *site) {
			s.spread(1, 8)
			s.checkWork(0.9)
		})
	}
}

// checkWork waits for the run's end, and holds the devices' work against the plans and their own reports.
func (s *site) checkWork(offloaded float64) {
	s.Wait()
	w := s.World.Work()
	all, local, offload := w.Bits()/s.PlannedBits(), w.LocalBits/s.planned[solver.Local], w.OffloadBits/s.planned[solver.Offload]
	s.t.Logf("of the plan: %.3f, local %.3f, offloaded %.3f; %+v", all, local, offload, w)
	if !(all >= 0.9 && local >= 0.9 && offload >= offloaded && offload <= 1) || w.WrongTasks+w.LostTasks+w.Brownouts > 0 || s.Gateway.Stats().Missed > 0 {
		s.t.Errorf("%+v%v", s.Gateway.Stats(), s)
	}
	var reported float64
	for _, d := range s.World.Sites() {
		if reported += s.account(d.ID).done; d.Work.Bits() == 0 {
			s.t.Errorf("%s did nothing%v", d.ID, s)
		}
	}
	if reported > w.Bits() || reported < 0.85*w.Bits() {
		s.t.Errorf("%.0f bits were reported, of %.0f", reported, w.Bits())
	}
}

// A quarter of this frame does not hold one result.
func TestResultsComeInTheShortestFrames(t *testing.T) {
	instant := func(c *config.Config) { c.Transmitter.Startup, c.Transmitter.Decay, c.Devices = 0, 0, c.Devices[1:] }
	visit(t, setting{devices: 2, frame: 45 * time.Millisecond, edit: instant}, func(s *site) {
		s.await("a result", 2*time.Minute, func() bool { return s.World.Work().OffloadTasks > 0 })
	})
}

func TestChargedDevicesWorkAtOnce(t *testing.T) {
	visit(t, setting{frames: 8}, func(s *site) {
		s.Wait()
		for id, a := range s.byID {
			if a.online == 0 || s.World.Work().LocalTasks == 0 || s.planned[solver.Offload] == 0 {
				t.Fatalf("%s:%v", id, s)
			}
		}
	})
}

func TestEveryDeviceInRangeComesUpFromEmpty(t *testing.T) {
	if testing.Short() {
		t.Skip("long")
	}
	visit(t, setting{devices: 6, frames: 1500, harvester: &p2110emu.Config{}}, func(s *site) {
		s.spread(1, 8)
		s.move("wd5", 11.5)
		s.Wait()
		for _, d := range s.World.Sites() {
			// An empty capacitor takes 39 mJ, and the drift of a channel is about 1 dB.
			soonest := 39e-3 / p2110emu.Datasheet().HarvestW(3*d.Gain*2)
			a, inRange := s.account(d.ID), d.ID != "wd5"
			if (a.last.State == scheduler.Online) != inRange || inRange && float64(a.online) < soonest || d.Work.Brownouts > 0 {
				t.Errorf("%s, at the soonest in frame %.0f:%v", d.ID, soonest, s)
			}
		}
	})
}

// The planner believes the datasheet, and the boards are the lab's.
func TestReportsCorrectAHopefulCurve(t *testing.T) {
	lab := p2110emu.Config{Curve: p2110emu.Lab(), Volts: p2110emu.OnVolts}
	visit(t, setting{devices: 4, frames: 105, harvester: &lab, steady: true}, func(s *site) {
		s.Wait()
		for _, d := range s.World.Sites() {
			got, want := s.account(d.ID).last.HarvestW, lab.Curve.HarvestW(3*d.Gain)
			if math.Abs(got/want-1) > 0.15 || d.Work.Brownouts > 0 {
				t.Errorf("%s is expected to harvest %.3g W, and does %.3g W%v", d.ID, got, want, s)
			}
		}
	})
}

func TestDeviceComesBackFromABrownOut(t *testing.T) {
	lab := p2110emu.Config{Curve: p2110emu.Lab(), Volts: p2110emu.OnVolts}
	visit(t, setting{devices: 2, harvester: &lab}, func(s *site) {
		work := func() world.Work { return s.World.Sites()[1].Work }
		s.move("wd2", 2)
		s.await("a result", time.Minute, func() bool { return work().OffloadTasks > 0 })
		s.move("wd2", 11)
		s.await("a brown-out", time.Hour, func() bool { return work().Brownouts == 1 })
		s.move("wd2", 2)
		before := work().OffloadTasks
		s.await("new results", 3*time.Minute, func() bool { return work().OffloadTasks > before+10 })
		if w := work(); w.WrongTasks > 0 || w.Brownouts != 1 || s.account("wd2").brownouts != 1 {
			t.Error(s)
		}
	})
}

func TestDevicesOutlastAPauseAndARestart(t *testing.T) {
	visit(t, setting{devices: 4}, func(s *site) {
		allWork := func(what string) {
			before := s.World.Sites()
			for i := range before {
				s.await(what, 5*time.Minute, func() bool { return s.World.Sites()[i].Work.Bits() > before[i].Work.Bits() })
			}
		}
		request := func(verb mqtt.Verb) {
			if response, err := s.Request(mqtt.Request{Verb: verb}); err != nil || !response.OK {
				t.Fatal(response, err)
			}
		}
		allWork("work")
		request(mqtt.Pause)
		time.Sleep(2 * time.Minute)
		request(mqtt.Resume)
		allWork("work after the pause")
		s.StartGateway()
		time.Sleep(time.Minute) // the old commands run out
		allWork("work after the restart")
		if w := s.World.Work(); w.WrongTasks+w.Brownouts > 0 {
			t.Error(s)
		}
	})
}

// A recording of all that a device has sent is played, louder, in its own report window.
func TestRecordedPacketsChangeNoEstimate(t *testing.T) {
	visit(t, setting{devices: 2}, func(s *site) {
		var mu sync.Mutex
		var recorded [][]byte
		s.World.Bench.Air.Observe(func(p sx1276emu.Transmission) {
			mu.Lock()
			defer mu.Unlock()
			if p.From == nil && p.DBm != 0 {
				recorded = append(recorded, p.Payload)
			}
		})
		s.move("wd2", 2)
		s.await("a result", time.Minute, func() bool { return s.World.Work().OffloadTasks > 0 })
		for _, id := range []string{"wd1", "wd2"} {
			if err := s.World.SetPresent(id, false); err != nil {
				t.Fatal(err)
			}
		}
		time.Sleep(3 * time.Second)
		mu.Lock()
		recording := recorded
		mu.Unlock()
		for _, restart := range []bool{false, true} {
			want := s.account("wd2").last.Gain
			if restart {
				s.StartGateway()
				time.Sleep(3 * time.Second)
				want = 0
			}
			for _, packet := range recording {
				s.World.Bench.Air.Put(sx1276emu.Transmission{Start: s.nextReports(), Payload: packet})
				time.Sleep(time.Second)
			}
			if got := s.account("wd2").last; got.Gain != want || restart && got.State == scheduler.Online || len(recording) < 10 {
				t.Errorf("after %d packets (restart: %v) the command is %+v, want a gain of %v", len(recording), restart, got, want)
			}
		}
	})
}
