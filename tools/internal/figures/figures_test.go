package figures

import (
	"bytes"
	"context"
	"encoding/csv"
	"encoding/xml"
	"errors"
	"math"
	"os"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
)

func compute(t *testing.T, o Options) []Figure {
	t.Helper()
	figures, err := Compute(t.Context(), o)
	if err != nil {
		t.Fatal(err)
	}
	return figures
}

func TestFigure3MatchesTheReference(t *testing.T) {
	data, err := os.ReadFile("../../../solver/testdata/figure3.expected.csv")
	if err != nil {
		t.Fatal(err)
	}
	expected, err := csv.NewReader(bytes.NewReader(data)).ReadAll()
	figures := compute(t, Options{Placements: 1})
	rows := slices.Concat(figures[0].Rows, figures[1].Rows)
	if err != nil || len(rows) != len(expected)-1 {
		t.Fatalf("%d rows for %d lines of answers: %v", len(rows), len(expected), err)
	}
	for i, cells := range expected[1:] {
		cell := func(column int) float64 {
			v, _ := strconv.ParseFloat(cells[column], 64)
			return v
		}
		x := map[string]float64{"3a": cell(1), "3b": cell(2)}[cells[0]]
		for column, want := range []float64{x, cell(3), cell(3) * cell(7), cell(5), cell(4)} {
			if got := rows[i][column]; !(math.Abs(got/want-1) < 1e-6) {
				t.Errorf("row %d, column %d is %v, want %v", i, column, got, want)
			}
		}
	}
}

// Another program found these gains of the optimum over 100 other placements.
func TestFigure4GainsOverTheBaselines(t *testing.T) {
	rows := compute(t, Options{Placements: 60})[2].Rows
	for row, want := range map[int][2]float64{0: {1.08, 2.70}, 2: {1.16, 2.08}, 4: {1.23, 1.78}} {
		r := rows[row]
		if math.Abs(r[1]/r[3]-want[0]) > 0.02 || math.Abs(r[1]/r[4]-want[1]) > 0.2 || r[2] > r[1]*(1+1e-6) {
			t.Errorf("got %v; the optimum over offload-only and local-only should be near %v", r, want)
		}
	}
}

func TestTheSeedSetsThePlacements(t *testing.T) {
	rowsOf := func(seed uint64) [][]float64 { return compute(t, Options{Placements: 2, Seed: seed})[2].Rows }
	if first := rowsOf(1); !reflect.DeepEqual(first, rowsOf(1)) || reflect.DeepEqual(first, rowsOf(2)) {
		t.Error("the rows do not follow the seed")
	}
}

func TestPlotsAreXMLWithALegend(t *testing.T) {
	for _, f := range compute(t, Options{Placements: 1}) {
		var svg bytes.Buffer
		if err := errors.Join(f.WriteSVG(&svg), xml.Unmarshal(svg.Bytes(), new(struct{}))); err != nil {
			t.Fatal(err)
		}
		for _, c := range f.curves {
			if !strings.Contains(svg.String(), c.label) {
				t.Errorf("%s does not name %q", f.Name, c.label)
			}
		}
	}
}

func TestCancellingStopsAtTheNextPlacement(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	calls := 0
	_, err := Compute(ctx, Options{Placements: 100, Progress: func(int, int) { calls++; cancel() }})
	if !errors.Is(err, context.Canceled) || calls != 1 {
		t.Errorf("got %v after %d placements", err, calls)
	}
}
