package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/wpmec/wpmec/solver"
	"github.com/wpmec/wpmec/tools/internal/table"
)

func init() { register[solveCmd](groupTry, "solve", "Solve each frame of a table of channel gains.") }

type solveCmd struct {
	File     string `arg:"" help:"The table; - is standard input."`
	JSON     bool   `help:"Print a line of JSON for each frame."`
	Downlink string `group:"Table" placeholder:"FILE" help:"A second table, of the same shape, with the power path's gains. Its empty cells follow the uplink."`

	Table    table.Flags  `embed:"" group:"Table"`
	Settings methodFlags  `embed:"" group:"Method"`
	Problem  problemFlags `embed:""`
	Model    modelFlags   `embed:""`
}

func (*solveCmd) Help() string {
	return `The table has a column for each device and a row for each frame, or it is a log with a row for each packet: time, device and RSSI. A device whose cell is empty sits that frame out.

Examples:

	echo 1.2e-5,2.1e-6 | wpmec solve - --weights 2,1 --json
	wpmec solve log.csv --columns time=1,device=2,rssi=4 --tx-dbm 7 --frame 500ms`
}

func (c *solveCmd) Run(_ context.Context, con *console) error {
	// A filter has nothing to tidy up, and must also end while it waits for input.
	signal.Reset(os.Interrupt, syscall.SIGTERM)
	if err := c.Problem.check(); err != nil {
		return badInput(err)
	}
	out := &solveOutput{to: con.out, json: c.JSON, model: &c.Model}
	uplink, err := openGains(c.File, flushing{con.in, out}, c.Table, c.Problem.Frame)
	if err != nil {
		return err
	}
	defer uplink.Close()
	var downlink *gainsFile
	if c.Downlink != "" {
		if downlink, err = c.openDownlink(con.in, uplink); err != nil {
			return err
		}
		defer downlink.Close()
	}
	out.names = uplink.Devices()
	if err = errors.Join(c.solveAll(uplink, downlink, out), out.flush()); err == nil {
		fmt.Fprintln(con.err, out.summary())
	}
	return err
}

func (c *solveCmd) openDownlink(stdin io.Reader, uplink *gainsFile) (*gainsFile, error) {
	if c.File == "-" && c.Downlink == "-" {
		return nil, badInput(errors.New("only one of the two tables can be standard input"))
	}
	if c.Problem.DownlinkOffsetDB != nil {
		return nil, badInput(errors.New("--downlink and --downlink-offset-db both set the power path; choose one"))
	}
	downlink, err := openGains(c.Downlink, stdin, c.Table, c.Problem.Frame)
	if err == nil {
		if err = downlink.alignTo(uplink); err != nil {
			downlink.Close()
		}
	}
	return downlink, err
}

func (c *solveCmd) solveAll(uplink, downlink *gainsFile, out *solveOutput) error {
	p, ratios, err := c.Problem.build(len(uplink.Devices()))
	if err == nil {
		p.Objective = c.Settings.Objective
		err = c.Model.prepare(&p)
	}
	if err != nil {
		return badInput(err)
	}
	s := solver.New(len(p.Devices))
	settings := solver.Settings{Method: c.Settings.Method, Deadline: c.Settings.Deadline, Warm: c.Settings.Warm}
	for ; out.err == nil; p.Turn++ {
		gains, down, err := nextOfBoth(uplink, downlink)
		if gains == nil {
			return err
		}
		for i, gain := range gains {
			d := &p.Devices[i]
			if d.Gain, d.Downlink = gain, min(gain*ratios[i], 1); down != nil && gain > 0 {
				d.Downlink = down[i]
			}
		}
		result, took, err := timedSolve(s, &p, settings)
		if err != nil {
			return badInput(fmt.Errorf("frame %d: %w", p.Turn, err))
		}
		out.frame(result, took)
		c.Model.advance(&p, result)
	}
	return nil
}
