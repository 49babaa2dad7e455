package main

import (
	"context"

	"github.com/wpmec/wpmec/solver"
	"github.com/wpmec/wpmec/tools/internal/records"
)

func init() {
	register[replayCommand](groupRecords, "replay", "Solve recorded frames again, as they were or with changes.")
}

type replayCommand struct {
	JSON    bool            `name:"json" help:"Print a line of JSON for each frame. The summary goes to standard error."`
	Changes records.Changes `group:"Changes (default: as recorded)" embed:""`
	From    records.Flags   `group:"Which frames" embed:""`
}

func (*replayCommand) Help() string {
	return `Without changes it checks the journal: it fails unless every frame that met its deadline gives its recorded rate within 1e-6.

Examples:

    wpmec replay --state-dir state
    wpmec replay --label office --method offload
    wpmec replay --since 1h --weights 2,1 --json`
}

func (c *replayCommand) Run(ctx context.Context, con *console) error {
	replay, summary := records.Replay{Changes: c.Changes, Advance: (&modelFlags{Model: solver.FieldModel}).advance}, con.out
	if c.JSON {
		replay.Lines, summary = con.out, con.err
	}
	return withRecords(c.From, func(s *records.Selection) error {
		if err := replay.Run(ctx, s); err != nil {
			return err
		}
		return replay.Summarize(summary)
	})
}
