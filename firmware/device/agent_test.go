package device_test

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/wpmec/wpmec/firmware/air"
	"github.com/wpmec/wpmec/firmware/device"
	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/scheduler"
)

func TestBothModesGiveResultsWhateverTheClockSays(t *testing.T) {
	const year = 365 * 24 * time.Hour
	for _, skew := range []time.Duration{0, 70 * ms, 26 * year, -20 * year} {
		withRig(t, device.Options{}, skew, func(r *rig) {
			done := r.do("sha256", "one")
			r.play(r.command(mqtt.Sleep, 0))
			if len(done) > 0 || *r.lastReport().BacklogBits != 24 {
				r.t.Fatalf("skew %v: a sleeping device has %d results, and reports %+v", skew, len(done), r.lastReport())
			}
			r.play(r.command(mqtt.Local, 24))
			if got, want := <-done, sha256.Sum256([]byte("one")); got.err != nil || got.Offloaded || !bytes.Equal(got.Data, want[:]) {
				r.t.Errorf("skew %v: a local frame gave %+v", skew, got)
			}
			done = r.do("sha256", "other")
			begins := r.play(r.command(mqtt.Offload, 1000))
			if got := <-done; got.err != nil || !got.Offloaded || string(got.Data) != "far other" {
				r.t.Errorf("skew %v: a slot gave %+v", skew, got)
			}
			if len(r.tasks) != 1 || r.tasks[0].at.Sub(begins) != slot.Start() {
				r.t.Errorf("skew %v: in the frame at %v the gateway got %+v", skew, begins, r.tasks)
			}
			r.stop()
			r.wait(0)
			if last := r.lastReport(); *last.DoneBits != 64 || *last.Frame != 3 {
				r.t.Errorf("skew %v: the last report has %v bits and frame %d", skew, *last.DoneBits, *last.Frame)
			}
		})
	}
}

func TestSlotsAreKeptWhenTheCalendarJumps(t *testing.T) {
	withRig(t, device.Options{}, 0, func(r *rig) {
		for i, jump := range []time.Duration{0, 72 * time.Hour, -144 * time.Hour} {
			r.with(func() { r.skew += jump })
			r.do("sha256", "x")
			begins := r.play(r.command(mqtt.Offload, 8))
			if len(r.tasks) != i+1 || r.tasks[i].at.Sub(begins) != slot.Start() {
				r.t.Fatalf("after a jump of %v, in the frame at %v the gateway has %+v", jump, begins, r.tasks)
			}
		}
	})
}

func TestStaleSchedulesAreDropped(t *testing.T) {
	for name, spoil := range map[string]func(*rig, *mqtt.Command){
		"an older frame": func(_ *rig, c *mqtt.Command) { c.Frame = 0 },
		"the same frame": func(_ *rig, c *mqtt.Command) { c.Frame = 1 },
		"an older boot":  func(_ *rig, c *mqtt.Command) { c.Boot-- },
		"held up":        func(r *rig, _ *mqtt.Command) { r.wait(time.Second) },
		"run out":        func(_ *rig, c *mqtt.Command) { c.StartsInUs, c.StartUnixUs = c.StartsInUs-1e6, c.StartUnixUs-1e6 },
	} {
		withRig(t, device.Options{}, time.Hour, func(r *rig) {
			r.play(r.command(mqtt.Sleep, 0))
			done := r.do("sha256", "x")
			stale := r.command(mqtt.Local, 1000)
			spoil(r, &stale)
			r.play(stale)
			if len(done) > 0 {
				r.t.Errorf("%s: the task ran", name)
			}
			r.play(r.command(mqtt.Local, 1000))
			if len(done) != 1 || !slices.Equal(r.obeyed, []uint64{1, 3}) {
				r.t.Errorf("%s: %d results, and frames %v were obeyed", name, len(done), r.obeyed)
			}
		})
	}
}

func TestARetainedScheduleIsDropped(t *testing.T) {
	withRig(t, device.Options{}, 0, func(r *rig) {
		c := r.command(mqtt.Local, 1000)
		c.HoldFrames = 1000
		old := r.message(c)
		old.Retain = true
		r.broker.Restart()
		r.broker.Publish(old)
		done := r.do("sha256", "x")
		r.wait(30 * time.Second)
		if len(done) > 0 {
			r.t.Error("the task ran")
		}
		r.play(r.command(mqtt.Local, 1000))
		if len(done) != 1 {
			r.t.Error("the agent did not come back after the broker's restart")
		}
	})
}

func TestWorkKeepsToThePlannedBits(t *testing.T) {
	for _, mode := range []mqtt.Mode{mqtt.Local, mqtt.Offload} {
		withRig(t, device.Options{}, 0, func(r *rig) {
			var all []chan outcome
			for range 10 {
				all = append(all, r.do("sha256", strings.Repeat("x", 100)))
			}
			// Each task takes two frames' bits.
			for frame := range 8 {
				r.play(r.command(mode, 400))
				if next := slices.IndexFunc(all, func(c chan outcome) bool { return len(c) == 0 }); next != frame/2+1 {
					r.t.Fatalf("%s: after %d frames, %d tasks are done", mode, frame+1, next)
				}
			}
		})
	}
}

func TestLessThanABitAFrameStillEndsATask(t *testing.T) {
	withRig(t, device.Options{}, 0, func(r *rig) {
		done := r.do("sha256", "x")
		r.play(r.command(mqtt.Local, 0))
		if len(done) > 0 {
			r.t.Fatal("the task ran without a clock")
		}
		c := r.command(mqtt.Local, 0)
		c.CPUHz = 60
		r.play(c)
		if len(done) == 0 {
			r.t.Error("the task starves")
		}
	})
}

func TestACommandHoldsAndThenRunsOut(t *testing.T) {
	for mode, want := range map[mqtt.Mode]float64{mqtt.Local: 24, mqtt.Offload: 8} {
		withRig(t, device.Options{}, 0, func(r *rig) {
			for range 10 {
				r.do("sha256", "x")
			}
			c := r.command(mode, 8)
			c.HoldFrames = 3
			r.play(c)
			r.wait(10 * time.Second)
			if got := *r.lastReport().DoneBits; got != want {
				r.t.Errorf("%s: %v bits were done, want %v", mode, got, want)
			}
		})
	}
}

func TestALostTaskIsSentAgainInASlot(t *testing.T) {
	withRig(t, device.Options{}, 0, func(r *rig) {
		r.with(func() { r.deaf = true })
		done := r.do("custom", "x")
		r.play(r.command(mqtt.Local, 8)) // it cannot run here
		first := r.play(r.command(mqtt.Offload, 8))
		r.with(func() { r.deaf = false })
		for range 15 {
			r.play(r.command(mqtt.Offload, 8))
		}
		if got := <-done; string(got.Data) != "far x" || len(r.tasks) != 2 || r.tasks[0].ID != r.tasks[1].ID {
			r.t.Fatalf("got %+v after %+v", got, r.tasks)
		}
		if at := r.tasks[1].at.Sub(first) % length; at < slot.Start() || at >= slot.End() {
			r.t.Errorf("it was sent again %v into a frame", at)
		}
	})
}

func TestErrorsSayWhatStandsInTheWay(t *testing.T) {
	withRig(t, device.Options{}, 0, func(r *rig) {
		expect := func(done chan outcome, want string) {
			r.t.Helper()
			if got := <-done; got.err == nil || !strings.Contains(got.err.Error(), want) {
				r.t.Errorf("got %+v, want %q", got, want)
			}
		}
		expect(r.do("sha256", strings.Repeat("x", mqtt.MaxTaskData+1)), "has 262145 bytes: the limit is 262144")
		expect(r.do("sha256", ""), "no schedule has come")
		odd, custom := r.do("spectrum", "odd"), r.do("custom", "")
		r.play(r.command(mqtt.Local, 1000))
		expect(odd, "16-bit samples")
		expect(custom, "cannot compute that kind")
		unknown := r.do("nonsense", "")
		r.play(r.command(mqtt.Offload, 1000))
		expect(unknown, "the gateway: unknown kind")
		r.wait(length)
		waiting := r.do("sha256", "")
		r.stop()
		expect(waiting, "has stopped")
	})
}

func TestTheSensorIsReadWhilePowerIsRadiated(t *testing.T) {
	sensor := func(_ context.Context, powerLeft time.Duration) (mqtt.Report, error) {
		if powerLeft != 60*ms {
			return mqtt.Report{}, errors.New("no power")
		}
		return mqtt.Report{HarvestDBm: new(-3.5)}, nil
	}
	withRig(t, device.Options{Sensor: sensor, Brownouts: 4}, 0, func(r *rig) {
		r.play(r.command(mqtt.Sleep, 0))
		if len(r.reports) != 1 || *r.lastReport().HarvestDBm != -3.5 || *r.lastReport().Brownouts != 4 {
			r.t.Errorf("reports: %+v", r.reports)
		}
	})
}

func TestARadioReportLiesInItsWindow(t *testing.T) {
	var packets [][]byte
	var sentAt time.Time
	radio := &device.Radio{Key: air.NewKey(), BitRate: 100_000, Clock: scheduler.PlainClock{}, Send: func(packet []byte) error {
		packets, sentAt = append(packets, packet), time.Now()
		return nil
	}}
	withRig(t, device.Options{Radio: radio, Brownouts: 2}, -time.Hour, func(r *rig) {
		r.play(r.command(mqtt.Sleep, 0))
		c := r.command(mqtt.Sleep, 0)
		c.Report = mqtt.NewWindow(6*ms, 3*ms)
		begins := r.play(c)
		if len(packets) != 1 || !air.NewCodec(radio.Key).Verify(packets[0], air.Stamp{Epoch: 7, Frame: 2, Session: 2 * 256}) {
			r.t.Fatalf("packets: %x", packets)
		}
		if at := sentAt.Sub(begins); at < 6*ms || at+2080*time.Microsecond > 9*ms {
			r.t.Errorf("the packet began %v into the frame", at)
		}
	})
}

func TestBadOptions(t *testing.T) {
	broker, sensor := mqtt.Options{Broker: "tcp://127.0.0.1:1883"}, device.FixedGain(1e-5)
	for want, o := range map[string]device.Options{
		"a sensor or a radio": {Broker: broker, Gateway: "lab", ID: "wd1"},
		"radio needs Send":    {Broker: broker, Gateway: "lab", ID: "wd1", Radio: &device.Radio{}},
		`"wd/#"`:              {Broker: broker, Gateway: "lab", ID: "wd/#", Sensor: sensor},
	} {
		if _, err := device.New(o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
