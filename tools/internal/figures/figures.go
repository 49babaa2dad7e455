// Package figures redoes figures 3 to 5 of Bi and Zhang's paper, as tables and plots.
package figures

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/plot/vg"

	"github.com/wpmec/wpmec/solver"
)

// Options set the random placements of figures 4 and 5.
type Options struct {
	Placements int // for each count of devices; at least 1
	Seed       uint64
	Progress   func(done, total int) // called after each placement; may be nil
}

// Figure is a table whose first column is the x axis, and a plot of some of the others.
type Figure struct {
	Name    string // of its files, without the extension
	Columns []string
	Rows    [][]float64

	title, xLabel, yLabel string
	curves                []curve // of the columns after the first, in order
	unit                  float64 // of the y axis, in the table's unit
	logY                  bool
	legendX               vg.Length // from the left edge
}

const (
	paperExponent = 2.8
	mostDevices   = 30
)

// rateMethods are the methods of rateColumns.
var (
	rateMethods = []solver.Method{solver.Certified, solver.Paper, solver.OffloadOnly, solver.LocalOnly}
	rateColumns = []string{"optimum", "algorithm1", "offload_only", "local_only"}
)

func rateFigure(name, title, xColumn, xLabel string) Figure {
	return Figure{
		Name: name, Columns: append([]string{xColumn}, rateColumns...),
		title: title, xLabel: xLabel, yLabel: "Weighted sum rate (Mbit/s)", unit: 1e6,
		curves: []curve{optimumCurve, printedCurve, offloadCurve, localCurve},
	}
}

// Compute returns figures 3a, 3b, 4 and 5.
func Compute(ctx context.Context, o Options) ([]Figure, error) {
	byExponent := rateFigure("figure3a", "Figure 3a: 10 devices from 2.5 to 5.2 m", "exponent", "Path loss exponent")
	byExponent.logY = true
	byDistance := rateFigure("figure3b", "Figure 3b: 10 devices 0.3 m apart, exponent 2.8", "mean_distance_m", "Mean distance (m)")
	byExponent.legendX, byDistance.legendX = 7*vg.Centimeter, 7*vg.Centimeter
	s := solver.New(mostDevices)
	for tenths := 20; tenths <= 40; tenths += 2 {
		exponent := float64(tenths) / 10
		if err := byExponent.addRates(s, exponent, inLine(3.85, exponent)); err != nil {
			return nil, err
		}
	}
	for cm := 385; cm <= 685; cm += 50 {
		metres := float64(cm) / 100
		if err := byDistance.addRates(s, metres, inLine(metres, paperExponent)); err != nil {
			return nil, err
		}
	}
	rates, iterations, err := byCount(ctx, s, o)
	if err != nil {
		return nil, err
	}
	return []Figure{byExponent, byDistance, rates, iterations}, nil
}

func (f *Figure) addRates(s *solver.Solver, x float64, p *solver.Problem) error {
	results, err := solveBy(s, p, rateMethods)
	if err != nil {
		return err
	}
	row := []float64{x}
	for _, r := range results {
		row = append(row, r.Rate)
	}
	f.Rows = append(f.Rows, row)
	return nil
}

// solveBy returns each method's result, without its assignments.
func solveBy(s *solver.Solver, p *solver.Problem, methods []solver.Method) ([]solver.Result, error) {
	results := make([]solver.Result, len(methods))
	for i, m := range methods {
		r, err := s.Solve(p, solver.Settings{Method: m})
		if err != nil {
			return nil, err
		}
		results[i] = *r
		results[i].Devices = nil
	}
	return results, nil
}

// byCount returns figures 4 and 5, which share their placements.
func byCount(ctx context.Context, s *solver.Solver, o Options) (rates, iterations Figure, err error) {
	rates = rateFigure("figure4", "Figure 4: mean over random placements", "devices", "Devices")
	iterations = Figure{
		Name: "figure5",
		Columns: []string{
			"devices", "algorithm1_mean", "algorithm1_median", "admm_mean", "certified_mean", "algorithm1_capped_share",
		},
		title: "Figure 5: iterations over random placements", xLabel: "Devices", yLabel: "ADMM iterations", unit: 1,
		curves: []curve{meanCurve, medianCurve, scaledCurve, certifiedCurve}, logY: true,
	}
	counts, methods := []int{10, 15, 20, 25, mostDevices}, append(slices.Clone(rateMethods), solver.ADMM)
	for step, n := range counts {
		rng, share := rand.New(rand.NewPCG(o.Seed, uint64(n))), 1/float64(o.Placements)
		means, printed := make([]float64, len(rateMethods)), make([]float64, o.Placements)
		var printedMean, scaledMean, certifiedMean, capped float64
		for i := range o.Placements {
			if err := ctx.Err(); err != nil {
				return rates, iterations, err
			}
			results, err := solveBy(s, atRandom(rng, n), methods)
			if err != nil {
				return rates, iterations, err
			}
			for m := range means {
				means[m] += share * results[m].Rate
			}
			certified, paper, scaled := results[0], results[1], results[len(rateMethods)]
			printed[i] = float64(paper.Iterations)
			printedMean += share * printed[i]
			scaledMean += share * float64(scaled.Iterations)
			certifiedMean += share * float64(certified.Iterations)
			if paper.Status == solver.Capped {
				capped += share
			}
			if o.Progress != nil {
				o.Progress(step*o.Placements+i+1, len(counts)*o.Placements)
			}
		}
		slices.Sort(printed)
		median := (printed[(len(printed)-1)/2] + printed[len(printed)/2]) / 2
		rates.Rows = append(rates.Rows, append([]float64{float64(n)}, means...))
		iterations.Rows = append(iterations.Rows, []float64{float64(n), printedMean, median, scaledMean, certifiedMean, capped})
	}
	return rates, iterations, nil
}

// inLine places ten devices 0.3 m apart about a mean distance, with weights 1, 2, 1, …
func inLine(meanMetres, exponent float64) *solver.Problem {
	p := solver.NewProblem()
	for i := range 10 {
		p.Devices = append(p.Devices, deviceAt(meanMetres+0.3*(float64(i)-4.5), exponent, 1+i%2))
	}
	return &p
}

// atRandom places n devices uniformly from 2.5 to 5.2 m, each with a weight of 1 or 2.
func atRandom(rng *rand.Rand, n int) *solver.Problem {
	p := solver.NewProblem()
	for range n {
		p.Devices = append(p.Devices, deviceAt(2.5+2.7*rng.Float64(), paperExponent, 1+rng.IntN(2)))
	}
	return &p
}

// deviceAt follows the paper's path loss: an antenna gain of 4.11, at 915 MHz.
func deviceAt(metres, exponent float64, weight int) solver.Device {
	d := solver.NewDevice(4.11 * math.Pow(3e8/(4*math.Pi*915e6*metres), exponent))
	d.Weight = float64(weight)
	return d
}
