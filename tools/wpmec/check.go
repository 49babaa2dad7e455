package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/scheduler"
)

func init() { register[checkCmd](groupGateway, "check", "List all that is wrong with a config.") }

type checkCmd struct {
	File   string `arg:"" optional:"" help:"The config; - is standard input (default: /etc/wpmec/wpmec.toml)."`
	Config string `placeholder:"FILE" help:"The same, as other commands take it."`
	Print  bool   `help:"Print every setting in force, without the devices' keys."`
}

func (*checkCmd) Help() string {
	return `It also reads the calibration, keys, passwords and certificates that the config names. It touches no hardware and no network: wpmec doctor does.

Examples:

	wpmec check wpmec.toml
	wpmec init | wpmec check - --print`
}

func (c *checkCmd) Run(_ context.Context, con *console) error {
	if c.File != "" && c.Config != "" {
		return badInput(errors.New("give the config once: with --config, or without"))
	}
	in, name, err := openInput(cmp.Or(c.File, c.Config, config.DefaultPath), con.in)
	if err != nil {
		return fmt.Errorf("%w; wpmec init prints a config", err)
	}
	defer in.Close()
	data, err := io.ReadAll(io.LimitReader(in, config.MaxFileSize+1))
	if err != nil {
		return badInput(err)
	}
	cfg, err := config.Parse(name, data)
	if cfg == nil {
		return badInput(err)
	}
	for _, warning := range cfg.Warnings() {
		fmt.Fprintln(con.err, "warning:", warning)
	}
	if info, statErr := os.Stat(name); statErr == nil && info.Mode().Perm()&0o004 != 0 && slices.ContainsFunc(cfg.Devices, hasInlineKey) {
		fmt.Fprintf(con.err, "warning: %s holds devices' keys, and every user can read it: chmod o-r it\n", name)
	}
	problems, _ := errors.AsType[config.Problems](err)
	if problems = problems.Merge(cfg.CheckFiles()); len(problems) > 0 {
		return badInput(problems)
	}
	if c.Print {
		_, err = io.WriteString(con.out, cfg.Redacted())
	} else {
		_, err = fmt.Fprintf(con.out, "%s is valid.\n%s", name, describeConfig(cfg))
	}
	return err
}

func hasInlineKey(d config.Device) bool { return d.Key.IsSet() && d.KeyFile == "" }

// describeConfig says what follows from the settings.
func describeConfig(cfg *config.Config) string {
	var b strings.Builder
	s, links := cfg.Scheduler(), map[scheduler.Link]int{}
	for _, d := range cfg.Devices {
		links[d.Link]++
	}
	fmt.Fprintf(&b, "  gateway  %s: %v model, %v method; radio %s, transmitter %s\n",
		cfg.Gateway.ID, cfg.Gateway.Model, cfg.Gateway.Method, cfg.Radio.Driver, cfg.Transmitter.Driver)
	fmt.Fprintf(&b, "  frame    %v, with a usable share of %.6g\n", cfg.Gateway.Frame, s.Usable())
	fmt.Fprintf(&b, "  devices  %d mqtt, %d air, %d wired\n", links[scheduler.MQTT], links[scheduler.Air], links[scheduler.Wired])
	if turn := s.TurnFrames(); turn > 1 {
		fmt.Fprintf(&b, "  turns    a device with a radio reports once in %d frames\n", turn)
	}
	light, least := 0, 0.0
	for _, d := range s.Devices {
		if p := d.Solver.Field.Profile; p != nil && d.Link != scheduler.Wired && d.Solver.CyclesPerBit < p.BreakEvenCyclesPerBit() {
			light, least = light+1, min(cmp.Or(least, p.BreakEvenCyclesPerBit()), p.BreakEvenCyclesPerBit())
		}
	}
	if light > 0 {
		fmt.Fprintf(&b, "  tasks    offloading saves energy from %.0f cycles a bit; cycles_per_bit is lower for %s\n", least, counted(light, "device"))
	}
	return b.String()
}
