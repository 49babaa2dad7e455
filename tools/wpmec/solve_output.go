package main

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/wpmec/wpmec/solver"
)

const (
	flushBytes   = 32 << 10
	flushSolving = 100 * time.Millisecond // of solving, so that slow frames show as they come
	namesShown   = 12
)

// solveOutput prints a line for each frame. It writes whole lines only.
type solveOutput struct {
	to    io.Writer
	json  bool
	model *modelFlags
	names []string

	pending []byte
	waited  time.Duration
	err     error

	frames, proven int64
	rates          float64
	solving        time.Duration
}

func timedSolve(s *solver.Solver, p *solver.Problem, settings solver.Settings) (*solver.Result, time.Duration, error) {
	began := time.Now()
	result, err := s.Solve(p, settings)
	return result, time.Since(began), err
}

func (o *solveOutput) frame(r *solver.Result, took time.Duration) {
	if o.json {
		o.pending = o.appendJSON(o.pending, r, took)
	} else {
		o.pending = o.appendText(o.pending, r)
	}
	if r.Status == solver.Optimal {
		o.proven++
	}
	o.frames, o.rates, o.solving, o.waited = o.frames+1, o.rates+r.Rate, o.solving+took, o.waited+took
	if len(o.pending) >= flushBytes || o.waited >= flushSolving {
		_ = o.flush() // o.err keeps it
	}
}

func (o *solveOutput) flush() error {
	if o.err == nil && len(o.pending) > 0 {
		_, o.err = o.to.Write(o.pending)
	}
	o.pending, o.waited = o.pending[:0], 0
	return o.err
}

// appendJSON writes every digit of each share, since rounded ones could overrun the frame.
func (o *solveOutput) appendJSON(b []byte, r *solver.Result, took time.Duration) []byte {
	b = strconv.AppendInt(append(b, `{"frame":`...), o.frames, 10)
	b = appendNumber(append(b, `,"rate":`...), r.Rate)
	b = appendNumber(append(b, `,"bound":`...), r.Bound)
	b = appendNumber(append(b, `,"wpt":`...), r.WPT)
	b = appendList(b, "offload", r, func(b []byte, a *solver.Assignment) []byte { return strconv.AppendBool(b, a.Mode == solver.Offload) })
	b = appendList(b, "slots", r, func(b []byte, a *solver.Assignment) []byte { return appendNumber(b, a.Slot) })
	b = append(append(b, `,"status":"`...), r.Status.String()...)
	b = strconv.AppendInt(append(b, `","iterations":`...), int64(r.Iterations), 10)
	b = strconv.AppendInt(append(b, `,"nodes":`...), int64(r.Nodes), 10)
	b = strconv.AppendInt(append(b, `,"solve_ns":`...), int64(took), 10)
	return append(o.model.appendJSON(b, r), "}\n"...)
}

// appendList appends a comma and a JSON field that has an item for each device.
func appendList(b []byte, field string, r *solver.Result, item func([]byte, *solver.Assignment) []byte) []byte {
	b = append(append(append(b, `,"`...), field...), `":[`...)
	for i := range r.Devices {
		if i > 0 {
			b = append(b, ',')
		}
		b = item(b, &r.Devices[i])
	}
	return append(b, ']')
}

// appendNumber appends a finite number that is not negative, as encoding/json would.
func appendNumber(b []byte, v float64) []byte {
	if v != 0 && (v < 1e-6 || v >= 1e21) {
		return strconv.AppendFloat(b, v, 'e', -1, 64)
	}
	return strconv.AppendFloat(b, v, 'f', -1, 64)
}

func (o *solveOutput) appendText(b []byte, r *solver.Result) []byte {
	if o.frames == 0 {
		b = fmt.Appendf(b, "%7s  %14s  %6s  %-8s  %s\n", "frame", "rate, bit/s", "power", "status", "who offloads, and its slot")
	}
	b = fmt.Appendf(b, "%7d  %14.1f  %5.1f%%  %-8s ", o.frames, r.Rate, 100*r.WPT, r.Status)
	offloading := 0
	for i := range r.Devices {
		if a := &r.Devices[i]; a.Mode == solver.Offload {
			if offloading++; offloading > 1 && offloading <= namesShown {
				b = append(b, ',')
			}
			if offloading <= namesShown {
				b = fmt.Appendf(b, " %s %.3g%%", plainName(o.names[i]), 100*a.Slot)
			}
		}
	}
	switch {
	case offloading == 0:
		b = append(b, " nobody"...)
	case offloading > namesShown:
		b = fmt.Appendf(b, " and %d more", offloading-namesShown)
	}
	return append(b, '\n')
}

// summary names the devices in the order of the lists in the JSON.
func (o *solveOutput) summary() string {
	var names []string
	for _, name := range o.names[:min(len(o.names), 2*namesShown)] {
		names = append(names, plainName(name))
	}
	if len(names) < len(o.names) {
		names = append(names, "…")
	}
	frames := max(o.frames, 1)
	return fmt.Sprintf("%s of %s (%s): mean rate %.1f bit/s, %d proven optimal, %v a solve",
		counted(o.frames, "frame"), counted(len(o.names), "device"), strings.Join(names, " "),
		o.rates/float64(frames), o.proven, (o.solving / time.Duration(frames)).Round(100*time.Nanosecond))
}

// plainName quotes a name that holds spaces, or what a terminal would act on.
func plainName(name string) string {
	if strings.ContainsFunc(name, func(r rune) bool { return r == ' ' || !strconv.IsPrint(r) }) {
		return strconv.Quote(name)
	}
	return name
}

// counted returns "1 frame" or "2 frames".
func counted[N int | int64](n N, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
