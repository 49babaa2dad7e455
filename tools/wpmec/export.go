package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/wpmec/wpmec/tools/internal/records"
)

func init() {
	register[exportCommand](groupRecords, "export", "Write the journal as CSV or JSON Lines.")
}

type exportCommand struct {
	By      *string  `xor:"table" enum:"frame,device,packet" placeholder:"frame|device|packet" help:"A row for each frame (the default), for each device in each frame, or for each report that was heard."`
	Gains   bool     `xor:"table,format" help:"The gains of each frame, as solve and demo --gains read them."`
	Runs    bool     `xor:"table" help:"List the runs, with their labels and totals."`
	Events  bool     `xor:"table" help:"A row for each event: starts, pauses, trips, faults, devices that come and go."`
	Configs bool     `xor:"table" help:"Print the configs that were in force, without secrets."`
	JSON    bool     `xor:"format" name:"json" help:"A line of JSON for each row. A frame's is named as its schedule is."`
	Device  []string `placeholder:"ID" help:"Only these devices, with --by device, --by packet or --gains."`

	From records.Flags `group:"Which frames" embed:""`
}

func (*exportCommand) Help() string {
	return `The gateway may be running; its last ten seconds are then not there yet. Reading the folder is all the right that it takes.

Examples:

    wpmec export --runs
    wpmec export --label office --by device > office.csv
    wpmec export --since 1h --json
    wpmec export --state-dir state --gains | wpmec solve -`
}

func (c *exportCommand) Run(ctx context.Context, con *console) error {
	by := *cmp.Or(c.By, new("frame"))
	if c.Device != nil && by == "frame" && !c.Gains {
		return badInput(errors.New("--device needs --by device, --by packet or --gains"))
	}
	if c.Configs && c.From.Since+c.From.Until != "" {
		return badInput(errors.New("--configs prints those of whole runs: choose with --run or --label, not by time"))
	}
	return withRecords(c.From, func(s *records.Selection) (err error) {
		var n int64
		switch {
		case c.Gains:
			n, err = s.Gains(ctx, con.out, c.Device)
		case c.Runs:
			n, err = s.Runs(ctx, con.out, c.JSON)
		case c.Events:
			n, err = s.Events(ctx, con.out, c.JSON)
		case c.Configs:
			n, err = s.Configs(con.out, c.JSON)
		default:
			n, err = s.Export(ctx, con.out, by, c.Device, c.JSON)
		}
		if err == nil && n == 0 {
			fmt.Fprintln(con.err, "The journal holds nothing of that choice.")
		}
		return err
	})
}

// withRecords calls use with the chosen part of a journal.
func withRecords(from records.Flags, use func(*records.Selection) error) error {
	s, err := from.Open(time.Now())
	if err == nil {
		err = errors.Join(use(s), s.Close())
	}
	switch {
	case errors.Is(err, context.Canceled):
		return errors.New("interrupted, so the output is not whole")
	case errors.As(err, new(records.InputError)):
		return badInput(err)
	}
	return err
}
