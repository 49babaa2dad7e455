package solver

import (
	"math"
	"math/rand/v2"
	"testing"
)

func fieldCases(full int) int {
	if testing.Short() {
		return full / 10
	}
	return full
}

func fieldSolve(t testing.TB, s *Solver, p *Problem, method Method) *Result {
	t.Helper()
	r, err := s.Solve(p, Settings{Method: method})
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// fieldCheckPlan checks r against p in physical terms: it fits the frame, every budget pays for its
// work, and the rate is that of this very schedule.
func fieldCheckPlan(t *testing.T, p *Problem, r *Result) {
	t.Helper()
	const slack = 1 + 1e-9
	o := fieldOracle{p: p}
	frame, used, rate := p.Frame.Seconds(), r.WPT, 0.0
	for i, got := range r.Devices {
		d := &p.Devices[i]
		f, hw := d.Field, d.Field.profile()
		charge, size, floor := o.energies(i, r.WPT)
		budget := max(0, min(charge, size)-floor)
		var cost, bits float64
		switch got.Mode {
		case Offload:
			cost = float64(got.Field.Packets) * hw.PacketJ / hw.Boost
			bits = float64(got.Field.Packets*hw.PacketBits) * (1 - f.Loss)
			if want := float64(got.Field.Packets) * hw.PacketTime.Seconds(); d.NoOffload || f.Held || want == 0 || math.Abs(got.Slot*frame-want) > 1e-12 {
				t.Fatalf("device %d has a slot that it cannot use: %+v", i, got)
			}
		case Local:
			bits = got.CPUHz * frame / d.CyclesPerBit
			if !f.Held {
				cost = got.CPUHz * frame * float64(max(1, f.HoldFrames)) * hw.CycleJ / hw.Boost
			}
			if f.Prepaid {
				budget = min(budget, max(0, f.StoredJ-floor))
			}
			if !f.Held && got.CPUHz > hw.MaxCPUHz {
				t.Fatalf("device %d runs at %g Hz, above its top clock", i, got.CPUHz)
			}
		}
		if f.HasBacklog {
			bits = min(bits, f.BacklogBits)
		}
		if cost > budget*slack {
			t.Fatalf("device %d spends %g J of a budget of %g J", i, cost, budget)
		}
		if math.Abs(bits-got.Bits) > 1e-9*bits {
			t.Fatalf("device %d is credited %g bits for work of %g", i, got.Bits, bits)
		}
		used += got.Slot
		rate += d.Weight * bits / frame
	}
	if used > p.Usable+1e-12 || r.WPT < min(p.MinWPT, p.Usable) || p.MaxWPT > 0 && r.WPT > p.MaxWPT {
		t.Fatalf("power %g and slots take %g of a usable %g, with power from %g to %g", r.WPT, used, p.Usable, p.MinWPT, p.MaxWPT)
	}
	if math.Abs(rate-r.Rate) > 1e-9*rate || r.Bound != 0 && r.Bound < fieldObjective(r) {
		t.Fatalf("the rate is given as %g and the bound as %g, for a schedule of %g", r.Rate, r.Bound, rate)
	}
}

// A search that only has to be feasible can lose quality unseen, so it is held to a brute force.
func TestFieldMatchesBruteForce(t *testing.T) {
	s := New(10)
	proven, cases := 0, fieldCases(1500)
	for seed := range cases {
		rng := rand.New(rand.NewPCG(1, uint64(seed)))
		p, unit := fieldOddCase(rng, 1+seed%10), fieldUnit
		if seed%30 == 9 {
			p, unit = fieldSite(rng, 10), builtinProfile.PacketTime
		}
		r := fieldSolve(t, s, p, Certified)
		fieldCheckPlan(t, p, r)
		o := newFieldOracle(s, p)
		_, _, maxWPT := p.shares()
		got, want := fieldObjective(r), o.optimum(unit, maxWPT)
		if got < want*(1-1e-3) || got > want*(1+1e-9) || r.Bound < want {
			t.Fatalf("seed %d: objective %.9g and bound %.9g, brute force %.9g", seed, got, r.Bound, want)
		}
		if r.Status == Optimal {
			proven++
			if got < want*(1-1e-6) {
				t.Fatalf("seed %d: %.9g is called optimal, and brute force finds %.9g", seed, got, want)
			}
		}
		if shorter := r.WPT - 2e-4; shorter > p.MinWPT && o.optimum(unit, shorter) >= got*(1-1e-13) && got >= want*(1-1e-12) {
			t.Fatalf("seed %d: less power than %g gives the same objective", seed, r.WPT)
		}
	}
	if proven < cases*99/100 {
		t.Errorf("%d of %d cases were proven", proven, cases)
	}
}
