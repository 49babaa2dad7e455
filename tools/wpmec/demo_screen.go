package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"net/url"
	"os"
	"strconv"
	"strings"
	"time"

	"golang.org/x/term"

	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
	"github.com/wpmec/wpmec/tools/internal/world"
)

const (
	demoRow      = "%5v  %8s  %12s  %12s  %12s  %s\n"
	demoRowWidth = 59 // before the last column
	headingEvery = 30 // rows
)

// demoScreen shows the demo's frames, and keeps their totals.
type demoScreen struct {
	out   io.Writer
	width int // of the last column
	// field hides the baselines. A device's charge there comes from the frames before, so one frame
	// solved another way says nothing of a run of them.
	field bool
	err   error

	rows                 int
	planned              float64
	rate, local, offload float64 // sums over the frames
}

func newDemoScreen(out io.Writer, model solver.Model) *demoScreen {
	s := &demoScreen{out: out, width: math.MaxInt, field: model == solver.FieldModel}
	if file, ok := out.(*os.File); ok {
		if columns, _, err := term.GetSize(int(file.Fd())); err == nil && columns > 0 {
			s.width = columns - demoRowWidth
		}
	}
	return s
}

func (s *demoScreen) printf(format string, args ...any) {
	if s.err == nil {
		_, s.err = fmt.Fprintf(s.out, format, args...)
	}
}

func (s *demoScreen) welcome(stage *demoStage) {
	c, channels := stage.config, "drift by 0.1 dB a frame"
	if r := stage.options.Recording; r != nil {
		channels = fmt.Sprintf("follow a recording of %s", counted(len(r.Gains), "frame"))
	}
	s.printf("An emulated gateway powers %s by radio, in frames of %v (%v model).\nTheir channels %s. Ctrl-C stops.\n\n",
		counted(len(c.Devices), "device"), c.Gateway.Frame, c.Gateway.Model, channels)
	if address := c.HTTP.Listen; address != "" {
		if strings.HasPrefix(address, ":") {
			address = "localhost" + address
		}
		s.printf("  Dashboard  http://%s/\n", address)
	}
	if c.HTTP.TokenFile != "" {
		s.printf("  Its token  %s\n", c.HTTP.TokenFile)
	}
	s.printf("  Subscribe  mosquitto_sub %s -t %s\n\n", subscriberFlags(c.MQTT.Broker), mqtt.Topics(c.Gateway.ID).Schedule())
	s.printf("Each frame radiates power, and then some devices offload their data while the\n" +
		"rest compute locally. The rate is the weighted sum of what they compute.\n")
	if s.field {
		s.printf("These devices must first find the gateway's beacon, and sleep to save up energy.\n")
	}
}

// subscriberFlags returns mosquitto_sub's flags for a checked address.
func subscriberFlags(broker string) string {
	u, _ := url.Parse(broker)
	flags := "-h " + u.Hostname()
	if u.Port() != "" {
		flags += " -p " + u.Port()
	}
	return flags
}

func (s *demoScreen) frame(plan *scheduler.Plan) {
	var modes [solver.Sleep + 1]int
	for i := range plan.Commands {
		s.planned += plan.Commands[i].Bits
		modes[plan.Commands[i].Mode]++
	}
	titles, values := [2]string{"local only", "offload only"}, [2]string{bitRate(plan.LocalRate), bitRate(plan.OffloadRate)}
	if s.field {
		titles, values = [2]string{"computing", "asleep"}, [2]string{strconv.Itoa(modes[solver.Local]), strconv.Itoa(modes[solver.Sleep])}
	}
	if s.rows%headingEvery == 0 {
		s.printf("\n"+demoRow, "frame", "power", "rate", titles[0], titles[1], "offloading")
	}
	s.rows++
	s.rate, s.local, s.offload = s.rate+plan.Rate, s.local+plan.LocalRate, s.offload+plan.OffloadRate
	s.printf(demoRow, plan.Frame, powerTime(plan.WPT.Length), bitRate(plan.Rate), values[0], values[1], s.who(plan))
}

// who names the devices that offload, as many as fit, or says why none can.
func (s *demoScreen) who(plan *scheduler.Plan) string {
	var ids []string
	silent := 0
	for i := range plan.Commands {
		if c := &plan.Commands[i]; c.Mode == solver.Offload {
			ids = append(ids, c.ID)
		} else if c.State == scheduler.Offline {
			silent++
		}
	}
	var note string
	switch {
	case plan.Paused:
		return "(paused)"
	case plan.Outcome.Missed:
		return "(missed: host late)"
	case silent == len(plan.Commands):
		return "(waking the devices)"
	case silent > 0:
		note = fmt.Sprintf(" (%d silent)", silent)
	}
	text := cmp.Or(strings.Join(ids, " "), "none")
	for shown := len(ids) - 1; len(text)+len(note) > s.width && shown >= 0; shown-- {
		if text = fmt.Sprintf("%s +%d", strings.Join(ids[:shown], " "), len(ids)-shown); shown == 0 {
			text = counted(len(ids), "device")
		}
	}
	return text + note
}

// demoTotals are the object of --json.
type demoTotals struct {
	Frames       uint64  `json:"frames"`
	Missed       uint64  `json:"missed"`
	PlannedBits  float64 `json:"planned_bits"`
	ComputedBits float64 `json:"computed_bits"`
	LocalTasks   int     `json:"local_tasks"`
	OffloadTasks int     `json:"offload_tasks"`
	WrongTasks   int     `json:"wrong_tasks"`
}

func (t demoTotals) write(out io.Writer) error { return json.NewEncoder(out).Encode(t) }

func (s *demoScreen) farewell(stats scheduler.Stats, work world.Work, stateDir string) demoTotals {
	s.printf("\n%s, %d missed. The transmitter is off.\n", counted(int(stats.Frames), "frame"), stats.Missed)
	if s.planned > 0 {
		n := float64(s.rows)
		if s.printf("Mean rate %s", bitRate(s.rate/n)); !s.field {
			s.printf("; local only %s, offload only %s", bitRate(s.local/n), bitRate(s.offload/n))
		}
		s.printf(".\nThe devices computed %s, %.1f%% of the %s planned.\n", prefixed(work.Bits(), "bit"), 100*work.Bits()/s.planned, prefixed(s.planned, "bit"))
		s.printf("Real tasks: %d run locally, %d offloaded and checked, %d wrong.\n", work.LocalTasks, work.OffloadTasks, work.WrongTasks)
	}
	if stateDir != "" {
		s.printf("The journal is in %s.\n", stateDir)
	}
	return demoTotals{stats.Frames, stats.Missed, math.Round(s.planned), math.Round(work.Bits()), work.LocalTasks, work.OffloadTasks, work.WrongTasks}
}

func powerTime(d time.Duration) string {
	if d >= time.Second {
		return fmt.Sprintf("%.2f s", d.Seconds())
	}
	return fmt.Sprintf("%.1f ms", d.Seconds()*1e3)
}

func bitRate(v float64) string { return prefixed(v, "bit/s") }

// prefixed writes an amount with three digits and an SI prefix.
func prefixed(v float64, unit string) string {
	for _, prefix := range []string{"", "k", "M", "G"} {
		switch {
		case v == 0:
			return "0 " + unit
		case v < 9.995:
			return fmt.Sprintf("%.2f %s%s", v, prefix, unit)
		case v < 99.95:
			return fmt.Sprintf("%.1f %s%s", v, prefix, unit)
		case v < 999.5:
			return fmt.Sprintf("%.0f %s%s", v, prefix, unit)
		}
		v /= 1000
	}
	return fmt.Sprintf("%.3g T%s", v, unit)
}
