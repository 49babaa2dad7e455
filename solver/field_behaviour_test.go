package solver

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

var fieldMethods = []Method{Certified, ADMM, Paper, Descent, Enumerate, LocalOnly, OffloadOnly, RoundRobin}

// fieldPlain is hardware with round figures: it holds 10 mJ, a packet of 100 bits takes 1 mJ and
// 10 ms, a cycle takes 1 nJ, and nothing else costs anything.
func fieldPlain() *Profile {
	return &Profile{
		Curve: Curve{{-100, 0.5}, {100, 0.5}}, CapacitorF: 0.02, OnVolts: 1, Boost: 1,
		PacketBits: 100, PacketTime: 10 * time.Millisecond, PacketJ: 1e-3, CycleJ: 1e-9, MaxCPUHz: 1e9,
	}
}

// fieldAlone returns a frame of 1 s for one device with plain hardware.
func fieldAlone(cyclesPerBit, harvestW float64, f FieldState) *Problem {
	p, d := NewProblem(), NewDevice(1e-3)
	if f.Profile == nil {
		f.Profile = fieldPlain()
	}
	f.HarvestW, f.HasHarvest = harvestW, true
	d.CyclesPerBit, d.Field = cyclesPerBit, f
	p.Model, p.Devices = FieldModel, []Device{d}
	return &p
}

func TestFieldFramesWorkedByHand(t *testing.T) {
	slow := fieldPlain()
	slow.MaxCPUHz = 1e4
	for _, c := range []struct {
		name      string
		problem   *Problem
		mode      Mode
		reason    Reason
		bits, wpt float64
	}{
		{"light work takes all the power", fieldAlone(100, 2e-3, FieldState{}), Local, ReasonLocalCheaper, 20_000, 1},
		{"power ends when the last whole packet is paid for", fieldAlone(1e5, 4e-3, FieldState{}), Offload, ReasonOffloadCheaper, 300, 0.75},
		{"power ends when the capacitor is full", fieldAlone(100, 40e-3, FieldState{}), Local, ReasonLocalCheaper, 100_000, 0.25},
		{"power ends when the backlog is paid for", fieldAlone(100, 2e-3, FieldState{BacklogBits: 5000, HasBacklog: true}), Local, ReasonLocalCheaper, 5000, 0.25},
		{"stored energy needs no power", fieldAlone(100, 2e-3, FieldState{StoredJ: 1e-3, BacklogBits: 5000, HasBacklog: true}), Local, ReasonLocalCheaper, 5000, 0},
		{"no work, no power", fieldAlone(100, 2e-3, FieldState{HasBacklog: true}), Sleep, ReasonNoBacklog, 0, 0},
		{"no harvest, no power", fieldAlone(100, 0, FieldState{Keep: UsualKeep}), Sleep, ReasonBelowThreshold, 0, 0},
		{"a slow processor sends light work", fieldAlone(100, 4e-3, FieldState{Profile: slow}), Offload, ReasonTopClock, 300, 0.75},
		{"lost packets count for nothing", fieldAlone(1e5, 4e-3, FieldState{Loss: 0.25}), Offload, ReasonOffloadCheaper, 225, 0.75},
		{"the last frame spends what cannot buy a packet", fieldAlone(1e5, 0.5e-3, FieldState{}), Local, ReasonNoSlot, 5, 1},
		{"any other saves it", fieldAlone(1e5, 0.5e-3, FieldState{Keep: UsualKeep}), Sleep, ReasonSaving, 0, 1},
		{"a hold spreads the work", fieldAlone(100, 0, FieldState{StoredJ: 4e-3, HoldFrames: 4}), Local, ReasonLocalCheaper, 10_000, 0},
		{"a held device keeps its clock", fieldAlone(100, 0, FieldState{StoredJ: 4e-3, Held: true, HeldCPUHz: 1e5}), Local, ReasonHeld, 1000, 0},
		{"prepaid work waits for its energy", fieldAlone(100, 2e-3, FieldState{Prepaid: true, Keep: UsualKeep}), Sleep, ReasonCharging, 0, 1},
		{"a bare harvester does nothing", fieldAlone(100, 2e-3, FieldState{Passive: true}), Sleep, ReasonPassive, 0, 0},
	} {
		r := fieldSolve(t, New(1), c.problem, Certified)
		if got := r.Devices[0]; got.Mode != c.mode || got.Field.Reason != c.reason || math.Abs(got.Bits-c.bits) > 1e-6*c.bits || math.Abs(r.WPT-c.wpt) > 1e-6 {
			t.Errorf("%s: power for %g, %+v", c.name, r.WPT, got)
		}
	}
}

func TestFieldPlansOfEveryMethodArePaidFor(t *testing.T) {
	s := New(8)
	for seed := range fieldCases(300) {
		p := fieldOddCase(rand.New(rand.NewPCG(2, uint64(seed))), seed%9)
		p.Turn = uint64(seed)
		best := fieldObjective(fieldSolve(t, s, p, Certified))
		for _, method := range fieldMethods {
			r := fieldSolve(t, s, p, method)
			fieldCheckPlan(t, p, r)
			// The baselines price kept energy by their own modes, so their objectives differ.
			if got := fieldObjective(r); method < LocalOnly && got > best*(1+1e-5) || method == Enumerate && got < best*(1-1e-5) {
				t.Fatalf("seed %d: %v reaches %g, and certified %g", seed, method, got, best)
			}
			for i, a := range r.Devices {
				d := &p.Devices[i]
				if method == LocalOnly && a.Mode == Offload || method == OffloadOnly && a.Mode == Local && !d.NoOffload && !d.Field.Held {
					t.Fatalf("seed %d: %v gives device %d the mode %v", seed, method, i, a.Mode)
				}
			}
		}
		modes := make([]Mode, len(p.Devices))
		for i := range modes {
			modes[i] = Mode((seed + i) % 3)
		}
		r, err := s.Fixed(p, modes)
		if err != nil {
			t.Fatal(err)
		}
		fieldCheckPlan(t, p, r)
	}
}

func TestFieldRoundRobinTakesTurns(t *testing.T) {
	p := fieldAlone(100, 0, FieldState{StoredJ: 1})
	p.Frame, p.Devices = 200*time.Millisecond, slices.Repeat(p.Devices, 3) // one capacitor's packets fill half of it
	for p.Turn = range uint64(6) {
		r := fieldSolve(t, New(3), p, RoundRobin)
		for i, a := range r.Devices {
			if r.WPT != 0.5 || (a.Mode == Offload) != (uint64(i) == p.Turn%3) {
				t.Errorf("turn %d: power for %g, and device %d has %+v", p.Turn, r.WPT, i, a)
			}
		}
	}
}

// A journal's replay relies on this.
func TestFieldResultDependsOnItsProblemAlone(t *testing.T) {
	used := New(30)
	for seed := range fieldCases(100) {
		p := fieldSite(rand.New(rand.NewPCG(3, uint64(seed))), 1+seed%30)
		got, err := used.Solve(p, Settings{Warm: true})
		if want := fieldSolve(t, New(30), p, Certified); err != nil || got.WPT != want.WPT || !slices.Equal(got.Devices, want.Devices) {
			t.Fatalf("seed %d: %+v (%v), and from a new solver %+v", seed, got, err, want)
		}
	}
}

func TestFieldDeadlineLeavesAPlanAndABound(t *testing.T) {
	p, s := fieldSite(rand.New(rand.NewPCG(4, 0)), 250), New(250)
	best := fieldObjective(fieldSolve(t, s, p, Certified))
	r, err := s.Solve(p, Settings{Deadline: time.Nanosecond})
	if err != nil {
		t.Fatal(err)
	}
	fieldCheckPlan(t, p, r)
	if r.Status != TimedOut || r.Rate == 0 || r.Bound < best || math.IsInf(r.Bound, 0) {
		t.Errorf("%v, with a rate of %g and a bound of %g on %g", r.Status, r.Rate, r.Bound, best)
	}
}

func TestFieldAllocatesNothing(t *testing.T) {
	p, s := fieldSite(rand.New(rand.NewPCG(5, 0)), 8), New(8)
	for _, method := range fieldMethods {
		if n := testing.AllocsPerRun(3, func() { fieldSolve(t, s, p, method) }); n > 0 {
			t.Errorf("%v: %g allocations", method, n)
		}
	}
}

func TestFieldNamesBadInput(t *testing.T) {
	for want, spoil := range map[string]func(*FieldState){
		"curve is empty":              func(f *FieldState) { f.Profile.Curve = nil },
		"unsorted: point 2":           func(f *FieldState) { f.Profile.Curve = Curve{{0, 0.5}, {-3, 0.4}} },
		"120%, above 100%":            func(f *FieldState) { f.Profile.Curve[0].Efficiency = 1.2 },
		"the capacitor is NaN":        func(f *FieldState) { f.Profile.CapacitorF = math.NaN() },
		"below the turn-on voltage":   func(f *FieldState) { f.Profile.OffVolts = 2 },
		"the reserve, 1 J":            func(f *FieldState) { f.Profile.ReserveJ = 1 },
		"the stored energy":           func(f *FieldState) { f.StoredJ = -1 },
		"the share of packets lost":   func(f *FieldState) { f.Loss = 2 },
		"the worth of kept energy":    func(f *FieldState) { f.Keep = 1 },
		"the count of frames to hold": func(f *FieldState) { f.HoldFrames = -1 },
	} {
		p := fieldAlone(100, 1e-3, FieldState{})
		spoil(&p.Devices[0].Field)
		if _, err := New(1).Solve(p, Settings{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestCurveHarvest(t *testing.T) {
	for _, c := range []struct{ dBm, wantW float64 }{
		{-14.6, 0}, {-10, 35e-6}, {-5, 0.545 * 316.228e-6}, {0, 0.59e-3}, {10, 4.8e-3}, {20, 4.8e-3}, {math.Inf(-1), 0},
	} {
		if got := datasheetCurve().HarvestW(math.Pow(10, c.dBm/10-3)); math.Abs(got-c.wantW) > 1e-5*c.wantW {
			t.Errorf("%g dBm gives %g W, want %g W", c.dBm, got, c.wantW)
		}
	}
}

// BenchmarkField solves 200 seeded sites in turn. "gap" is the worst share by which a bound exceeds its schedule.
func BenchmarkField(b *testing.B) {
	for _, n := range []int{10, 250} {
		for _, method := range []Method{Certified, ADMM} {
			b.Run(fmt.Sprintf("%v/N=%d", method, n), func(b *testing.B) {
				s, problems := New(n), make([]*Problem, 200)
				times := make([]time.Duration, len(problems)) // each one's best
				var gap float64
				for i := range problems {
					problems[i], times[i] = fieldSite(rand.New(rand.NewPCG(6, uint64(i))), n), time.Hour
					bound := fieldSolve(b, s, problems[i], Certified).Bound
					gap = max(gap, 1-fieldObjective(fieldSolve(b, s, problems[i], method))/bound)
				}
				b.ReportAllocs()
				for b.Loop() {
					for i, p := range problems {
						began := time.Now()
						fieldSolve(b, s, p, method)
						times[i] = min(times[i], time.Since(began))
					}
				}
				slices.Sort(times)
				b.ReportMetric(0, "ns/op")
				b.ReportMetric(float64(times[len(times)/2].Nanoseconds())/1e3, "median-µs")
				b.ReportMetric(float64(times[len(times)-1].Nanoseconds())/1e3, "worst-µs")
				b.ReportMetric(100*gap, "gap-%")
			})
		}
	}
}
