package main

import (
	"math"
	"strings"
	"testing"
	"time"
)

func seeds() uint64 {
	if testing.Short() {
		return 1
	}
	return 5
}

// eachSeed gives check a site under the field policy.
func eachSeed(t *testing.T, s scenario, check func(w *site, run func(frames int))) {
	t.Helper()
	for s.seed = 1; s.seed <= seeds(); s.seed++ {
		w, err := newSite(s, policies[0])
		if err != nil {
			t.Fatal(err)
		}
		check(w, func(frames int) {
			if err := w.run(frames); err != nil {
				t.Fatal(err)
			}
		})
	}
}

// This is the documented table, on a tenth of its frames.
func TestFieldIsAheadOfEveryOtherPolicy(t *testing.T) {
	for _, mix := range mixes {
		rows, err := compare(mix.scenario, int(seeds()), 1000)
		if err != nil {
			t.Fatal(err)
		}
		var table strings.Builder
		printTable(&table, mix.title, rows)
		t.Log(table.String())
		for seed, field := range rows[0] {
			lead := 0.98
			if mix.heavyWeight > 1 {
				lead = 1.2
				if local := field.local / field.done; local < 0.1 || local > 0.9 {
					t.Errorf("%s, seed %d: %.0f%% is done locally, which is no mix of modes", mix.title, seed+1, 100*local)
				}
			}
			for i, other := range rows[1:] {
				if field.done < lead*other[seed].done || other[seed].done == 0 {
					t.Errorf("%s, seed %d: field finishes %g bits, %s %g", mix.title, seed+1, field.done, policies[i+1].name, other[seed].done)
				}
			}
			if field.done < 0.9*field.planned || field.done > 1.05*field.planned || field.brownouts > 0 {
				t.Errorf("%s, seed %d: %+v", mix.title, seed+1, field)
			}
		}
	}
}

func TestPlansAreCarriedOutWhateverTheFrame(t *testing.T) {
	for _, frame := range []time.Duration{100 * time.Millisecond, 10 * time.Second, time.Minute} {
		eachSeed(t, scenario{heavyWeight: 30, frame: frame}, func(w *site, run func(int)) {
			run(1500)
			if got := w.totals(); got.done < 0.9*got.planned || got.brownouts > 0 {
				t.Errorf("frames of %v, seed %d: %+v", frame, w.seed, got)
			}
		})
	}
}

func TestLostPacketsBrownNoDeviceOut(t *testing.T) {
	eachSeed(t, scenario{heavyWeight: 30, loss: 0.1}, func(w *site, run func(int)) {
		run(2000)
		if got := w.totals(); got.done < 0.8*got.planned || got.brownouts > 0 {
			t.Errorf("seed %d: %+v", w.seed, got)
		}
	})
}

func TestReportsCorrectACurveThatIsTooHopeful(t *testing.T) {
	all, err := beliefs(int(seeds()), true)
	if err != nil || len(all) < 25 {
		t.Fatalf("%d devices were heard: %v", len(all), err)
	}
	for _, b := range all {
		if math.Abs(b.expectedW-b.trueW) > 0.15*max(b.trueW, weakW) {
			t.Errorf("%+v", b)
		}
	}
}

func TestEveryDeviceComesUpFromEmpty(t *testing.T) {
	eachSeed(t, scenario{heavyWeight: 30, empty: true}, func(w *site, run func(int)) {
		run(2000)
		for _, d := range w.devices {
			if d.firstHeard < 0 || d.doneBits == 0 || d.brownouts > 0 {
				t.Errorf("seed %d, %s: heard in frame %d, %g bits, %d brown-outs", w.seed, d.id, d.firstHeard, d.doneBits, d.brownouts)
			}
		}
	})
}

func TestLittleWorkTakesLittlePower(t *testing.T) {
	const frames = 3000
	eachSeed(t, scenario{heavyWeight: 30, taskEvery: 1000}, func(w *site, run func(int)) {
		run(frames)
		got, waiting := w.totals(), 0.0
		for _, d := range w.devices {
			waiting += d.backlogBits
		}
		if duty := got.radiatedJ / (frames * w.config.Problem.PowerW); duty > 0.55 || got.done == 0 || waiting > 4*taskBits || got.brownouts > 0 {
			t.Errorf("seed %d: power for %.0f%% of the time, %g bits waiting, %+v", w.seed, 100*duty, waiting, got)
		}
	})
}

func TestWorkGoesOnAfterAPause(t *testing.T) {
	for _, pause := range []int{30, 3000} { // the longer one empties every capacitor
		eachSeed(t, scenario{heavyWeight: 30}, func(w *site, run func(int)) {
			run(200)
			w.paused = true
			run(1)
			radiatedJ := w.radiatedJ
			run(pause)
			if brownouts := w.totals().brownouts; w.radiatedJ != radiatedJ || (brownouts > 0) != (pause > 30) {
				t.Errorf("seed %d: %g J radiated and %d brown-outs in a pause of %d frames", w.seed, w.radiatedJ-radiatedJ, brownouts, pause)
			}
			w.paused = false
			for _, d := range w.devices {
				d.doneBits = 0
			}
			run(1200)
			for _, d := range w.devices {
				if d.doneBits == 0 || d.brownouts > 1 {
					t.Errorf("seed %d, %s: %g bits and %d brown-outs after a pause of %d frames", w.seed, d.id, d.doneBits, d.brownouts, pause)
				}
			}
		})
	}
}

// The first command after a move is given before the report that shows it, and may cost a brown-out.
func TestAMovedDeviceIsFollowed(t *testing.T) {
	eachSeed(t, scenario{steady: true}, func(w *site, run func(int)) {
		run(200)
		near, far := w.devices[1], w.devices[8]
		near.path.meanDB, far.path.meanDB = far.path.meanDB, near.path.meanDB
		run(400)
		for _, i := range []int{1, 8} {
			d := w.devices[i]
			if got, want := w.plan.Commands[i].HarvestW, w.curve.HarvestW(w.inputW(d)); math.Abs(got-want) > 0.15*want || d.brownouts > 1 {
				t.Errorf("seed %d, %s: %.3g W are expected of %.3g W, after %d brown-outs", w.seed, d.id, got, want, d.brownouts)
			}
		}
	})
}
