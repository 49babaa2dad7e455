package solver

import (
	"encoding/csv"
	"os"
	"strconv"
	"testing"

	"github.com/wpmec/wpmec/internal/need"
)

// readRows returns the rows of a CSV file below its header.
func readRows(t *testing.T, path string) [][]string {
	t.Helper()
	f, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	rows, err := csv.NewReader(f).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	return rows[1:]
}

func number(t *testing.T, cell string) float64 {
	t.Helper()
	v, err := strconv.ParseFloat(cell, 64)
	if err != nil {
		t.Fatal(err)
	}
	return v
}

// problemOf returns a problem with a row's gains, in which every second device has the given weight.
func problemOf(t *testing.T, row []string, secondWeight float64) Problem {
	t.Helper()
	p := NewProblem()
	for i, cell := range row {
		p.Devices = append(p.Devices, NewDevice(number(t, cell)))
		if i%2 == 1 {
			p.Devices[i].Weight = secondWeight
		}
	}
	return p
}

func TestFigure3(t *testing.T) {
	gains, expected := readRows(t, "testdata/figure3.csv"), readRows(t, "testdata/figure3.expected.csv")
	if len(gains) != 18 || len(expected) != 18 {
		t.Fatalf("%d rows of gains and %d of answers, want 18", len(gains), len(expected))
	}
	s := New(10)
	for i, want := range expected {
		p, optimum := problemOf(t, gains[i], 2), number(t, want[3])
		checkOptimal(t, solveChecked(t, s, &p, Settings{}), optimum, 1e-8)
		checkOptimal(t, solveChecked(t, s, &p, Settings{Method: Enumerate}), optimum, 1e-8)
		for method, cell := range map[Method]string{LocalOnly: want[4], OffloadOnly: want[5]} {
			if r := solveChecked(t, s, &p, Settings{Method: method}); !near(r.Rate, number(t, cell), 1e-8) {
				t.Errorf("row %d: %v gives %v, want %s", i, method, r.Rate, cell)
			}
		}
		// Another program ran Algorithm 1 as printed: the same iterations show the same algorithm.
		r := solveChecked(t, s, &p, Settings{Method: Paper})
		if strconv.Itoa(r.Iterations) != want[6] || !near(r.Rate/optimum, number(t, want[7]), 1e-6) ||
			(r.Status == Capped) != (want[6] == "500") {
			t.Errorf("row %d: Algorithm 1 ends %v after %d iterations at %.6f of the optimum, want %s and %s",
				i, r.Status, r.Iterations, r.Rate/optimum, want[6], want[7])
		}
	}
}

func TestDROOFrames(t *testing.T) {
	gains, published := readRows(t, need.Data(t, "droo/n10.csv")), readRows(t, need.Data(t, "droo/n10.optimum.csv"))
	if len(gains) != 2000 || len(published) != 2000 {
		t.Fatalf("%d frames and %d answers, want 2000", len(gains), len(published))
	}
	s, beaten, admmShare := New(10), 0, 0.0
	for i, row := range gains {
		p, optimum := problemOf(t, row, 1.5), number(t, published[i][0])
		p.Efficiency = 0.7
		r := solveChecked(t, s, &p, Settings{})
		if r.Rate > optimum*(1+2e-6) {
			beaten++
			t.Logf("frame %d: %.3f%% above the published rate", i, 100*(r.Rate/optimum-1))
			optimum = solveChecked(t, s, &p, Settings{Method: Enumerate}).Rate
		}
		checkOptimal(t, r, optimum, 2e-6)
		admmShare += solveChecked(t, s, &p, Settings{Method: ADMM}).Rate / optimum / 2000
	}
	if beaten != 1 {
		t.Errorf("%d published rates were beaten, and just one is known to be short", beaten)
	}
	if t.Logf("ADMM alone gives %.6f of the optimum on average", admmShare); admmShare < 0.999 {
		t.Fail()
	}
}
