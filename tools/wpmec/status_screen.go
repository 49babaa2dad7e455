package main

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"math"
	"os"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"

	"golang.org/x/term"

	"github.com/wpmec/wpmec/drivers/tx91501"
	"github.com/wpmec/wpmec/mqtt"
)

// liveState is what the table needs of /api/state.
type liveState struct {
	raw []byte

	V       int
	Error   string
	Gateway struct {
		ID, Model, Method, Label string
		Boot                     uint64
		UptimeS                  float64 `json:"uptime_s"`
	}
	Running, Paused bool
	Trip            string
	PlanError       string `json:"plan_error"`
	Frames, Missed  uint64
	Transmitter     *struct {
		RadiatedJ float64 `json:"radiated_j"`
	}
	Broker struct {
		Connected  bool
		Reconnects int64
	}
	Tasks   struct{ Done, Failed, Waiting, Running uint64 }
	Journal *struct {
		Bytes      float64
		LostFrames int64 `json:"lost_frames"`
		Fault      string
	}
	Drops []struct {
		Source, Reason string
		Count          uint64
	}
	Joining  mqtt.Joining
	Schedule *struct {
		mqtt.Header
		Status string
	}
	Devices []struct {
		mqtt.Entry
		State, Why string
		GainAgeS   float64  `json:"gain_age_s"`
		StoredJ    *float64 `json:"stored_j"`
	}
}

// statusScreen prints states. When it watches on a terminal, each replaces the last.
type statusScreen struct {
	con         *console
	json, watch bool
	lost        bool
}

func (s *statusScreen) show(state *liveState) error {
	s.lost = false
	if s.json {
		_, err := s.con.out.Write(append(bytes.TrimSpace(state.raw), '\n'))
		return err
	}
	var text strings.Builder
	state.writeSummary(&text)
	state.writeDevices(&text)
	if width, height := s.size(); height > 0 {
		return s.redraw(text.String(), width, height)
	}
	if s.watch {
		text.WriteString("\n")
	}
	_, err := io.WriteString(s.con.out, text.String())
	return err
}

func (s *statusScreen) showLoss(err error) {
	text := fmt.Sprintf("wpmec: %v; trying again every second\n", err)
	if width, height := s.size(); height > 0 {
		_ = s.redraw(text, width, height) // the next state tells of a closed terminal
	} else if !s.lost {
		fmt.Fprint(s.con.err, text)
	}
	s.lost = true
}

// size returns that of the terminal to redraw, or zeros if the output only grows.
func (s *statusScreen) size() (width, height int) {
	if file, ok := s.con.out.(*os.File); ok && s.watch && !s.json {
		if width, height, err := term.GetSize(int(file.Fd())); err == nil && width > 1 && height > 2 {
			return width, height
		}
	}
	return 0, 0
}

// redraw cuts the text to fit, since a screen that scrolled would lose its top.
func (s *statusScreen) redraw(text string, width, height int) error {
	const home, eraseLine, eraseBelow = "\x1b[H", "\x1b[K", "\x1b[J"
	lines := strings.Split(strings.TrimSuffix(text, "\n"), "\n")
	if len(lines) >= height {
		lines = append(lines[:height-2], fmt.Sprintf("… and %d more", len(lines)-height+2))
	}
	screen := home
	for _, line := range lines {
		if runes := []rune(line); len(runes) >= width {
			line = string(runes[:width-2]) + "…"
		}
		screen += line + eraseLine + "\n"
	}
	_, err := io.WriteString(s.con.out, screen+eraseBelow)
	return err
}

func (s *liveState) writeSummary(out io.Writer) {
	line := func(title, format string, args ...any) {
		fmt.Fprintf(out, "%-12s %s\n", title, printable(fmt.Sprintf(format, args...)))
	}
	g := &s.Gateway
	line("Gateway", "%s, boot %d, up %v: %s model, %s method", g.ID, g.Boot, time.Duration(g.UptimeS)*time.Second, g.Model, g.Method)
	if g.Label != "" {
		line("Label", "%s", g.Label)
	}
	line("Transmitter", "%s", s.transmitterText())
	line("Frames", "%d, %d missed%s", s.Frames, s.Missed, either(s.Running, "", "; NOT RUNNING"))
	if f := s.Schedule; s.PlanError != "" {
		line("Rate", "NO PLAN: %s", s.PlanError)
	} else if f != nil && f.LocalRate > 0 {
		line("Rate", "%s, %s; local only %s, offload only %s", bitRate(f.Rate), f.Status, bitRate(f.LocalRate), bitRate(f.OffloadRate))
	} else if f != nil {
		line("Rate", "%s", bitRate(f.Rate))
	}
	line("Broker", "%s, %s", either(s.Broker.Connected, "connected", "DOWN"), counted(s.Broker.Reconnects, "reconnect"))
	line("Tasks", "%d done, %d failed, %d in the queue", s.Tasks.Done, s.Tasks.Failed, s.Tasks.Waiting+s.Tasks.Running)
	if j := s.Journal; j != nil {
		line("Journal", "%s, %s lost", either(j.Fault == "", prefixed(j.Bytes, "B"), "NOT RECORDING: "+j.Fault), counted(j.LostFrames, "frame"))
	}
	var drops, heard []string
	for _, d := range s.Drops {
		drops = append(drops, fmt.Sprintf("%d %s (%s)", d.Count, d.Reason, d.Source))
	}
	if drops != nil {
		line("Dropped", "%s", strings.Join(drops, ", "))
	}
	for _, c := range s.Joining.Candidates {
		heard = append(heard, c.ID)
	}
	if s.Joining.Open || heard != nil {
		line("Joining", "%s; heard, but not admitted: %s", either(s.Joining.Open, "open", "closed"), cmp.Or(strings.Join(heard, ", "), "none"))
	}
}

func (s *liveState) transmitterText() string {
	switch {
	case strings.HasPrefix(s.Trip, string(tx91501.StuckOn)) || strings.HasPrefix(s.Trip, string(tx91501.PinFault)):
		return "TRIPPED, but it may still be radiating, so unplug it: " + s.Trip
	case s.Trip != "":
		return "TRIPPED, and off until it is reset: " + s.Trip
	case s.Paused:
		return "PAUSED, and off until it is resumed"
	case s.Transmitter == nil:
		return "none: a dry run"
	case s.Schedule == nil || s.Schedule.WPT.LengthUs == 0:
		return "off in this frame"
	}
	return fmt.Sprintf("radiates for %s of this %v frame; %s so far",
		powerTime(s.Schedule.WPT.Length()), time.Duration(s.Schedule.LengthUs)*time.Microsecond, prefixed(s.Transmitter.RadiatedJ, "J"))
}

func (s *liveState) writeDevices(out io.Writer) {
	if len(s.Devices) == 0 {
		fmt.Fprintln(out, "\nThere are no devices.")
		return
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	defer table.Flush()
	fmt.Fprintln(table, "\nDEVICE\tMODE\tGAIN\tAGE\tSTORED\tBITS\tWEIGHT\tWHY")
	for _, d := range s.Devices {
		gain, age, stored := "-", "-", "-"
		if d.Gain > 0 {
			gain, age = fmt.Sprintf("%.1f dB", 10*math.Log10(d.Gain)), fmt.Sprintf("%.1f s", d.GainAgeS)
		}
		if d.StoredJ != nil {
			stored = fmt.Sprintf("%.3g mJ", *d.StoredJ*1e3)
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%.0f\t%g\t%s\n",
			printable(d.ID), printable(either(d.State == "offline", d.State, string(d.Mode))), gain, age, stored, d.Bits, d.Weight, printable(d.Why))
	}
}

func either(first bool, a, b string) string {
	if first {
		return a
	}
	return b
}

// printable keeps text from the network from steering the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
}
