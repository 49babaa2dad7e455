package solver

import (
	"fmt"
	"math"
	"reflect"
	"strings"
	"testing"
	"time"
)

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("the error is %v, and should mention %q", err, part)
		}
	}
}

func TestBadValuesAreNamedAndPoisonNothing(t *testing.T) {
	s, good := New(2), twoDevices()
	want := solveChecked(t, s, &good, Settings{}).Rate
	var p Problem
	devices := make([]Device, 2)
	d := &devices[1]
	for name, field := range map[string]*float64{
		"device 1: the gain": &d.Gain, "device 1: the downlink": &d.Downlink, "device 1: the weight": &d.Weight,
		"device 1: the energy coefficient": &d.K, "device 1: the count of cycles": &d.CyclesPerBit,
		"usable": &p.Usable, "least share": &p.MinWPT, "greatest share": &p.MaxWPT, "power in watts": &p.PowerW,
		"efficiency": &p.Efficiency, "bandwidth": &p.BandwidthHz, "overhead": &p.Overhead, "noise": &p.NoiseW,
		"coordination energy": &p.CoordinationJ,
	} {
		for _, bad := range []float64{math.NaN(), math.Inf(1), math.Inf(-1), -1e-9, 1e300} {
			p = good
			copy(devices, good.Devices)
			p.Devices, *field = devices, bad
			_, err := s.Solve(&p, Settings{Warm: true})
			wantError(t, err, name, fmt.Sprint(bad), "must be from")
			checkOptimal(t, solveChecked(t, s, &good, Settings{Warm: true}), want, 1e-12)
		}
	}
}

func TestBadShapesAreRefused(t *testing.T) {
	s := New(30)
	for want, change := range map[string]func(*Problem, *Settings){
		"made for at most 30":        func(p *Problem, _ *Settings) { place(seeded(0), p, 29, 2) },
		"the limit is 100000":        func(p *Problem, _ *Settings) { p.Devices = make([]Device, MaxDevices+1) },
		"takes at most 20":           func(p *Problem, set *Settings) { place(seeded(0), p, 19, 2); set.Method = Enumerate },
		"the weight is 1e-300":       func(p *Problem, _ *Settings) { p.Devices[0].Weight = 1e-300 },
		"the frame is 0s":            func(p *Problem, _ *Settings) { *p = Problem{} },
		"coordination time is 1s":    func(p *Problem, _ *Settings) { p.Coordination = p.Frame },
		"model is unknown(9)":        func(p *Problem, _ *Settings) { p.Model = 9 },
		"objective is unknown(9)":    func(p *Problem, _ *Settings) { p.Objective = 9 },
		"method is unknown(99)":      func(_ *Problem, set *Settings) { set.Method = 99 },
		"deadline is -1s":            func(_ *Problem, set *Settings) { set.Deadline = -time.Second },
		"device 0: the count of cyc": func(p *Problem, _ *Settings) { p.Devices[0] = Device{Gain: 1e-6} },
	} {
		p, set := twoDevices(), Settings{}
		change(&p, &set)
		_, err := s.Solve(&p, set)
		wantError(t, err, want)
	}
	p := twoDevices()
	_, err := s.Solve(nil, Settings{})
	wantError(t, err, "nil")
	_, err = s.Fixed(&p, []Mode{Local})
	wantError(t, err, "1 modes for 2 devices")
	_, err = s.Fixed(&p, []Mode{Local, 7})
	wantError(t, err, "device 1", "unknown(7)")
}

// Anything that Validate accepts must give a finite schedule that fits, however unphysical it is.
func TestExtremeValuesGiveASchedule(t *testing.T) {
	s := New(5)
	for seed := range cases(1600) {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			r := seeded(seed)
			p := families[seed%len(families)].problem(r, 1+seed%5)
			p.Objective = Objective(r.IntN(2))
			wild := func(lo, hi float64, values ...*float64) {
				for _, v := range values {
					if r.IntN(4) == 0 {
						*v = []float64{lo, hi, logUniform(r, max(lo, 1e-300), hi), logUniform(r, 1e-12, 1)}[r.IntN(4)]
					}
				}
			}
			wild(smallest, largest, &p.PowerW, &p.BandwidthHz, &p.Overhead, &p.NoiseW)
			wild(smallest, 1, &p.Efficiency)
			wild(0, 1, &p.Usable, &p.MinWPT, &p.MaxWPT, &p.CoordinationJ)
			for i := range p.Devices {
				d := &p.Devices[i]
				wild(0, largest, &d.Gain, &d.Downlink)
				wild(smallest, largest, &d.Weight, &d.K, &d.CyclesPerBit)
			}
			for _, m := range allMethods {
				t.Log(m)
				checkFits(t, &p, mustSolve(t, s, &p, Settings{Method: m, Warm: seed%2 == 0}))
			}
		})
	}
}

func TestDevicesWithoutGainOrWeightGetNoSlot(t *testing.T) {
	s, p := New(4), twoDevices()
	want := solveChecked(t, s, &p, Settings{Method: OffloadOnly}).Rate
	p.Devices = append(p.Devices, NewDevice(0), NewDevice(1e-3))
	p.Devices[3].Weight = 0
	r := solveChecked(t, s, &p, Settings{Method: OffloadOnly})
	if !near(r.Rate, want, 1e-12) || r.Devices[2] != (Assignment{}) || r.Devices[3].Mode != Local {
		t.Errorf("got %+v, want a rate of %v", r, want)
	}
	p.Devices = p.Devices[2:]
	if r := solveChecked(t, s, &p, Settings{}); r.Rate != 0 || r.WPT != 0 || r.Status != Optimal {
		t.Errorf("with nothing to gain, got %+v", r)
	}
}

func TestADeadlineLeavesAScheduleAndAValidBound(t *testing.T) {
	s, timedOut := New(100), 0
	for _, objective := range []Objective{Sum, MaxMin} {
		for seed, f := range []family{placed, exponents, wholeDB, ownWeights, limited, tolled} {
			p := f.problem(seeded(seed), 100)
			p.Objective = objective
			optimum := solveChecked(t, s, &p, Settings{}).Rate
			for deadline := time.Nanosecond; deadline < time.Millisecond; deadline *= 3 {
				for _, m := range []Method{Certified, ADMM, Paper, Descent} {
					r := solveChecked(t, s, &p, Settings{Method: m, Deadline: deadline})
					if r.Bound != 0 && r.Bound < optimum || r.Rate == 0 {
						t.Errorf("%v of %s after %v: rate %v, bound %v; the optimum is %v", m, f.name, deadline, r.Rate, r.Bound, optimum)
					}
					if r.Status == TimedOut {
						timedOut++
					}
				}
			}
		}
	}
	if timedOut == 0 {
		t.Error("no solve met its deadline")
	}
}

func TestSolvingAllocatesNothing(t *testing.T) {
	s := New(7)
	for _, f := range families {
		for _, objective := range []Objective{Sum, MaxMin} {
			p, modes := f.problem(seeded(3), 7), []Mode{Local, Offload, Sleep, Offload, Local, Local, Offload}
			p.Objective = objective
			if n := testing.AllocsPerRun(1, func() {
				for _, m := range allMethods {
					mustSolve(t, s, &p, Settings{Method: m, Deadline: time.Hour, Warm: m == ADMM})
				}
				if _, err := s.Fixed(&p, modes); err != nil {
					t.Fatal(err)
				}
			}); n != 0 {
				t.Errorf("%s, %v: %v allocations", f.name, objective, n)
			}
		}
	}
}

func TestRoundRobinGivesEveryDeviceATurn(t *testing.T) {
	s, p := New(3), placed.problem(seeded(0), 3)
	for p.Turn = 0; p.Turn < 6; p.Turn++ {
		want := make([]Mode, 3)
		want[p.Turn%3] = Offload
		if r := solveChecked(t, s, &p, Settings{Method: RoundRobin}); !reflect.DeepEqual(modesOf(&r), want) || !near(r.WPT, 0.5, 1e-12) {
			t.Errorf("turn %d: got %+v", p.Turn, r)
		}
	}
}

func TestMethodNames(t *testing.T) {
	for i, name := range strings.Fields("certified admm paper descent enumerate local offload round-robin") {
		var m Method
		if err := m.UnmarshalText([]byte(strings.ToUpper(name))); err != nil || m != allMethods[i] || m.String() != name {
			t.Errorf("%s reads as %v, %v", name, m, err)
		}
	}
	wantError(t, new(Method).UnmarshalText([]byte("simplex")), `"simplex"`, "certified, admm")
}
