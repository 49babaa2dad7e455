package records

import (
	"bytes"
	"encoding/json"
	"io"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/wpmec/wpmec/firmware/gateway"
	"github.com/wpmec/wpmec/solver"
)

func (r *trial) replay(t *testing.T, f Flags, replay Replay) (lines []replayLine) {
	t.Helper()
	var out bytes.Buffer
	replay.Lines = &out
	must(t, replay.Run(t.Context(), r.open(t, f)))
	must(t, replay.Summarize(io.Discard))
	for text := range strings.Lines(out.String()) {
		var line replayLine
		must(t, json.Unmarshal([]byte(text), &line))
		lines = append(lines, line)
	}
	return lines
}

func near(a, b, share float64) bool { return math.Abs(a-b) <= share*max(a, b) }

func TestAnUnchangedReplayGivesTheRecordedRates(t *testing.T) {
	bothModels(t, func(t *testing.T, r *trial) {
		for _, first := range []int{0, 7, 23} { // a later start lacks the gateway's warm state
			lines := r.replay(t, Flags{Since: r.plans[first].Calendar.Format(time.RFC3339Nano)}, Replay{})
			if len(lines) != len(r.plans)-first || lines[len(lines)-1].Rate == 0 {
				t.Fatalf("%d frames from frame %d", len(lines), first)
			}
			for _, l := range lines {
				if want := r.plans[l.Frame].Rate; !near(l.Rate, want, 1e-6) || l.RecordedRate != want {
					t.Fatalf("frame %d gives %v, and the gateway had %v", l.Frame, l.Rate, want)
				}
			}
		}
	})
}

func TestAnUnchangedReplayFailsOnAnotherRate(t *testing.T) {
	for status, fails := range map[solver.Status]bool{solver.Optimal: true, solver.TimedOut: false} {
		p := recorded(t, solver.PaperModel).plans[20].Clone()
		p.Rate, p.Status = p.Rate*(1+3e-6), status
		var replay Replay
		_, err := replay.frame(new(gateway.JournalRun), p)
		must(t, err)
		if err := replay.Summarize(io.Discard); (err != nil) != fails {
			t.Errorf("with the status %v: %v", status, err)
		}
	}
}

func TestAReplayTakesChanges(t *testing.T) {
	r, first := recorded(t, solver.PaperModel), Flags{Run: []int64{1}}
	for _, l := range r.replay(t, first, Replay{Changes: Changes{Method: new(solver.LocalOnly)}}) {
		if want := r.plans[l.Frame].LocalRate; !near(l.Rate, want, 1e-9) || slices.Contains(l.Offload, true) {
			t.Fatalf("frame %d with no offloading gives %v, want %v", l.Frame, l.Rate, want)
		}
	}
	for _, l := range r.replay(t, first, Replay{Changes: Changes{Weights: []float64{3, 6}}}) { // thrice the recorded ones
		if !near(l.Rate, 3*l.RecordedRate, 2e-6) {
			t.Fatalf("frame %d gives %v for %v", l.Frame, l.Rate, l.RecordedRate)
		}
	}

	var stored []float64
	r.replay(t, first, Replay{Changes: Changes{Model: new(solver.FieldModel)}, Advance: func(p *solver.Problem, _ *solver.Result) {
		stored = append(stored, p.Devices[3].Field.StoredJ)
		p.Devices[3].Field.StoredJ /= 2
	}})
	if hw := solver.P2110B(); stored[0] != hw.CapacityJ() || stored[2] != hw.CapacityJ()/4 {
		t.Errorf("in the field model a capacitor holds %v", stored)
	}

	field := recorded(t, solver.FieldModel)
	last := field.replay(t, first, Replay{Changes: Changes{Model: new(solver.PaperModel)}})[100]
	p := field.plans[100].Problem
	p.Model = solver.PaperModel
	best, err := solver.New(10).Solve(&p, solver.Settings{Method: solver.Enumerate})
	if must(t, err); !near(last.Rate, best.Rate, 1e-3) {
		t.Errorf("in the paper's model a field frame gives %v, want %v", last.Rate, best.Rate)
	}
}

func TestTheSampleOfVersion1Replays(t *testing.T) {
	lines := (&trial{dir: sample}).replay(t, Flags{}, Replay{})
	if last := lines[len(lines)-1]; last.Run != 2 || last.Rate == 0 {
		t.Errorf("the last frame is %+v", last)
	}
}
