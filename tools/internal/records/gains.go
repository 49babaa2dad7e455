package records

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/wpmec/wpmec/firmware/gateway"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/tools/internal/table"
)

// Gains writes the uplink gains that each frame was solved for, as the table that solve reads: a column
// for each device, and an empty cell where one sat the frame out. It returns the number of rows.
func (s *Selection) Gains(ctx context.Context, w io.Writer, devices []string) (int64, error) {
	ids, err := s.devices(devices)
	if err != nil {
		return 0, err
	} else if len(ids) == 0 {
		return 0, errNoFrames
	}
	r, names := newRows(w, false), ids
	if !readsBack(ids) {
		names = make([]string, len(ids))
		for i, id := range ids {
			names[i] = fmt.Sprint("wd", i+1)
			fmt.Fprintf(r.out, "# %s is %s\n", names[i], id)
		}
	}
	column, gains := make(map[string]int, len(ids)), make([]float64, len(ids))
	for i, id := range ids {
		column[id] = i
	}
	row := func(frame uint64) {
		r.int("frame", int64(frame))
		for i, gain := range gains {
			r.floatIf(names[i], gain, gain > 0)
		}
	}
	r.header(func() { row(0) })
	err = s.frames(ctx, func(_ *gateway.JournalRun, p *scheduler.Plan) error {
		clear(gains)
		for i := range p.Commands {
			if at, ok := column[p.Commands[i].ID]; ok {
				gains[at] = p.Problem.Devices[i].Gain
			}
		}
		row(p.Frame)
		return r.end()
	})
	return r.count, cmp.Or(err, r.out.Flush())
}

// readsBack reports whether ids can head columns: not if one is "time", or looks like a formula.
func readsBack(ids []string) bool {
	if slices.ContainsFunc(ids, func(id string) bool { return defuse(id) != id }) {
		return false
	}
	trial := "frame," + strings.Join(ids, ",") + "\n0" + strings.Repeat(",1e-06", len(ids)) + "\n"
	reader, err := table.NewReader("", strings.NewReader(trial), table.Flags{}, time.Second)
	if err != nil {
		return false
	}
	defer reader.Close()
	return slices.Equal(reader.Devices(), ids)
}
