package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/wpmec/wpmec/firmware/board"
	"github.com/wpmec/wpmec/firmware/config"
)

func init() { register[offCommand](groupGateway, "off", "Force the transmitter off.") }

type offCommand struct {
	Config    string `placeholder:"FILE" help:"The gateway's config (default: /etc/wpmec/wpmec.toml, and every transmitter that a wpmec holds on this machine)."`
	Pin       string `placeholder:"NAME" help:"The transmitter's pin, such as GPIO17, in place of the config's."`
	AfterExit bool   `help:"Only lower pins that no running wpmec holds, and latch nothing. For systemd's ExecStopPost."`
}

func (*offCommand) Help() string {
	return `A running gateway switches off and trips: it stays off, also over a restart, until it is sent a reset.
One that does not answer within 2 s is killed. If no gateway runs, the pin is lowered and nothing is latched.
A config that is missing or broken does not stop it: a gateway notes its pin in /run/lock while it runs.

Examples:
  sudo wpmec off
  wpmec off --config lab.toml`
}

func (c *offCommand) Run(_ context.Context, con *console) error { return c.run(board.Host(), con) }

func (c *offCommand) run(b board.Board, con *console) error {
	options, loadErr := c.options()
	result, err := board.Off(b, options)

	// Nothing is printed until the transmitter is off: a terminal or a pipe can block.
	lines := describeOff(result)
	for _, line := range lines {
		fmt.Fprintln(con.out, line)
	}
	unneeded := c.Config == "" && errors.Is(loadErr, fs.ErrNotExist)
	switch {
	case loadErr != nil && err == nil && len(lines) == 0 && !c.AfterExit:
		return badInput(fmt.Errorf("no gateway holds a transmitter, and the config names none; give --config or --pin: %w", loadErr))
	case loadErr != nil && !unneeded:
		fmt.Fprintf(con.err, "wpmec: going on without a sound config: %v\n", loadErr)
	}
	if err != nil {
		return fmt.Errorf("%w\nThe transmitter may still be on: unplug it if in doubt", err)
	}
	if len(lines) == 0 {
		fmt.Fprintln(con.out, "There is no transmitter to switch off.")
	}
	return nil
}

// options takes from the config what can be trusted of it.
func (c *offCommand) options() (board.OffOptions, error) {
	o := board.OffOptions{Pin: c.Pin, AfterExit: c.AfterExit}
	if c.Pin != "" && c.Config == "" {
		return o, nil
	}
	path := c.Config
	if path == "" {
		path = config.DefaultPath
	}
	cfg, err := config.Load(path)
	o.All = c.Config == "" || err != nil
	if cfg == nil {
		return o, err
	}
	o.StateDir = cfg.Gateway.StateDir
	// After a misspelt key the pin is the default one, which may drive something else.
	problems, _ := errors.AsType[config.Problems](err)
	doubtful := slices.ContainsFunc(problems, func(p config.Problem) bool { return strings.HasPrefix(p.Key, "transmitter") })
	if o.Pin == "" && cfg.Transmitter.Driver != config.None && !doubtful {
		o.Pin = cfg.Transmitter.Pin
	}
	return o, err
}

func describeOff(r board.OffResult) (lines []string) {
	for _, pid := range r.Tripped {
		lines = append(lines, fmt.Sprintf("Process %d has switched off, and stays off until it is sent a reset.", pid))
	}
	for _, pid := range r.Killed {
		line := fmt.Sprintf("Process %d did not answer, and was killed. ", pid)
		if r.Latched {
			lines = append(lines, line+"The gateway stays off until it is sent a reset.")
		} else {
			lines = append(lines, line+"No trip could be saved: stop its service, or it may start again.")
		}
	}
	for _, pin := range r.Lowered {
		lines = append(lines, pin+" is low.")
	}
	for _, pin := range r.Skipped {
		lines = append(lines, pin+" is left to the wpmec that holds it.")
	}
	return lines
}
