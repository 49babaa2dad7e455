// Package doctor tests a gateway's wiring and its machine, and says what to do about each fault.
// It reaches the hardware through the gateway's own drivers, so their limits hold for it too.
package doctor

import (
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/wpmec/wpmec/firmware/board"
	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/scheduler"
)

// Status is a check's verdict.
type Status string

// The verdicts.
const (
	OK   Status = "ok"
	Warn Status = "warn" // the gateway works, but is less safe or exact than it could be
	Fail Status = "fail"
	Skip Status = "skip" // it could not be tested
)

// Check is the result of one test.
type Check struct {
	Name   string             `json:"name"`
	Status Status             `json:"status"`
	Detail string             `json:"detail"`
	Fix    string             `json:"fix,omitempty"` // with every warning and failure
	Values map[string]float64 `json:"values,omitempty"`
}

// Report is the result of a run.
type Report struct {
	Version   int     `json:"v"`
	OK        bool    `json:"ok"` // it ran to its end, and nothing failed
	Emulated  bool    `json:"emulated"`
	RadiatedS float64 `json:"radiated_s"` // for which the transmitter's pin was high
	Checks    []Check `json:"checks"`
}

// Count returns how many checks have a status.
func (r *Report) Count(s Status) (n int) {
	for _, c := range r.Checks {
		if c.Status == s {
			n++
		}
	}
	return n
}

// Options say what to test, and what the user has agreed to.
type Options struct {
	Config  *config.Config
	Board   board.Board
	Machine Machine
	Clock   scheduler.Clock
	Dial    func(context.Context) (net.Conn, error) // to the broker; nil: TCP

	// Radiate is the span of time within which the transmitter may be on. With 0 it never is.
	Radiate time.Duration
	// Aim uses what the checks leave of Radiate, and gets a line of readings every second.
	Aim func(line string)
	// Victim, if not nil, is killed while it holds the transmitter on.
	Victim Victim
	// Packets is this radio's side in the test between two radios, or "".
	Packets Side

	// Progress gets each check as it ends. It is not called while the transmitter is on.
	Progress func(Check)

	emulated  bool
	listening func() // the radio has begun to listen for the test's packets
}

type doctor struct {
	Options
	ctx    context.Context
	report Report
}

// fine is a clock whose short sleeps are exact. The runtime's are a millisecond late, which is as long
// as the times that are measured.
type fine struct{ scheduler.Clock }

func (c fine) Sleep(d time.Duration) { c.SleepUntil(c.Now().Add(d), nil) }

// Run makes every check that the options allow. When ctx ends it switches off, and returns those so far.
func Run(ctx context.Context, o Options) Report {
	o.Clock = fine{o.Clock}
	d := &doctor{Options: o, ctx: ctx, report: Report{Version: 1, Emulated: o.emulated}}
	d.checkMachine()
	free := d.checkState()
	d.checkTimer()
	d.checkBroker(free)
	if free {
		d.checkRadio()
		sensors := d.checkADC()
		defer sensors.Close()
		d.checkTransmitter(sensors)
	}
	d.report.OK = ctx.Err() == nil && d.report.Count(Fail) == 0
	return d.report
}

// add records a check. One that was cut short says nothing of the hardware, and is dropped.
func (d *doctor) add(c Check) {
	if d.ctx.Err() != nil {
		return
	}
	d.report.Checks = append(d.report.Checks, c)
	if d.Progress != nil {
		d.Progress(c)
	}
}

func pass(name, format string, args ...any) Check {
	return Check{Name: name, Status: OK, Detail: fmt.Sprintf(format, args...)}
}

func skip(name, format string, args ...any) Check {
	return Check{Name: name, Status: Skip, Detail: fmt.Sprintf(format, args...)}
}

func warn(name, fix, format string, args ...any) Check {
	return Check{Name: name, Status: Warn, Detail: fmt.Sprintf(format, args...), Fix: fix}
}

func fail(name, fix, format string, args ...any) Check {
	return Check{Name: name, Status: Fail, Detail: fmt.Sprintf(format, args...), Fix: fix}
}

func (c Check) with(values map[string]float64) Check {
	c.Values = values
	return c
}

// refused is the check of a part that could not be opened.
func refused(name string, err error) Check {
	c := fail(name, "See dmesg for what the kernel says of it.", "%v", err)
	if e, ok := errors.AsType[*board.Error](err); ok {
		if c.Detail = e.Err.Error(); e.Key != name {
			c.Detail = e.Key + ": " + c.Detail
		}
		if e.Fix != "" {
			c.Fix = e.Fix
		}
	}
	return c
}

// without returns a config with no part and no state folder. Parts are opened one by one, so that
// a broken one does not hide the others.
func without(c *config.Config) *config.Config {
	bare := *c
	bare.Gateway.StateDir = ""
	bare.Radio.Driver, bare.ADC.Driver, bare.Transmitter.Driver = config.None, config.None, config.None
	return &bare
}

// sleep returns false if the run ends first.
func (d *doctor) sleep(span time.Duration) bool {
	select {
	case <-d.ctx.Done():
		return false
	case <-time.After(span):
		return true
	}
}

func milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }
