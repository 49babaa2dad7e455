package gateway

import (
	"context"
	"math"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/mqtt/mqtttest"
	"github.com/wpmec/wpmec/scheduler"
)

func (r *rig) reportBoth() {
	r.publish("device/wd1/report", `{"gain":1.2e-5}`)
	r.publish("device/wd2/report", `{"gain":2.1e-6}`)
}

func dryRun(r *rig) Options {
	o := r.options()
	o.Config = r.parse(strings.Replace(labConfig, `"tx91501"`, `"none"`, 1))
	return o
}

// The figures are those of the example in docs/topics.md, which were worked out apart from this code.
func TestTwoReportsGiveTheWorkedExample(t *testing.T) {
	withRig(t, func(r *rig) {
		o := dryRun(r)
		o.Config.Gateway.Guard = 4 * time.Millisecond
		r.start(o)
		r.reportBoth()
		r.frames(2)
		s := r.schedule()
		wd1, wd2 := s.Devices[0], s.Devices[1]
		for _, c := range []struct {
			name           string
			got, want, tol float64
		}{
			{"usable", s.Usable, 0.96, 1e-12},
			{"power's start", float64(s.WPT.StartUs), 4000, 0},
			{"power's length", float64(s.WPT.LengthUs), 106877, 1},
			{"rate", s.Rate, 3016511, 3},
			{"bound", s.Bound, 3016513, 4},
			{"wd1's bits", wd1.Bits, 296093, 1},
			{"wd1's power", *wd1.PowerDBm, -16.4, 0.05},
			{"wd1's slot", float64(wd1.Slot.LengthUs), 85123, 1},
			{"wd2's bits", wd2.Bits, 11116, 1},
			{"wd2's clock", wd2.CPUHz, 5558038, 20},
		} {
			if math.Abs(c.got-c.want) > c.tol {
				r.Errorf("%s is %v, want %v", c.name, c.got, c.want)
			}
		}
		if wd1.Mode != mqtt.Offload || wd2.Mode != mqtt.Local {
			r.Errorf("the modes are %s and %s", wd1.Mode, wd2.Mode)
		}
		if own := latest[mqtt.Command](r, "device/wd2/schedule"); own.Frame != s.Frame || own.CPUHz != wd2.CPUHz {
			r.Errorf("wd2's own schedule is %+v", own)
		}
	})
}

func TestDevicesGoOfflineAndComeBackWhateverTheCalendarDoes(t *testing.T) {
	for _, step := range []time.Duration{0, 72 * time.Hour, -72 * time.Hour} {
		withRig(t, func(r *rig) {
			state := func() mqtt.State { return latest[mqtt.DeviceStatus](r, "device/wd1/status").State }
			r.start(r.options())
			r.reportBoth()
			r.frames(2)
			before := r.schedule()
			r.clock.step.Store(int64(step))
			r.frames(1)
			after := r.schedule()
			if gap := time.Duration(after.StartUnixUs-before.StartUnixUs) * time.Microsecond; gap != frame+step || after.WPT != before.WPT || state() != mqtt.Online {
				r.Errorf("step %v: the next frame is %v later, with power %v for %v, and wd1 %s", step, gap, after.WPT, before.WPT, state())
			}
			r.frames(5)
			if s := r.schedule(); state() != mqtt.Offline || s.Devices[0].Slot.LengthUs != 0 || !r.radiates() {
				r.Errorf("step %v: a silent wd1 is %s, with %+v", step, state(), s)
			}
			r.reportBoth()
			if r.frames(2); state() != mqtt.Online || r.g.Stats().Missed != 0 {
				r.Errorf("step %v: wd1 is %s again, and %d frames were missed", step, state(), r.g.Stats().Missed)
			}
		})
	}
}

func TestFramesKeepTimeWhateverTheBrokerDoes(t *testing.T) {
	for name, faults := range map[string]mqtttest.Faults{"down": {Down: true}, "stalled": {Stall: true}} {
		withRig(t, func(r *rig) {
			r.broker.SetFaults(faults)
			r.start(r.options())
			pulses := r.pulses.Load()
			r.frames(500)
			if got := r.pulses.Load() - pulses; got != 500 || r.g.Stats().Missed != 0 {
				r.Errorf("%s: %d pulses in 500 frames, %d missed", name, got, r.g.Stats().Missed)
			}
			var stale atomic.Int64
			r.broker.Watch("wpmec/lab/schedule", func(m mqtttest.Message) {
				var s mqtt.Schedule
				if mqtt.Unmarshal(m.Payload, &s) != nil || s.StartUnixUs+s.LengthUs < time.Now().UnixMicro() {
					stale.Add(1)
				}
			})
			r.broker.SetFaults(mqtttest.Faults{})
			r.frames(300)
			if s := r.schedule(); s.Frame < 800 || stale.Load() != 0 || r.status().State != mqtt.Online {
				r.Errorf("%s: afterwards frame %d, %d stale schedules, status %+v", name, s.Frame, stale.Load(), r.status())
			}
			if lines := strings.Count(r.logged(), "\n"); lines > 12 {
				r.Errorf("%s: %d lines of log:\n%s", name, lines, r.logged())
			}
		})
	}
}

func TestACountedRunEndsOfflineWithThePinLow(t *testing.T) {
	withRig(t, func(r *rig) {
		var seen []uint64
		o := r.options()
		o.Frames, o.OnFrame = 7, func(p *scheduler.Plan) { seen = append(seen, p.Frame) }
		r.start(o)
		r.frames(10)
		if r.status().State != mqtt.Offline || r.pin.Level() || r.pulses.Load() != 7 {
			r.Errorf("status %+v, pin %v, %d pulses", r.status(), r.pin.Level(), r.pulses.Load())
		}
		if err := r.stop(); err != nil || len(seen) != 7 || seen[6] != 6 {
			r.Errorf("frames %v, error %v", seen, err)
		}
	})
}

func TestAStopInThePowerPhaseLowersThePinAtOnce(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start(r.options())
		r.awaitPower()
		go r.stop() //nolint:errcheck // checked below
		if synctest.Wait(); r.pin.Level() {
			r.Error("the pin is still high")
		}
		time.Sleep(time.Second)
		if err := r.stop(); err != nil {
			r.Error(err)
		}
	})
}

func TestAPanicAnywhereSwitchesOffAndEndsTheRun(t *testing.T) {
	for name, blow := range map[string]func(*Gateway, <-chan struct{}){
		"a service": func(g *Gateway, fuse <-chan struct{}) {
			g.serve("bomb", func(context.Context) error { <-fuse; panic("boom") })
		},
		"a handler": func(g *Gateway, fuse <-chan struct{}) { g.spawn(func() { <-fuse; panic("boom") }) },
	} {
		withRig(t, func(r *rig) {
			fuse := make(chan struct{})
			r.start(r.options(), func(g *Gateway) { blow(g, fuse) })
			r.awaitPower()
			close(fuse)
			if synctest.Wait(); bool(r.pin.Level()) || r.radiates() {
				r.Errorf("%s: the transmitter is still on", name)
			}
			if err := r.stop(); err == nil || !strings.Contains(err.Error(), "panic: boom") || r.status().State != mqtt.Offline {
				r.Errorf("%s: error %v, status %+v", name, err, r.status())
			}
		})
	}
}

// stuckClock holds up the frame loop at its next switch-off.
type stuckClock struct {
	scheduler.PlainClock
	r     *rig
	stuck atomic.Bool
}

func (c *stuckClock) SleepUntil(t time.Time, stop <-chan struct{}) bool {
	for c.stuck.Load() && bool(c.r.pin.Level()) {
		time.Sleep(10 * time.Second)
	}
	return c.PlainClock.SleepUntil(t, stop)
}

func TestAStuckLoopStarvesTheWatchdogAndThePinStillFalls(t *testing.T) {
	withRig(t, func(r *rig) {
		var fed atomic.Int64
		clock, o := &stuckClock{r: r}, r.options()
		o.Clock, o.OnAlive = clock, func() { fed.Add(1) }
		r.start(o)
		if r.frames(50); fed.Load() < 10 || !r.g.running() {
			r.Fatalf("fed %d times in 10 s", fed.Load())
		}
		clock.stuck.Store(true)
		r.frames(5)
		before := fed.Load()
		if r.frames(25); fed.Load() != before || r.g.running() || bool(r.pin.Level()) {
			r.Errorf("fed %d more times while stuck; the pin is %v", fed.Load()-before, r.pin.Level())
		}
		clock.stuck.Store(false)
		if r.frames(50); fed.Load() == before || !r.radiates() || !strings.Contains(r.logged(), "frames were missed") {
			r.Errorf("no recovery:\n%s", r.logged())
		}
	})
}
