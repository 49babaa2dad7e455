package solver

import (
	"fmt"
	"math"
	"runtime"
	"slices"
	"testing"
	"time"
)

// These benchmarks report quantiles over a fixed, seeded set of problems, so one iteration is enough:
//
//	go test -run '^$' -bench 'Certified|Methods|Warm|Deadline|Search|Extensions' -benchtime 1x ./solver

var tableFamilies = []family{placed, exponents, wholeDB}

// draw returns the benchmarks' problems of a size: 1,000 small ones, or 20 of the largest.
func draw(n int, from ...family) []Problem {
	problems := make([]Problem, min(1000, 200_000/n))
	for seed := range problems {
		problems[seed] = from[seed%len(from)].problem(seeded(seed), n)
	}
	return problems
}

// timings holds each problem's best time in µs. The best of a few rounds leaves out other programs' time.
type timings []float64

func timeEach(b *testing.B, count int, solve func(i int)) timings {
	t := slices.Repeat(timings{math.Inf(1)}, count)
	for range max(b.N, 5) {
		for i := range t {
			began := time.Now()
			solve(i)
			t[i] = min(t[i], float64(time.Since(began))/1e3)
		}
	}
	b.ReportMetric(0, "ns/op")
	return t
}

func (t timings) quantile(q float64) float64 {
	return slices.Sorted(slices.Values(t))[int(math.Ceil(q*float64(len(t))))-1]
}

func (t timings) mean() (mean float64) {
	for _, v := range t {
		mean += v / float64(len(t))
	}
	return mean
}

func allocatedBy(f func()) (bytes, objects float64) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return float64(after.TotalAlloc - before.TotalAlloc), float64(after.Mallocs - before.Mallocs)
}

func benchmarkCold(b *testing.B, problems []Problem, set Settings) {
	var s *Solver
	workspace, _ := allocatedBy(func() { s = New(len(problems[0].Devices)) })
	gaps, nodes := slices.Repeat(timings{1}, len(problems)), make(timings, len(problems))
	t := timeEach(b, len(problems), func(i int) {
		r, _ := s.Solve(&problems[i], set)
		gaps[i], nodes[i] = min(gaps[i], math.Abs(r.Bound-r.Rate)/max(r.Rate, 1)), float64(r.Nodes)
	})
	b.ReportMetric(t.quantile(0.5), "median-µs")
	b.ReportMetric(t.quantile(0.99), "p99-µs")
	b.ReportMetric(nodes.mean(), "nodes")
	b.ReportMetric(slices.Max(gaps)*1e6, "worst-gap-ppm")
	b.ReportMetric(workspace/1e3, "workspace-kB")
	b.ReportMetric(testing.AllocsPerRun(3, func() { _, _ = s.Solve(&problems[0], set) }), "allocs/solve")
}

// BenchmarkCertified times cold solves with their proof. The largest have a deadline of 100 ms.
func BenchmarkCertified(b *testing.B) {
	for _, n := range []int{10, 30, 100, 1000, 10_000} {
		for _, f := range tableFamilies {
			b.Run(fmt.Sprintf("n=%d/%s", n, f.name), func(b *testing.B) {
				benchmarkCold(b, draw(n, f), Settings{Deadline: time.Duration(n/10_000) * 100 * time.Millisecond})
			})
		}
	}
}

// BenchmarkExtensions does the same for the paper's extensions, and for a weight for each device.
func BenchmarkExtensions(b *testing.B) {
	for _, n := range []int{10, 100} {
		for _, f := range []family{unequal, tolled, ownWeights, {"maxmin", exponents.draw}} {
			b.Run(fmt.Sprintf("n=%d/%s", n, f.name), func(b *testing.B) {
				problems := draw(n, f)[:200]
				for i := range problems {
					if f.name == "maxmin" {
						problems[i].Objective = MaxMin
					}
				}
				benchmarkCold(b, problems, Settings{Deadline: 100 * time.Millisecond})
			})
		}
	}
}

// BenchmarkMethods compares the other methods with Certified, in mean time and in rate.
func BenchmarkMethods(b *testing.B) {
	for _, n := range []int{10, 30, 100} {
		for _, m := range []Method{ADMM, Descent, Paper, Enumerate} {
			if m == Enumerate && n > MaxEnumerate {
				continue
			}
			b.Run(fmt.Sprintf("n=%d/%v", n, m), func(b *testing.B) {
				s, problems := New(n), draw(n, tableFamilies...)[:150]
				optima, loss := make(timings, len(problems)), make(timings, len(problems))
				certified := timeEach(b, len(problems), func(i int) { optima[i] = rateBy(s, &problems[i], Settings{}) })
				other := timeEach(b, len(problems), func(i int) {
					loss[i] = max(100*(1-rateBy(s, &problems[i], Settings{Method: m})/optima[i]), 0)
				})
				b.ReportMetric(other.mean()/certified.mean(), "×certified")
				b.ReportMetric(loss.mean(), "mean-loss-%")
				b.ReportMetric(slices.Max(loss), "worst-loss-%")
			})
		}
	}
}

func rateBy(s *Solver, p *Problem, set Settings) float64 {
	r, err := s.Solve(p, set)
	if err != nil {
		panic(err)
	}
	return r.Rate
}

// BenchmarkWarm compares warm and cold solves of channels that drift by 0.1 dB a frame.
func BenchmarkWarm(b *testing.B) {
	const frames = 10
	for _, n := range []int{10, 30, 100, 1000} {
		b.Run(fmt.Sprint("n=", n), func(b *testing.B) {
			var problems []Problem
			for seed, p := range draw(n, tableFamilies...)[:min(150, 30_000/n)] {
				for r := seeded(seed); len(problems) < (seed+1)*(frames+1); drift(r, &p) {
					problems = append(problems, p)
					p.Devices = slices.Clone(p.Devices)
				}
			}
			s := New(n)
			run := func(warm bool) (later timings) {
				for i, t := range timeEach(b, len(problems), func(i int) { rateBy(s, &problems[i], Settings{Warm: warm}) }) {
					if i%(frames+1) > 0 { // the first frame of a placement follows another placement
						later = append(later, t)
					}
				}
				return later
			}
			warm, cold := run(true), run(false)
			b.ReportMetric(warm.quantile(0.5), "median-µs")
			b.ReportMetric(warm.quantile(0.5)/cold.quantile(0.5), "median/cold")
			b.ReportMetric(warm.mean()/cold.mean(), "mean/cold")
		})
	}
}

// BenchmarkDeadline reports the worst overrun, beside the time of one pass: a solve with all modes given.
func BenchmarkDeadline(b *testing.B) {
	for _, c := range []struct {
		n        int
		deadline time.Duration
	}{{100, 50e3}, {1000, 500e3}, {10_000, 2e6}, {10_000, 5e6}, {100_000, 20e6}} {
		b.Run(fmt.Sprintf("n=%d/%v", c.n, c.deadline), func(b *testing.B) {
			s, problems, gap := New(c.n), draw(c.n, tableFamilies...), slices.Repeat(timings{math.Inf(1)}, 1000)
			pass := timeEach(b, len(problems), func(i int) { rateBy(s, &problems[i], Settings{Method: OffloadOnly}) })
			t := timeEach(b, len(problems), func(i int) {
				if r, _ := s.Solve(&problems[i], Settings{Deadline: c.deadline}); r.Bound > 0 {
					gap[i] = min(gap[i], 100*(r.Bound/r.Rate-1))
				}
			})
			b.ReportMetric(slices.Max(t)-float64(c.deadline)/1e3, "worst-overrun-µs")
			b.ReportMetric(pass.quantile(0.5), "pass-µs")
			b.ReportMetric(gap[:len(t)].quantile(0.5), "median-gap-%")
		})
	}
}

// BenchmarkSearch shows what ADMM adds to the search, by varying its cap on iterations.
func BenchmarkSearch(b *testing.B) {
	for _, n := range []int{10, 100, 1000} {
		for _, iterations := range []int{0, leadIterations, maxIterations} {
			b.Run(fmt.Sprintf("n=%d/admm=%d", n, iterations), func(b *testing.B) {
				s, problems := New(n), draw(n, tableFamilies...)
				w, nodes, used := &s.paper, make(timings, len(problems)), make(timings, len(problems))
				t := timeEach(b, len(problems), func(i int) {
					_ = s.begin(&problems[i])
					w.begin(&problems[i])
					w.certify(false, iterations)
					w.write(&problems[i], &s.result)
					nodes[i], used[i] = float64(w.search.nodes), float64(w.admm.iterations)
				})
				b.ReportMetric(t.mean(), "mean-µs")
				b.ReportMetric(nodes.mean(), "nodes")
				b.ReportMetric(used.mean(), "iterations")
			})
		}
	}
}
