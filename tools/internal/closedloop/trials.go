package main

import (
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/wpmec/wpmec/drivers/p2110/p2110emu"
)

// weakW is about what the datasheet gives at 8 m. Below it, errors are in watts: the noise of two
// readings of a capacitor is a few µW.
const weakW = 50e-6

// shiftedCurve returns the datasheet's curve, 7 dB further up the input.
func shiftedCurve() p2110emu.Curve {
	curve := p2110emu.Datasheet()
	for i := range curve {
		curve[i].InputDBm += 7
	}
	return curve
}

// belief is what the planner expects a device to harvest, beside what it does.
type belief struct{ expectedW, trueW float64 }

// beliefs returns one for each device that is heard, 100 frames after it first was. It runs each seed
// with the lab's curve and the shifted one, from full and from empty capacitors.
func beliefs(seeds int, steady bool) (all []belief, err error) {
	for k := range 4 * seeds {
		s := scenario{seed: uint64(k/4 + 1), heavyWeight: 30, steady: steady, curve: p2110emu.Lab(), empty: k&1 != 0}
		if k&2 != 0 {
			s.curve = shiftedCurve()
		}
		w, err := newSite(s, policies[0])
		for frame := 0; frame < 1200 && err == nil; frame++ {
			err = w.run(1)
			for i, d := range w.devices {
				if d.firstHeard >= 0 && frame == d.firstHeard+100 {
					all = append(all, belief{w.plan.Commands[i].HarvestW, s.curve.HarvestW(w.inputW(d))})
				}
			}
		}
		if err != nil {
			return nil, err
		}
	}
	return all, nil
}

// printTrials writes what the tables of policies do not show.
func printTrials(out io.Writer, seeds, frames int) error {
	fmt.Fprintln(out, "| channels | devices above 50 µW | median error | worst error | weaker devices | worst error |")
	fmt.Fprintln(out, "|---|--:|--:|--:|--:|--:|")
	for _, channels := range []string{"steady", "drifting"} {
		all, err := beliefs(seeds, channels == "steady")
		if err != nil {
			return err
		}
		var shares []float64
		var worstW float64
		for _, b := range all {
			if b.trueW >= weakW {
				shares = append(shares, math.Abs(b.expectedW/b.trueW-1))
			} else {
				worstW = max(worstW, math.Abs(b.expectedW-b.trueW))
			}
		}
		slices.Sort(shares)
		fmt.Fprintf(out, "| %s | %d | %.1f%% | %.0f%% | %d | %.0f µW |\n", channels,
			len(shares), 100*shares[len(shares)/2], 100*shares[len(shares)-1], len(all)-len(shares), 1e6*worstW)
	}

	fmt.Fprintln(out, "\n| start | work | devices heard | the last, after frames | brown-outs | time radiated |")
	fmt.Fprintln(out, "|---|---|--:|--:|--:|--:|")
	for _, trial := range []struct {
		title string
		scenario
	}{
		{"empty | endless", scenario{empty: true}},
		{"full | a task every 1,000 s each", scenario{taskEvery: 1000}},
	} {
		var heard, last, brownouts int
		var duty float64
		for seed := range seeds {
			trial.seed, trial.heavyWeight = uint64(seed+1), 30
			w, err := newSite(trial.scenario, policies[0])
			if err == nil {
				err = w.run(frames)
			}
			if err != nil {
				return err
			}
			for _, d := range w.devices {
				if d.firstHeard >= 0 {
					heard, last, brownouts = heard+1, max(last, d.firstHeard), brownouts+d.brownouts
				}
			}
			duty += w.radiatedJ / (w.config.Problem.PowerW * w.frame.Seconds() * float64(frames*seeds))
		}
		fmt.Fprintf(out, "| %s | %d of %d | %d | %d | %.0f%% |\n", trial.title, heard, devices*seeds, last, brownouts, 100*duty)
	}
	return nil
}
