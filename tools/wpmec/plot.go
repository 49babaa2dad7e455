package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/wpmec/wpmec/tools/internal/records"
)

func init() { register[plotCommand](groupRecords, "plot", "Draw recorded runs, as SVG or PDF.") }

type plotCommand struct {
	Out  string              `required:"" placeholder:"FILE" help:"The file to write, which ends in .svg or .pdf; - is SVG on standard output."`
	Plot records.PlotOptions `embed:""`
	From records.Flags       `group:"Which frames" embed:""`
}

func (*plotCommand) Help() string {
	return `What was measured stands beside what was planned, and each label beside the others. Runs with one label count as one, unless --run names them.

Examples:

    wpmec plot --state-dir state --out rate.svg
    wpmec plot --label certified --label local --show totals --width-cm 8.5 --out totals.pdf
    wpmec plot --since 1h --show gain --device wd1,wd2 --out gain.svg`
}

func (c *plotCommand) Run(ctx context.Context, con *console) error {
	format := strings.ToLower(filepath.Ext(c.Out))
	if format != ".svg" && format != ".pdf" && c.Out != "-" {
		return badInput(fmt.Errorf("--out is %q, but must end in .svg or .pdf", c.Out))
	}
	return withRecords(c.From, func(s *records.Selection) error {
		picture, err := s.Plot(ctx, c.Plot, format == ".pdf")
		if err != nil {
			return err
		}
		if c.Out == "-" {
			_, err = con.out.Write(picture)
			return err
		}
		return os.WriteFile(c.Out, picture, 0o666)
	})
}
