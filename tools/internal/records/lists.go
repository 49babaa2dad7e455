package records

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"strconv"
	"text/tabwriter"
	"time"

	"github.com/wpmec/wpmec/firmware/gateway"
)

// Runs lists the chosen runs with their totals, as a table for people or as JSON, and returns how many.
func (s *Selection) Runs(ctx context.Context, w io.Writer, asJSON bool) (n int64, err error) {
	r := newRows(w, true)
	table := tabwriter.NewWriter(r.out, 0, 0, 2, ' ', 0)
	for _, run := range s.runs {
		t, err := s.journal.Totals(run.ID, s.span)
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return n, err
		}
		if t.Frames == 0 && s.span != (gateway.JournalSpan{}) {
			continue
		}
		start, seconds := cmp.Or(t.First, run.Start), max(t.Length.Seconds(), 1e-9)
		if n++; !asJSON {
			if n == 1 {
				fmt.Fprintln(table, "run\tfrom\tlength\tframes\tmissed\tabsent\tplanned\tfinished\tduty\tlabel")
			}
			fmt.Fprintf(table, "%d\t%s\t%v\t%d\t%d\t%d\t%s\t%s\t%.0f%%\t%s\n", run.ID, start.Format(time.DateTime), t.Length.Round(time.Second),
				t.Frames, t.Missed, t.Absent, bitRate(t.PlannedBits/seconds), bitRate(t.DoneBits/seconds), 100*t.OnTime.Seconds()/seconds, shown(run.Label))
			continue
		}
		r.int("run", run.ID)
		r.text("label", run.Label)
		r.text("gateway", run.Gateway)
		r.int("boot", int64(run.Boot))
		r.text("version", run.Version)
		r.when("start_unix_us", start)
		r.micros("length_us", t.Length)
		r.int("frames", t.Frames)
		r.int("missed", t.Missed)
		r.int("absent", t.Absent)
		r.float("planned_bits", t.PlannedBits)
		r.float("done_bits", t.DoneBits)
		r.micros("on_us", t.OnTime)
		_ = r.end() // out keeps its error
	}
	return n, cmp.Or(table.Flush(), r.out.Flush())
}

// Events writes a row for each event, and returns how many.
func (s *Selection) Events(ctx context.Context, w io.Writer, asJSON bool) (n int64, err error) {
	r := newRows(w, asJSON)
	row := func(run gateway.JournalRun, e gateway.JournalEvent) {
		r.int("run", run.ID)
		r.text("label", run.Label)
		r.when("unix_us", e.At)
		r.text("kind", e.Kind)
		r.text("device", e.Device)
		r.bool("fault", e.Fault)
		r.text("text", e.Text)
	}
	r.header(func() { row(gateway.JournalRun{}, gateway.JournalEvent{}) })
	for i := 0; i < len(s.runs) && err == nil; i++ {
		err = s.journal.Events(s.runs[i].ID, s.span, func(e gateway.JournalEvent) error {
			row(s.runs[i], e)
			return cmp.Or(r.end(), ctx.Err())
		})
	}
	return r.count, cmp.Or(err, r.out.Flush())
}

// Configs writes each config of the chosen runs, and returns how many.
func (s *Selection) Configs(w io.Writer, asJSON bool) (n int64, err error) {
	r := newRows(w, true)
	for _, run := range s.runs {
		configs, err := s.journal.Configs(run.ID)
		if err != nil {
			return n, err
		}
		for _, c := range configs {
			if n++; !asJSON {
				fmt.Fprintf(r.out, "# Run %d from frame %d on, wpmec %s\n%s\n", run.ID, c.Frame, run.Version, c.TOML)
				continue
			}
			r.int("run", run.ID)
			r.text("label", run.Label)
			r.int("frame", c.Frame)
			r.text("version", run.Version)
			r.text("toml", c.TOML)
			_ = r.end() // out keeps its error
		}
	}
	return n, r.out.Flush()
}

// shown escapes what a terminal would obey, or a plot could not show.
func shown(label string) string {
	for _, r := range label {
		if !strconv.IsGraphic(r) {
			return strconv.QuoteToGraphic(label)
		}
	}
	return label
}

func bitRate(v float64) string {
	scale, prefix := scaleOf(v)
	return fmt.Sprintf("%.4g %sbit/s", v/scale, prefix)
}

// scaleOf returns the power of 1000 that suits v, and its prefix.
func scaleOf(v float64) (scale float64, prefix string) {
	scale = 1
	for _, next := range []string{"k", "M", "G"} {
		if v >= 1000*scale {
			scale, prefix = 1000*scale, next
		}
	}
	return scale, prefix
}
