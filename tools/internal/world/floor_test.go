package world_test

import (
	"math"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/tools/internal/world"
	"github.com/wpmec/wpmec/tools/internal/world/worldtest"
)

func decibels(ratio float64) float64 { return 10 * math.Log10(ratio) }

func TestDevicesStartWhereThePaperPutsThem(t *testing.T) {
	w, err := world.New(paperRig(world.Names(10), time.Second, 0).Gateway.Config, world.Options{})
	succeed(t, err)
	sites := w.Sites()
	for i, s := range sites {
		if want := 2.5 + 0.3*float64(i); math.Abs(s.Distance()-want) > 1e-9 || s.X < 0 || s.X > world.Width || s.Y < 0 || s.Y > world.Depth {
			t.Errorf("%s is at %v, %v m away, want %v", s.ID, s.Point, s.Distance(), want)
		}
	}
	if dBm := decibels(3000 * sites[0].Gain); math.Abs(dBm+14.6) > 0.05 {
		t.Errorf("the nearest device receives %v dBm of 3 W, want -14.6", dBm)
	}
}

func TestChannelsDriftByATenthOfADecibel(t *testing.T) {
	run := func(seed uint64) (steps []float64) {
		synctest.Test(t, func(t *testing.T) {
			var gain func(time.Time) float64
			o := world.Options{Seed: seed, NewDevice: func(s world.Surroundings) world.Device { gain = s.Gain; return nil }}
			_, err := world.New(paperRig(world.Names(1), time.Second, 0).Gateway.Config, o)
			succeed(t, err)
			first := gain(time.Now())
			for range 20_000 {
				before := gain(time.Now())
				time.Sleep(time.Second)
				now := gain(time.Now())
				if steps = append(steps, decibels(now/before)); math.Abs(decibels(now/first)) > 6 {
					t.Fatalf("the gain has strayed from %v to %v", first, now)
				}
			}
		})
		return steps
	}
	steps := run(1)
	if deviation := stat.StdDev(steps, nil); math.Abs(deviation-0.1) > 0.005 {
		t.Errorf("steps deviate by %v dB", deviation)
	}
	if steps[99] != run(1)[99] || steps[99] == run(2)[99] {
		t.Error("the seed does not decide the drift")
	}
}

func TestMovedDeviceChangesItsMode(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		rig := worldtest.Start(t, paperRig(world.Names(10), shortFrame, 0))
		schedules, antenna := watchSchedules(t, rig), world.Antenna()
		for _, c := range []struct {
			metres float64
			mode   mqtt.Mode
		}{{8, mqtt.Local}, {2, mqtt.Offload}, {11, mqtt.Local}} {
			succeed(t, rig.World.Move("wd10", world.Point{X: antenna.X + c.metres, Y: antenna.Y}))
			time.Sleep(10 * shortFrame)
			entry, site := schedules.latest().Devices[9], rig.World.Sites()[9]
			if entry.Mode != c.mode || site.Distance() != c.metres || math.Abs(decibels(entry.Gain/site.Gain)) > 1 {
				t.Errorf("at %v m: %+v has %+v", c.metres, site, entry)
			}
		}
	})
}

func TestBadMovesAreRefused(t *testing.T) {
	cfg := paperRig(world.Names(1), time.Second, 0).Gateway.Config
	free, err := world.New(cfg, world.Options{})
	succeed(t, err)
	recorded, err := world.New(cfg, world.Options{Recording: &world.Recording{IDs: world.Names(1), Gains: [][]float64{{1e-12}}}})
	succeed(t, err)
	before := free.Sites()[0]
	for want, err := range map[string]error{
		`no device "wd2"`:     free.Move("wd2", world.Point{}),
		`no device "wd3"`:     free.SetPresent("wd3", false),
		"(13, 1) is outside":  free.Move("wd1", world.Point{X: 13, Y: 1}),
		"(1, NaN) is outside": free.Move("wd1", world.Point{X: 1, Y: math.NaN()}),
		"a recording":         recorded.Move("wd1", world.Point{}),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	if after := free.Sites()[0]; after != before {
		t.Errorf("%+v became %+v", before, after)
	}
	if far := recorded.Sites()[0]; far.X != world.Width {
		t.Errorf("a device beyond the wall is shown at %v", far.Point)
	}
	succeed(t, free.Move("wd1", world.Antenna()))
	if gain := free.Sites()[0].Gain; gain > 0.01 {
		t.Errorf("at the antenna the gain is %v", gain)
	}
}

func TestDeviceLeavesAndReturns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		rig := worldtest.Start(t, paperRig(world.Names(3), shortFrame, 0))
		for _, present := range []bool{true, false, false, true, true, false, true} {
			succeed(t, rig.World.SetPresent("wd2", present))
			time.Sleep(10 * shortFrame)
			before := rig.World.Sites()[1]
			time.Sleep(2 * shortFrame)
			after, want := rig.World.Sites()[1], scheduler.Offline
			if present {
				want = scheduler.Online
			}
			status := string(rig.Broker.Retained(topics.DeviceStatus("wd2")))
			if after.Present != present || after.Work.Bits() > before.Work.Bits() != present || !strings.Contains(status, want.String()) {
				t.Errorf("present %v: %+v, then %+v, with the status %s", present, before, after, status)
			}
		}
	})
}
