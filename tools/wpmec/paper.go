package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/wpmec/wpmec/tools/internal/figures"
)

func init() { register[paperCmd](groupTry, "paper", "Redo the paper's figures 3 to 5.") }

const maxPlacements = 100_000

type paperCmd struct {
	Out        string `required:"" placeholder:"DIR" help:"The folder for the files. It is made if need be."`
	Placements int    `default:"200" help:"Random placements for each point of figures 4 and 5; the paper has 20."`
	Seed       uint64 `default:"1" help:"The seed of those placements."`
}

func (*paperCmd) Help() string {
	return `It writes figure3a, figure3b, figure4 and figure5, each as SVG and CSV, over any earlier ones, and prints their paths. The paper is Bi and Zhang's "An ADMM Based Method for Computation Rate Maximization in Wireless Powered Mobile-Edge Computing Networks".

Example:

	wpmec paper --out figures`
}

func (c *paperCmd) Run(ctx context.Context, con *console) error {
	if c.Placements < 1 || c.Placements > maxPlacements {
		return badInput(fmt.Errorf("--placements is %d, and must be from 1 to %d", c.Placements, maxPlacements))
	}
	if c.Out == "" {
		return badInput(errors.New("--out is empty; give a folder"))
	}
	if err := os.MkdirAll(c.Out, 0o777); err != nil {
		return badInput(fmt.Errorf("--out: %w", err))
	}
	all, err := figures.Compute(ctx, figures.Options{Placements: c.Placements, Seed: c.Seed, Progress: placementBar(con.err)})
	if err != nil {
		return err
	}
	for _, f := range all {
		path := filepath.Join(c.Out, f.Name)
		if err := errors.Join(saveFigure(con, path+".svg", f.WriteSVG), saveFigure(con, path+".csv", f.WriteCSV)); err != nil {
			return err
		}
	}
	return nil
}

func saveFigure(con *console, path string, write func(io.Writer) error) error {
	var data bytes.Buffer
	if err := write(&data); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	if err := os.WriteFile(path, data.Bytes(), 0o666); err != nil {
		return err
	}
	_, err := fmt.Fprintln(con.out, path)
	return err
}

// placementBar returns a function that draws a progress bar, or nil if w is not a terminal.
func placementBar(w io.Writer) func(done, total int) {
	if f, ok := w.(*os.File); !ok || !term.IsTerminal(int(f.Fd())) {
		return nil
	}
	var bar *progressbar.ProgressBar
	return func(done, total int) {
		if bar == nil {
			bar = progressbar.NewOptions(total, progressbar.OptionSetWriter(w), progressbar.OptionSetDescription("Solving"),
				progressbar.OptionShowCount(), progressbar.OptionThrottle(50*time.Millisecond), progressbar.OptionClearOnFinish())
		}
		_ = bar.Set(done) // the figures matter, not the bar
	}
}
