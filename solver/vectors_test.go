package solver

import (
	"math"
	"testing"
	"time"
)

func near(got, want, tolerance float64) bool {
	return math.Abs(got-want) <= tolerance*math.Abs(want)
}

func twoDevices() Problem {
	p := NewProblem()
	p.Devices = []Device{NewDevice(1.2e-5), NewDevice(2.1e-6)}
	p.Devices[0].Weight = 2
	return p
}

func mustSolve(t testing.TB, s *Solver, p *Problem, set Settings) *Result {
	t.Helper()
	r, err := s.Solve(p, set)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestWholeFrameVector(t *testing.T) {
	p := twoDevices()
	r := mustSolve(t, New(2), &p, Settings{})
	if !near(r.Rate, 3140645.39, 1e-8) || !near(r.WPT, 0.556605, 2e-6) || !near(r.Devices[0].Slot, 0.443395, 2e-6) ||
		r.Devices[0].Mode != Offload || r.Devices[1].Mode != Local || r.Devices[1].Slot != 0 {
		t.Errorf("got %+v", r)
	}
}

func TestShortFrameVector(t *testing.T) {
	p := twoDevices()
	p.Frame, p.Usable = 200*time.Millisecond, 0.96
	r := mustSolve(t, New(2), &p, Settings{})
	sender, other := r.Devices[0], r.Devices[1]
	for _, c := range []struct {
		name                 string
		got, want, tolerance float64
	}{
		{"rate", r.Rate, 3016511, 1e-6},
		{"power in µs", r.WPT * 200e3, 106877, 1e-5},
		{"slot in µs", sender.Slot * 200e3, 85123, 1e-5},
		{"offloaded bits", sender.Bits, 296093, 1e-5},
		{"power in dBm", 10 * math.Log10(sender.PowerW*1e3), -16.4, 3e-3},
		{"local bits", other.Bits, 11116, 1e-4},
		{"clock", other.CPUHz, 5558038, 1e-5},
	} {
		if !near(c.got, c.want, c.tolerance) {
			t.Errorf("%s is %v, want %v", c.name, c.got, c.want)
		}
	}
}
