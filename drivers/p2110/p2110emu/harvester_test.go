package p2110emu

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"
)

func TestCurvesHaveAThreshold(t *testing.T) {
	for _, c := range []struct {
		curve      Curve
		dBm, wantW float64
	}{{Datasheet(), -14.6, 0}, {Datasheet(), -10, 35e-6}, {Datasheet(), 20, 4.8e-3}, {Lab(), -6, 0}, {Lab(), 0, 310e-6}} {
		if got := c.curve.HarvestW(Watts(c.dBm)); math.Abs(got-c.wantW) > 1e-12 {
			t.Errorf("%v dBm gives %v W, want %v", c.dBm, got, c.wantW)
		}
	}
}

func TestBrownOutNeedsAFullRecharge(t *testing.T) {
	h := NewHarvester(Config{Volts: OnVolts})
	// 0.025 F · (1.25² − 1.02²) V² = 13.05 mJ, of which 85% reach the output.
	if got := h.UsableJ(); math.Abs(got-11.09e-3) > 1e-5 || !h.Draw(11e-3) || h.Draw(1e-3) || h.Brownouts() != 1 {
		t.Fatalf("%v J were usable; %d brown-outs", got, h.Brownouts())
	}
	wait := h.UntilSwitch(1e-3, 0)
	if h.Advance(wait-time.Millisecond, 1e-3, 0); h.On() || math.Abs(wait.Seconds()-13.05/0.59) > 0.01 {
		t.Fatalf("on: %v, just before %v", h.On(), wait)
	}
	if h.Advance(time.Millisecond, 1e-3, 0); !h.On() {
		t.Error("it is not on when it said it would be")
	}
}

func TestEnergyIsConservedThroughBrownOuts(t *testing.T) {
	random, h, spentJ := rand.New(rand.NewPCG(1, 2)), NewHarvester(Config{}), 0.0
	for range 1000 {
		loadW := 5e-3 + 10e-3*random.Float64() // more than any harvest, so that nothing spills
		h.SetDSET(random.IntN(10) == 0)
		spentJ += loadW / 0.85 * h.Advance(time.Duration(random.IntN(30_000))*time.Millisecond, Watts(20*random.Float64()-15), loadW).Seconds()
	}
	if storedJ := 0.025 * h.Volts() * h.Volts(); math.Abs(h.HarvestedJ()-spentJ-storedJ) > 1e-6 || h.Brownouts() < 100 {
		t.Errorf("harvested %v J, spent %v, holds %v; %d brown-outs", h.HarvestedJ(), spentJ, storedJ, h.Brownouts())
	}
}
