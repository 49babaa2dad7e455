package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/wpmec/wpmec/firmware/board"
	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/tools/internal/bench"
	"github.com/wpmec/wpmec/tools/internal/doctor"
)

func init() {
	register[doctorCommand](groupField, "doctor", "Test the wiring and the machine, and say what to mend.")
}

const (
	maxRadiate = time.Hour
	// emulatedRadiate is enough for every check of an emulated transmitter, which needs no consent.
	emulatedRadiate = 10 * time.Minute
)

type doctorCommand struct {
	Config     string        `placeholder:"FILE" help:"The config (default: /etc/wpmec/wpmec.toml; with --emulate, one with every part)."`
	Radiate    time.Duration `placeholder:"TIME" help:"Agree to radiate within this time, at most 1h. What the checks leave of it serves to aim the beam and to charge boards."`
	Packets    doctor.Side   `placeholder:"SIDE" enum:",listen,send" default:"" help:"Test 1,000 packets between two gateways: listen on one, then send on the other."`
	JSON       bool          `name:"json" help:"Print one JSON object."`
	Emulate    bool          `group:"Without hardware" help:"Test emulated hardware, its transmitter included."`
	Fault      []string      `group:"Without hardware" placeholder:"NAME" help:"Inject a fault into it. May be repeated."`
	ListFaults bool          `group:"Without hardware" help:"List the faults."`
	Victim     bool          `hidden:"" help:"Be the process that the kill check kills."`
}

func (*doctorCommand) Help() string {
	return `Stop the gateway first. Nothing is sent without --radiate or --packets send. Exit status 1 means that a check failed.

Examples:

    sudo wpmec doctor
    sudo wpmec doctor --radiate 60s
    wpmec doctor --emulate --fault dio2-cut`
}

func (c *doctorCommand) Run(ctx context.Context, con *console) error {
	if c.ListFaults {
		for _, f := range bench.Faults() {
			fmt.Fprintf(con.out, "%-22s %s\n", f.Name, f.Help)
		}
		return nil
	}
	o, err := c.options(con)
	if err != nil {
		return badInput(err)
	}
	ctx, stop := guardSignals(ctx)
	defer stop()
	if c.Victim {
		return doctor.Hold(ctx, o.Config, o.Board, con.in, con.out)
	}
	if c.Radiate > 0 && !c.Emulate && o.Config.Transmitter.Driver != config.None {
		fmt.Fprintf(con.err, "The transmitter will radiate for up to %v. Keep people out of its beam. Ctrl-C switches it off.\n", c.Radiate)
	}
	report := doctor.Run(ctx, o)
	if c.JSON {
		err = json.NewEncoder(con.out).Encode(report)
	} else {
		_, err = fmt.Fprintf(con.out, "\n%d passed, %d failed, %d warned, %d skipped. The transmitter was on for %.1f s.\n",
			report.Count(doctor.OK), report.Count(doctor.Fail), report.Count(doctor.Warn), report.Count(doctor.Skip), report.RadiatedS)
	}
	switch {
	case ctx.Err() != nil:
		return errors.New("interrupted")
	case !report.OK:
		return fmt.Errorf("%d of %d checks failed", report.Count(doctor.Fail), len(report.Checks))
	}
	return err
}

func (c *doctorCommand) options(con *console) (o doctor.Options, err error) {
	switch {
	case c.Radiate < 0 || c.Radiate > maxRadiate:
		return o, fmt.Errorf("--radiate is %v, but must be from 0s to 1h", c.Radiate)
	case len(c.Fault) > 0 && !c.Emulate:
		return o, errors.New("--fault needs --emulate")
	case c.Victim && c.Radiate == 0:
		return o, errors.New("--victim needs --radiate")
	}
	cfg, path := bench.Reference(), cmp.Or(c.Config, config.DefaultPath)
	if c.Config != "" || !c.Emulate {
		if cfg, err = config.Load(path); err != nil {
			return o, fmt.Errorf("%w\nwpmec init prints a config, and wpmec doctor --emulate needs none", err)
		}
	}
	if c.Emulate {
		o, err = doctor.Emulate(cfg, c.Fault)
		o.Radiate, o.Packets = cmp.Or(c.Radiate, emulatedRadiate), c.Packets
	} else {
		o = doctor.Options{Config: cfg, Board: board.Host(), Machine: doctor.ThisMachine(), Clock: scheduler.ExactClock{}, Radiate: c.Radiate, Packets: c.Packets}
		if self, err := os.Executable(); err == nil {
			o.Victim = doctor.Process(self, "doctor", "--victim", "--radiate="+c.Radiate.String(), "--config="+path)
		}
	}
	if c.Radiate > 0 {
		o.Aim = func(line string) { fmt.Fprintln(con.err, line) }
	}
	if !c.JSON {
		o.Progress = func(check doctor.Check) { printCheck(con.out, check) }
	}
	return o, err
}

func printCheck(w io.Writer, c doctor.Check) {
	status := string(c.Status)
	if c.Fix != "" {
		status = strings.ToUpper(status)
	}
	fmt.Fprintf(w, "%-4s  %-27s  %s\n", status, c.Name, c.Detail)
	if c.Fix != "" {
		fmt.Fprintf(w, "      -> %s\n", c.Fix)
	}
}
