package records

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"slices"
	"text/tabwriter"

	"github.com/wpmec/wpmec/firmware/gateway"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
)

// tolerance is how far, as a share, an unchanged replay may be from the journal.
const tolerance = 1e-6

// Changes say how a replay differs from what was recorded. The zero value changes nothing.
type Changes struct {
	Weights   []float64         `placeholder:"1,2" help:"The devices' weights, in the config's order. A list repeats to fit."`
	Method    *solver.Method    `placeholder:"NAME" help:"certified, admm, paper, descent, enumerate, local, offload or round-robin."`
	Model     *solver.Model     `placeholder:"paper|field" help:"The model. Devices that come to the field model are P2110Bs, full at first."`
	Objective *solver.Objective `placeholder:"sum|maxmin" help:"What is maximised."`
}

// Replay solves recorded frames again.
type Replay struct {
	Changes
	// Advance moves the capacitors of a field problem on by the frame that was solved.
	Advance func(*solver.Problem, *solver.Result)
	// Lines, if set, gets a line of JSON for each frame.
	Lines io.Writer

	runs    []replayedRun
	divider *scheduler.Divider
	problem solver.Problem
	charges map[string]solver.FieldState // of devices that were recorded without one
	line    replayLine
}

// replayedRun sums up the frames of one run.
type replayedRun struct {
	gateway.JournalRun
	frames, otherModes, late, differing int64
	seconds, recorded, replayed         float64 // the last two are rates × seconds
	worst                               float64 // the largest difference in a frame, as a share
	fromRecordedCharge                  bool
}

type replayLine struct {
	Run          int64         `json:"run"`
	Label        string        `json:"label"`
	Frame        uint64        `json:"frame"`
	StartUnixUs  int64         `json:"start_unix_us"`
	RecordedRate float64       `json:"recorded_rate"`
	Rate         float64       `json:"rate"`
	Bound        float64       `json:"bound"`
	WPT          float64       `json:"wpt"`
	Offload      []bool        `json:"offload"`
	Slots        []float64     `json:"slots"`
	Bits         []float64     `json:"bits"`
	Status       solver.Status `json:"status"`
	Late         bool          `json:"late"`
}

// Run replays the chosen frames, but for paused ones.
func (r *Replay) Run(ctx context.Context, s *Selection) error {
	for _, w := range r.Weights {
		if !(w >= 0 && w <= 1e20) {
			return badf("--weights has %g, but must be 0 to 1e20", w)
		}
	}
	if r.Weights != nil {
		if ids, err := s.devices(nil); err != nil {
			return err
		} else if len(ids) > 0 && len(r.Weights) > len(ids) {
			return badf("--weights has %d values, but the chosen frames have %d devices", len(r.Weights), len(ids))
		}
	}
	out := bufio.NewWriter(r.Lines)
	encoder := json.NewEncoder(out)
	err := s.frames(ctx, func(run *gateway.JournalRun, p *scheduler.Plan) error {
		if p.Paused {
			return nil
		}
		result, err := r.frame(run, p)
		if result == nil || r.Lines == nil {
			return err
		}
		return encoder.Encode(r.line.fill(run, p, result))
	})
	if err == nil && r.runs == nil {
		return errNoFrames
	}
	return cmp.Or(err, out.Flush())
}

// frame solves one frame. The result is nil for one that the gateway could not solve either.
func (r *Replay) frame(run *gateway.JournalRun, p *scheduler.Plan) (*solver.Result, error) {
	// As in the gateway, a warm start lasts until a restart or another number of devices.
	restarted := r.runs == nil || r.runs[len(r.runs)-1].Boot != run.Boot
	if restarted || len(r.problem.Devices) != len(p.Commands) {
		r.divider = scheduler.NewDivider(len(p.Commands))
	}
	if restarted {
		r.charges = map[string]solver.FieldState{}
	}
	if r.runs == nil || r.runs[len(r.runs)-1].ID != run.ID {
		r.runs = append(r.runs, replayedRun{JournalRun: *run})
	}
	settings, changed := r.pose(p)
	result, err := r.divider.Divide(&r.problem, settings, p.MinSlot)
	switch {
	case err != nil && p.Outcome.Missed:
		return nil, nil
	case err != nil:
		return nil, badf("frame %d of run %d: %w", p.Frame, run.ID, err)
	}
	r.runs[len(r.runs)-1].add(p, result, changed, r.problem.Model)
	if r.carries(p) {
		r.Advance(&r.problem, result)
		for i := range p.Commands {
			r.charges[p.Commands[i].ID] = r.problem.Devices[i].Field
		}
	}
	return result, nil
}

// carries reports whether the replay must keep track of stored energy, since p has no record of it.
func (r *Replay) carries(p *scheduler.Plan) bool {
	return r.problem.Model == solver.FieldModel && p.Problem.Model != solver.FieldModel
}

// pose makes r.problem that of p with the changes, and reports whether they made a difference.
func (r *Replay) pose(p *scheduler.Plan) (settings solver.Settings, changed bool) {
	q, devices := &r.problem, r.problem.Devices[:0]
	devices = append(devices, p.Problem.Devices...)
	*q, settings = p.Problem, p.Settings
	q.Devices, q.Model, q.Objective = devices, *cmp.Or(r.Model, &q.Model), *cmp.Or(r.Objective, &q.Objective)
	if r.Method != nil && *r.Method != settings.Method {
		settings.Method, settings.Warm = *r.Method, *r.Method == solver.Certified
	}
	changed = q.Model != p.Problem.Model || q.Objective != p.Problem.Objective || settings != p.Settings
	for i := range devices {
		d := &devices[i]
		if len(r.Weights) > 0 {
			d.Weight = r.Weights[i%len(r.Weights)]
			changed = changed || d.Weight != p.Problem.Devices[i].Weight
		}
		if r.carries(p) {
			if d.Field = r.charges[p.Commands[i].ID]; d.Field.Profile == nil {
				hw := solver.P2110B()
				d.Field = solver.FieldState{Profile: &hw, StoredJ: hw.CapacityJ(), Keep: solver.UsualKeep, Passive: p.Commands[i].Link == scheduler.Wired}
			}
		}
	}
	if !changed && p.Status != solver.TimedOut {
		settings.Deadline = 0 // it is known to end, and this machine may be busier
	}
	return settings, changed
}

func isLate(p *scheduler.Plan, result *solver.Result) bool {
	return p.Status == solver.TimedOut || result.Status == solver.TimedOut
}

func (t *replayedRun) add(p *scheduler.Plan, result *solver.Result, changed bool, model solver.Model) {
	seconds := p.Length.Seconds()
	t.frames++
	t.seconds, t.recorded, t.replayed = t.seconds+seconds, t.recorded+p.Rate*seconds, t.replayed+result.Rate*seconds
	t.fromRecordedCharge = t.fromRecordedCharge || changed && model == solver.FieldModel && p.Problem.Model == model
	for i := range p.Commands {
		if p.Commands[i].Mode != result.Devices[i].Mode {
			t.otherModes++
			break
		}
	}
	if isLate(p, result) {
		t.late++
	} else if p.Rate != result.Rate {
		difference := math.Abs(result.Rate-p.Rate) / max(p.Rate, result.Rate)
		if t.worst = max(t.worst, difference); !changed && difference > tolerance {
			t.differing++
		}
	}
}

func (l *replayLine) fill(run *gateway.JournalRun, p *scheduler.Plan, result *solver.Result) *replayLine {
	n := len(result.Devices) + 1 // never null
	*l = replayLine{
		Run: run.ID, Label: run.Label, Frame: p.Frame, StartUnixUs: p.Calendar.UnixMicro(), RecordedRate: p.Rate,
		Rate: result.Rate, Bound: result.Bound, WPT: result.WPT, Status: result.Status, Late: isLate(p, result),
		Offload: slices.Grow(l.Offload[:0], n), Slots: slices.Grow(l.Slots[:0], n), Bits: slices.Grow(l.Bits[:0], n),
	}
	for i := range result.Devices {
		a := &result.Devices[i]
		l.Offload, l.Slots, l.Bits = append(l.Offload, a.Mode == solver.Offload), append(l.Slots, a.Slot), append(l.Bits, a.Bits)
	}
	return l
}

// Summarize writes a row for each run. It fails if frames that were not changed did not give the recorded rate.
func (r *Replay) Summarize(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "run\tframes\trecorded\treplayed\tchange\tlargest difference\tother modes\tlate\tlabel")
	var differing int64
	note := ""
	for _, t := range r.runs {
		change, seconds := "-", max(t.seconds, 1e-9)
		if t.recorded > 0 {
			change = fmt.Sprintf("%+.2f%%", 100*(t.replayed/t.recorded-1))
		}
		fmt.Fprintf(table, "%d\t%d\t%s\t%s\t%s\t%.2g\t%d\t%d\t%s\n", t.ID, t.frames, bitRate(t.recorded/seconds), bitRate(t.replayed/seconds),
			change, t.worst, t.otherModes, t.late, shown(t.Label))
		if differing += t.differing; t.fromRecordedCharge {
			note = "Each frame starts from the recorded charges and held commands, so this is not what the change would give over time.\n"
		}
	}
	fmt.Fprint(table, note)
	if err := table.Flush(); err != nil || differing == 0 {
		return err
	}
	return fmt.Errorf("%d unchanged frames differ from the journal by more than %g; another version of wpmec may have recorded them", differing, tolerance)
}
