package solver

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
)

var allMethods = []Method{Certified, ADMM, Paper, Descent, Enumerate, LocalOnly, OffloadOnly, RoundRobin}

// forProblems checks seeded problems of every family under both objectives. Their sizes go round.
func forProblems(t *testing.T, seeds int, sizes []int, check func(t *testing.T, r *rand.Rand, p *Problem)) {
	for _, objective := range []Objective{Sum, MaxMin} {
		for k, f := range families {
			for seed := range seeds {
				n := sizes[(seed+k)%len(sizes)]
				t.Run(fmt.Sprintf("%v/%s/n=%d/seed=%d", objective, f.name, n, seed), func(t *testing.T) {
					r := seeded(seed)
					p := f.problem(r, n)
					p.Objective = objective
					check(t, r, &p)
				})
			}
		}
	}
}

func TestTimesMatchAnIndependentSearch(t *testing.T) {
	s := New(3)
	forProblems(t, cases(8), []int{2, 3, 2, 1}, func(t *testing.T, _ *rand.Rand, p *Problem) {
		optimum, modes := 0.0, make([]Mode, len(p.Devices))
		for set := range 1 << len(modes) {
			for i, d := range p.Devices {
				if modes[i] = Mode(set >> i & 1); d.NoOffload || d.Gain*d.Weight == 0 {
					modes[i] = Local
				}
			}
			want := searchedTimes(p, modes)
			optimum = max(optimum, want)
			r, err := s.Fixed(p, modes)
			if err != nil {
				t.Fatal(err)
			}
			checkFits(t, p, r)
			// Where no slot fits, a device that was to offload computes locally instead.
			if r.Rate < want*(1-3e-7) || slices.Equal(modes, modesOf(r)) && !near(r.Rate, want, 1e-4) {
				t.Errorf("modes %v give %v, and the search finds %v", modes, r.Rate, want)
			}
		}
		if r := solveChecked(t, s, p, Settings{}); r.Bound < optimum || r.Rate < optimum*(1-3e-7) {
			t.Errorf("rate %v and bound %v, and the search finds %v", r.Rate, r.Bound, optimum)
		}
	})
}

func TestCertifiedMatchesEnumeration(t *testing.T) {
	s := New(12)
	check := func(t *testing.T, _ *rand.Rand, p *Problem) {
		checkOptimal(t, solveChecked(t, s, p, Settings{}), solveChecked(t, s, p, Settings{Method: Enumerate}).Rate, 0)
	}
	forProblems(t, cases(120), []int{0, 1, 2, 3, 4, 5, 6, 7, 8}, check)
	forProblems(t, cases(8), []int{9, 10, 11, 12}, check)
}

func TestEveryMethodFitsAndStaysUnderTheBound(t *testing.T) {
	s := New(8)
	forProblems(t, cases(16), []int{0, 1, 3, 8}, func(t *testing.T, _ *rand.Rand, p *Problem) {
		bound := solveChecked(t, s, p, Settings{}).Bound
		for _, m := range allMethods {
			r := solveChecked(t, s, p, Settings{Method: m})
			if r.Rate > bound {
				t.Errorf("%v gives %v, above the bound of %v", m, r.Rate, bound)
			}
			if again := solveChecked(t, s, p, Settings{Method: m}); !reflect.DeepEqual(r, again) {
				t.Errorf("%v gives %+v, and then %+v", m, r, again)
			}
		}
	})
}

// Past the reach of enumeration, a bound must still stand above what other methods find.
func TestBoundHoldsForManyDevices(t *testing.T) {
	s := New(60)
	forProblems(t, cases(8), []int{16, 25, 60}, func(t *testing.T, _ *rand.Rand, p *Problem) {
		if p.CoordinationJ > 0 {
			p.Devices = p.Devices[:16]
		}
		r := solveChecked(t, s, p, Settings{})
		if other := solveChecked(t, s, p, Settings{Method: Descent}); r.Status != Optimal || other.Rate > r.Bound {
			t.Errorf("the bound is %v (%v), and descent gives %v", r.Bound, r.Status, other.Rate)
		}
	})
}

func TestScalingAndReorderingKeepTheRate(t *testing.T) {
	s := New(20)
	forProblems(t, cases(24), []int{5, 12, 20}, func(t *testing.T, r *rand.Rand, p *Problem) {
		want, scale := solveChecked(t, s, p, Settings{}).Rate, logUniform(r, 1e-12, 1e12)
		r.Shuffle(len(p.Devices), reflect.Swapper(p.Devices))
		checkOptimal(t, solveChecked(t, s, p, Settings{}), want, 1e-12)
		for i := range p.Devices {
			p.Devices[i].Weight *= scale
		}
		if p.Objective == MaxMin {
			scale = 1 / scale
		}
		checkOptimal(t, solveChecked(t, s, p, Settings{}), want*scale, 1e-12)
	})
}

func TestScalingTheWeightsKeepsTheSchedule(t *testing.T) {
	s, p := New(10), placed.problem(seeded(1), 10)
	want := solveChecked(t, s, &p, Settings{})
	for range 3 {
		for i := range p.Devices {
			p.Devices[i].Weight *= 1e6
		}
		if r := solveChecked(t, s, &p, Settings{}); !slices.Equal(modesOf(&r), modesOf(&want)) || !near(r.WPT, want.WPT, 1e-8) {
			t.Errorf("weights near %g give %+v, want %+v", p.Devices[0].Weight, r, want)
		}
	}
}

// The warm solver is never reset, so it also meets states left by other sizes, families and objectives.
func TestWarmGivesTheColdRate(t *testing.T) {
	warm, cold := New(20), New(20)
	forProblems(t, cases(16), []int{12, 0, 20, 3}, func(t *testing.T, r *rand.Rand, p *Problem) {
		for range 4 {
			checkOptimal(t, solveChecked(t, warm, p, Settings{Warm: true}), solveChecked(t, cold, p, Settings{}).Rate, 1e-12)
			drift(r, p)
		}
	})
}

// Devices at one RSSI, once filtered, are nearly equal. The search must not try their subsets.
func TestNearlyEqualDevicesNeedFewNodes(t *testing.T) {
	s := New(200)
	for seed := range cases(80) {
		for _, f := range []family{identical, nearlySame, wholeDB} {
			p := f.problem(seeded(seed), 50*(1+seed%4))
			if r := solveChecked(t, s, &p, Settings{}); r.Status != Optimal || r.Nodes > 1000 {
				t.Errorf("%s, seed %d: %v after %d nodes", f.name, seed, r.Status, r.Nodes)
			}
		}
	}
}

// In this problem, cuts of the power range alone would go on for 60,000 nodes.
func TestCuttingStopsWhenItGainsNothing(t *testing.T) {
	p := contested.problem(seeded(810), 10)
	if r := solveChecked(t, New(10), &p, Settings{}); r.Status != Optimal || r.Nodes > 1000 {
		t.Errorf("%v after %d nodes", r.Status, r.Nodes)
	}
}

// With binary modes, no weights need make the weighted sum's optimum the fairest schedule.
func TestMaxMinBeatsEveryWeightedSum(t *testing.T) {
	s, p := New(2), NewProblem()
	p.Devices = []Device{NewDevice(9e-6), NewDevice(2e-6)}
	p.Objective = MaxMin
	fair := solveChecked(t, s, &p, Settings{}).Rate
	p.Objective = Sum
	best := 0.0
	for w := 1e-3; w < 1e3; w *= 1.01 {
		p.Devices[0].Weight = w
		r := mustSolve(t, s, &p, Settings{})
		best = max(best, math.Min(r.Devices[0].Bits, r.Devices[1].Bits))
	}
	if t.Logf("max-min gives %.0f, and the fairest weighted sum %.0f", fair, best); best > 0.99*fair {
		t.Fail()
	}
}
