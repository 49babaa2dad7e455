package dashboard

import (
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
)

// explainer says why each device has its mode. It works only when somebody looks, and once a frame.
type explainer struct {
	flipper flipper
	start   time.Time // of the frame that whys are for
	tripped bool
	whys    []string
}

// explain returns a clause for each of the plan's commands, valid until the next call.
func (e *explainer) explain(p *scheduler.Plan, tripped bool) []string {
	if p.Start.Equal(e.start) && tripped == e.tripped {
		return e.whys
	}
	e.start, e.tripped, e.whys = p.Start, tripped, e.whys[:0]
	var flips []flip
	if p.Problem.Model == solver.PaperModel && p.Problem.Objective == solver.Sum && p.Settings.Method != solver.RoundRobin && p.Rate > 0 {
		flips = e.flipper.flips(p)
	}
	for i := range p.Commands {
		c, d := &p.Commands[i], &p.Problem.Devices[i]
		var why string
		switch {
		case c.State == scheduler.Offline && c.Gain == 0:
			why = "never heard"
		case c.State == scheduler.Offline:
			why = "unheard for " + roughly(c.Age)
		case p.Paused && tripped:
			why = "the transmitter has tripped"
		case p.Paused:
			why = "the gateway is paused"
		case c.Link == scheduler.Wired:
			why = solver.ReasonPassive.Explain()
		case c.Gain == 0:
			why = "its reports carry no gain"
		case c.Weight == 0:
			why = "its weight is 0"
		case p.Problem.Model == solver.FieldModel:
			why = whyInField(c)
		case c.Bits == 0 && c.Mode != solver.Offload && p.Problem.CoordinationJ > 0:
			why = "its harvest does not pay for coordination"
		case d.NoOffload:
			why = "it is not allowed to offload"
		case flips != nil:
			why = flips[i].explain(p, c.Mode)
		case p.Problem.Objective == solver.MaxMin && !isBaseline(p.Settings.Method):
			why = "this serves the worst-off device best"
		default:
			why = fmt.Sprintf("the %v method sets its mode", p.Settings.Method)
		}
		e.whys = append(e.whys, why)
	}
	return e.whys
}

func isBaseline(m solver.Method) bool {
	return m == solver.LocalOnly || m == solver.OffloadOnly || m == solver.RoundRobin
}

func whyInField(c *scheduler.Command) string {
	switch {
	case c.Reason == solver.ReasonNone:
		return "the frame could not be planned"
	case c.Reason == solver.ReasonHeld && c.Fresh:
		return "it has not answered its last command"
	case c.Fresh || c.Mode != solver.Sleep:
	case c.Reason == solver.ReasonOffloadCheaper || c.Reason == solver.ReasonTopClock:
		return "it has sent its packets, and charges until its next turn"
	}
	return c.Reason.Explain()
}

// noticeable is the least change of the total, as a share, that is given as a number.
const noticeable = 1e-5

func (f flip) explain(p *scheduler.Plan, mode solver.Mode) string {
	other, about := "offloading", ""
	if mode == solver.Offload {
		other = "computing locally"
	}
	if !f.exact {
		about = "about "
	}
	switch {
	case math.Abs(f.change) < noticeable:
		return other + " would change the total by under 0.001%"
	case f.change < 0:
		return other + " would lower the total by " + about + percent(-f.change)
	case mode != solver.Offload && f.slot*float64(p.Length) < float64(p.MinSlot):
		return "its slot would be shorter than the least, " + p.MinSlot.String()
	}
	but := fmt.Sprintf("the %v method did not choose that", p.Settings.Method)
	switch {
	case p.Status == solver.TimedOut:
		but = "the solve ran out of time"
	case p.Status == solver.Optimal && !isBaseline(p.Settings.Method):
		if !f.exact {
			return other + " would hardly change the total"
		}
		but = "it went with the slots that were too short"
		if mode == solver.Offload {
			but = "it was chosen before short slots were dropped"
		}
	}
	return other + " would raise the total by " + about + percent(f.change) + ", but " + but
}

// percent writes a positive share with two digits.
func percent(share float64) string {
	return strconv.FormatFloat(100*share, 'f', max(0, 1-int(math.Floor(math.Log10(100*share)))), 64) + "%"
}

func roughly(d time.Duration) string {
	switch {
	case d < 2*time.Minute:
		return fmt.Sprintf("%.0f s", d.Seconds())
	case d < 2*time.Hour:
		return fmt.Sprintf("%.0f min", d.Minutes())
	case d < 48*time.Hour:
		return fmt.Sprintf("%.0f h", d.Hours())
	}
	return fmt.Sprintf("%.0f days", d.Hours()/24)
}
