package records

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/wpmec/wpmec/firmware/gateway"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
	"github.com/wpmec/wpmec/tools/internal/chart"
)

// ratio is a sum over a sum, such as bits over seconds.
type ratio struct{ over, under float64 }

func (r *ratio) add(o ratio) { r.over, r.under = r.over+o.over, r.under+o.under }

// value is 0 where nothing was counted.
func (r ratio) value() float64 {
	if r.under == 0 {
		return 0
	}
	return r.over / r.under
}

// series is a ratio over time, in a bounded number of bins: their width doubles when they run out.
type series struct {
	width time.Duration
	most  int
	bins  []ratio
}

func (s *series) add(at time.Duration, r ratio) {
	for at/s.width >= time.Duration(s.most) {
		s.widen()
	}
	i := int(at / s.width)
	s.bins = append(s.bins, make([]ratio, max(0, i+1-len(s.bins)))...)
	s.bins[i].add(r)
}

func (s *series) widen() {
	merged := make([]ratio, (len(s.bins)+1)/2)
	for i, bin := range s.bins {
		merged[i/2].add(bin)
	}
	s.width, s.bins = 2*s.width, merged
}

// clock counts the time of frames, which a calendar's jump does not disturb. Runs follow on each other
// without a gap, and frames that are absent within a run leave one.
type clock struct {
	run   int64
	frame uint64
	next  time.Duration
}

func (c *clock) at(run int64, p *scheduler.Plan) time.Duration {
	at := c.next
	if run == c.run && p.Frame > c.frame {
		at += time.Duration(min(p.Frame-c.frame-1, 1e6)) * p.Length
	}
	c.run, c.frame, c.next = run, p.Frame, at+p.Length
	return at
}

// group is the frames that a plot shows as one: those of a label, or of a run that was asked for by number.
type group struct {
	name string
	clock
	planned, measured series
	// Totals leave out the time of pauses.
	plannedRate, measuredRate, plannedYield, measuredYield ratio
	plannedBy, measuredBy                                  []ratio // by device
}

// gathered is what a plot needs of the chosen frames.
type gathered struct {
	groups  []*group
	devices []string
	gains   []series // by device, in decibels
	sparse  bool     // reports are rare, and the user has not chosen the bins
}

func (s *Selection) gather(ctx context.Context, o *PlotOptions, devices []string) (*gathered, error) {
	all, column := &gathered{devices: devices}, map[string]int{}
	for i, id := range devices {
		column[id] = i
	}
	var whole clock
	var empty series
	var g *group
	err := s.frames(ctx, func(run *gateway.JournalRun, p *scheduler.Plan) error {
		if g == nil {
			empty = series{width: p.Length, most: 120}
			if o.Average > 0 {
				empty = series{width: o.Average, most: 4000}
			}
			all.gains = slices.Repeat([]series{empty}, len(devices))
		}
		all.sparse = all.sparse || o.Average == 0 && p.Problem.Model == solver.FieldModel
		if g == nil || g.run != run.ID {
			g = all.group(s.groupName(run), empty)
		}
		if len(all.groups) > len(chart.Palette) && o.coloursGroups() {
			return badf("the choice has more than %d labels or runs, which is more than this plot tells apart; choose with --label or --run", len(chart.Palette))
		}
		g.add(run.ID, p, o.Show == "duty", column)
		at := whole.at(run.ID, p)
		for i := 0; i < len(p.Commands) && o.Show == "gain"; i++ {
			if k, ok := column[p.Commands[i].ID]; ok && p.Problem.Devices[i].Gain > 0 {
				all.gains[k].add(at, ratio{10 * math.Log10(p.Problem.Devices[i].Gain), 1})
			}
		}
		return nil
	})
	if err == nil && g == nil {
		err = errNoFrames
	}
	// Labels stand in the order in which they were asked for.
	slices.SortStableFunc(all.groups, func(a, b *group) int { return s.rank(a) - s.rank(b) })
	return all, err
}

func (s *Selection) rank(g *group) int {
	i := slices.IndexFunc(s.runs, func(r gateway.JournalRun) bool { return r.ID == g.run })
	return slices.Index(s.flags.Label, s.runs[i].Label)
}

func (s *Selection) groupName(run *gateway.JournalRun) string {
	switch {
	case s.flags.Run != nil && run.Label != "":
		return fmt.Sprintf("run %d, %s", run.ID, shown(run.Label))
	case s.flags.Run != nil:
		return fmt.Sprint("run ", run.ID)
	case run.Label == "":
		return "no label"
	}
	return shown(run.Label)
}

func (all *gathered) group(name string, empty series) *group {
	for _, g := range all.groups {
		if g.name == name {
			return g
		}
	}
	n := len(all.devices)
	g := &group{name: name, planned: empty, measured: empty, plannedBy: make([]ratio, n), measuredBy: make([]ratio, n)}
	all.groups = append(all.groups, g)
	return g
}

// add counts a frame, for the devices that have a column. The series are of bits, or else of the duty.
func (g *group) add(run int64, p *scheduler.Plan, duty bool, column map[string]int) {
	seconds := p.Length.Seconds()
	active := seconds
	if p.Paused {
		active = 0
	}
	var planned, measured float64
	for i := range p.Commands {
		c := &p.Commands[i]
		if k, ok := column[c.ID]; ok {
			planned, measured = planned+c.Bits, measured+c.DoneBits
			g.plannedBy[k].add(ratio{c.Bits, active})
			g.measuredBy[k].add(ratio{c.DoneBits, active})
		}
	}
	g.plannedRate.add(ratio{planned, active})
	g.measuredRate.add(ratio{measured, active})
	g.plannedYield.add(ratio{planned, p.Problem.PowerW * p.WPT.Length.Seconds()})
	g.measuredYield.add(ratio{measured, p.Problem.PowerW * radiated(p).Seconds()})
	if duty {
		planned, measured = 100*p.WPT.Length.Seconds(), 100*radiated(p).Seconds()
	}
	at := g.at(run, p)
	g.planned.add(at, ratio{planned, seconds})
	g.measured.add(at, ratio{measured, seconds})
}
