package main

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"os"
	"reflect"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/wpmec/wpmec/internal/need"
)

type solvedFrame struct {
	Frame             int
	Rate, Bound, WPT  float64
	Offload           []bool
	Slots             []float64
	Status            string
	Iterations, Nodes int
	SolveNs           int64 `json:"solve_ns"`
}

// solveJSON runs solve --json, and checks that each schedule fits its frame.
func solveJSON(t *testing.T, stdin string, args ...string) (frames []solvedFrame) {
	t.Helper()
	var out, log bytes.Buffer
	if status := execute(t.Context(), &console{in: strings.NewReader(stdin), out: &out, err: &log}, append([]string{"solve", "--json"}, args...)); status != 0 {
		t.Fatalf("status %d: %s", status, &log)
	}
	for line := range bytes.Lines(out.Bytes()) {
		var f solvedFrame
		if err := json.Unmarshal(line, &f); err != nil {
			t.Fatal(err)
		}
		total := f.WPT
		for _, slot := range f.Slots {
			total += slot
		}
		if total > 1 || f.Frame != len(frames) || len(f.Slots) != len(f.Offload) {
			t.Fatalf("line %d takes %v of the frame: %s", len(frames)+1, total, line)
		}
		frames = append(frames, f)
	}
	return frames
}

func closeTo(got, want, share float64) bool { return math.Abs(got-want) <= share*want }

func TestSolveGivesTheDocumentedExamples(t *testing.T) {
	f := solveJSON(t, "1.2e-5,2.1e-6\n", "-", "--weights", "2,1")[0]
	if !closeTo(f.Rate, 3140645.39, 2e-9) || !closeTo(f.Bound, 3140646, 1e-6) || f.Bound < f.Rate || !closeTo(f.WPT, 0.556605, 1e-6) ||
		!closeTo(f.Slots[0], 0.443395, 2e-6) || f.Slots[1] != 0 || !slices.Equal(f.Offload, []bool{true, false}) || f.Status != "optimal" || f.SolveNs <= 0 {
		t.Errorf("%+v", f)
	}
	// The schedule of a 200 ms frame with 8 ms of fixed parts.
	f = solveJSON(t, "1.2e-5,2.1e-6\n", "-", "--weights", "2,1", "--frame", "200ms", "--usable", "0.96")[0]
	if !closeTo(f.Rate, 3016511, 1e-6) || math.Round(f.WPT*200_000) != 106877 || math.Round(f.Slots[0]*200_000) != 85123 {
		t.Errorf("%+v", f)
	}
}

func TestSolveReachesTheListedOptima(t *testing.T) {
	for _, c := range []struct {
		gains, optima string
		column        int
		flags         []string
	}{
		{"droo/n10.csv", "droo/n10.optimum.csv", 0, []string{"--efficiency", "0.7", "--weights", "1,1.5"}},
		{"droo/n10.csv", "droo/n10.optimum.csv", 0, []string{"--efficiency", "0.7", "--weights", "1,1.5", "--warm"}},
		{"paper/figure3.csv", "paper/figure3.expected.csv", 3, []string{"--weights", "1,2"}},
	} {
		text, _ := os.ReadFile(need.Data(t, c.optima))
		rows, _ := csv.NewReader(bytes.NewReader(text)).ReadAll()
		frames := solveJSON(t, "", append(c.flags, need.Data(t, c.gains))...)
		if len(frames) != len(rows)-1 {
			t.Fatalf("%s: %d frames for %d optima", c.gains, len(frames), len(rows)-1)
		}
		for i, f := range frames {
			if want, _ := strconv.ParseFloat(rows[i+1][c.column], 64); f.Rate < want*(1-2e-6) || f.Rate > want*1.001 || !closeTo(f.Bound, f.Rate, 1e-6) {
				t.Errorf("%s: %+v, want %v", c.gains, f, want)
			}
		}
	}
}

func TestSolveReadsRecordings(t *testing.T) {
	vineyard := solveJSON(t, "", need.Data(t, "rssi/vineyard.csv"), "--tx-dbm", "-30")
	if len(vineyard) != 1081 || len(vineyard[0].Slots) != 8 || vineyard[0].Offload[7] {
		t.Errorf("%d frames, the first %+v", len(vineyard), vineyard[0])
	}
	walk := solveJSON(t, "", need.Data(t, "rssi/walk.csv"), "--columns", "time=1,device=2,rssi=4", "--tx-dbm", "-30")
	if len(walk) != 59 || len(walk[0].Slots) != 12 || slices.Equal(walk[0].Offload, walk[58].Offload) {
		t.Errorf("%d frames, the first %+v", len(walk), walk[0])
	}
}

// TestSolveFlagsReachTheModel works each rate out again from the schedule, by the paper's equations.
func TestSolveFlagsReachTheModel(t *testing.T) {
	const power, efficiency, bandwidth, overhead, noise, frame, tollJ = 2, 0.6, 1e6, 1.2, 2e-10, 0.5, 1e-8
	up, down := []float64{3e-5, 1e-6, 2e-5}, []float64{3e-4, 1e-6, 2e-4}
	weights, cycles, k := []float64{1, 3, 1}, []float64{400, 50, 400}, []float64{1e-26, 2e-26, 3e-26}
	flags := strings.Fields("- --power-w 2 --efficiency 0.6 --bandwidth-hz 1e6 --overhead 1.2 --noise-w 2e-10 --frame 500ms --usable 0.9 " +
		"--coordination 50ms --coordination-j 1e-8 --weights 1,3 --cycles-per-bit 400,50 --k 1e-26,2e-26,3e-26 --downlink-offset-db 10,0")
	for _, objective := range []string{"sum", "maxmin"} {
		f := solveJSON(t, "3e-5,1e-6,2e-5\n", append(flags, "--objective", objective)...)[0]
		sum, least, used := 0.0, math.Inf(1), f.WPT
		for i, slot := range f.Slots {
			joules := efficiency*power*down[i]*f.WPT*frame - tollJ
			rate := math.Cbrt(joules/(k[i]*frame)) / cycles[i]
			if f.Offload[i] {
				rate = bandwidth * slot / overhead * math.Log2(1+joules/(slot*frame)*up[i]/noise)
			}
			sum, least, used = sum+weights[i]*rate, min(least, rate/weights[i]), used+slot
		}
		want := map[string]float64{"sum": sum, "maxmin": least}[objective]
		if !closeTo(f.Rate, want, 1e-9) || !closeTo(used, 0.8, 1e-9) || objective == "sum" && !slices.Equal(f.Offload, []bool{true, false, true}) {
			t.Errorf("%s: %+v, want a rate of %v", objective, f, want)
		}
	}
}

func TestSolveTakesTheDownlinkFromASecondTable(t *testing.T) {
	path := t.TempDir() + "/down.csv"
	if err := os.WriteFile(path, []byte("B,a\n,1e-4\n"), 0o644); err != nil {
		t.Fatal(err)
	}
	got, want := solveJSON(t, "a,b\n1e-5,2e-6\n", "-", "--downlink", path)[0], solveJSON(t, "1e-5,2e-6\n", "-", "--downlink-offset-db", "10,0")[0]
	if !closeTo(got.Rate, want.Rate, 1e-9) || !reflect.DeepEqual(got.Offload, want.Offload) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

// endlessTable gives so many rows, and notes the live heap at a tenth of them and at the end.
type endlessTable struct {
	row, rows int
	format    string
	pending   []byte
	heaps     []int64
}

func (e *endlessTable) Read(b []byte) (int, error) {
	for ; len(e.pending) < len(b) && e.row < e.rows; e.row++ {
		e.pending = fmt.Appendf(e.pending, e.format, e.row, 1+e.row%89, 1+e.row%97)
		if e.row == e.rows/10 || e.row == e.rows-1 {
			var m runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&m)
			e.heaps = append(e.heaps, int64(m.HeapAlloc))
		}
	}
	if len(e.pending) == 0 {
		return 0, io.EOF
	}
	n := copy(b, e.pending)
	e.pending = append(e.pending[:0], e.pending[n:]...)
	return n, nil
}

// BenchmarkSolveStream solves b.N frames, and reports how the heap grew over the last nine tenths.
func BenchmarkSolveStream(b *testing.B) {
	for name, in := range map[string]endlessTable{
		"table": {pending: []byte("time,a,b\n"), format: "%d,%de-7,%de-7\n"},
		"log":   {pending: []byte("time,device,gain\n"), format: "%[1]d,a,%[2]de-7\n%[1]d,b,%[3]de-7\n"},
	} {
		b.Run(name, func(b *testing.B) {
			in := in
			in.rows, in.pending = b.N, slices.Clone(in.pending)
			if status := execute(b.Context(), &console{in: &in, out: io.Discard, err: io.Discard}, []string{"solve", "-", "--json"}); status != 0 {
				b.Fatal("status", status)
			}
			b.ReportMetric(float64(in.heaps[len(in.heaps)-1]-in.heaps[0]), "heap-growth-B")
		})
	}
}
