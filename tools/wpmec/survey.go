package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/term"

	"github.com/wpmec/wpmec/firmware/board"
	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/tools/internal/survey"
)

func init() {
	register[surveyCmd](groupField, "survey", "Measure a site, and write its calibration and a report.")
}

type surveyCmd struct {
	Measure surveyMeasureCmd `cmd:"" default:"withargs" help:"Lead you through positions. This is what survey alone does; its --help has the flags."`
	Fit     surveyFitCmd     `cmd:"" help:"Fit a recorded table of distances and levels."`
}

func (*surveyCmd) Help() string { return surveyHelp }

const surveyHelp = `It radiates, but only after you press Enter, and never while you move boards. Stop the gateway first.

Examples:

	wpmec survey --emulate
	wpmec survey --config wpmec.toml --distances 1,2,3,5 --out site
	wpmec survey fit site/readings.csv --json`

type surveyMeasureCmd struct {
	Config    string        `xor:"board" placeholder:"FILE" help:"The config (default: /etc/wpmec/wpmec.toml)."`
	Emulate   bool          `xor:"board" help:"Survey an emulated room, with a wired board and two batteryless devices."`
	Distances []float64     `default:"1,2,3,4,6" help:"The positions, in metres from the transmitter."`
	Devices   []string      `placeholder:"ID" help:"The devices that you carry around (default: all in the config)."`
	Readings  int           `default:"10" help:"How many to take of each device at each position."`
	Timeout   time.Duration `placeholder:"5m" help:"The longest time at one position (default: 5m; 10s with --emulate)."`
	Out       string        `default:"survey" placeholder:"DIR" help:"The folder for the readings, the calibration and the report (default: survey)."`
	Resume    bool          `help:"Add to the readings in that folder, and skip the positions that they cover."`
	Seed      uint64        `default:"1" help:"Chooses the emulated room's reflections."`

	Report surveyReportFlags `embed:""`
}

func (*surveyMeasureCmd) Help() string { return surveyHelp }

// Validate is called by the parser.
func (c *surveyMeasureCmd) Validate() error {
	for _, metres := range c.Distances {
		if err := survey.CheckDistance(metres); err != nil {
			return fmt.Errorf("--distances: %w", err)
		}
	}
	switch distinct := len(slices.Compact(slices.Sorted(slices.Values(c.Distances)))); {
	case distinct < 3 && !c.Resume:
		return fmt.Errorf("too few points: --distances has %d, and a fit needs 3 or more", distinct)
	case c.Readings < 1 || c.Readings > 1000:
		return fmt.Errorf("--readings is %d, but must be 1 to 1000", c.Readings)
	case c.Timeout < 0:
		return fmt.Errorf("--timeout is %v, but must be above 0", c.Timeout)
	}
	return nil
}

func (c *surveyMeasureCmd) Run(ctx context.Context, con *console) error {
	ctx, stop := guardSignals(ctx)
	defer stop()
	guide := &survey.Guide{
		DistancesM: c.Distances, PerDevice: c.Readings, Patience: cmp.Or(c.Timeout, 5*time.Minute),
		File: filepath.Join(c.Out, survey.ReadingsFile), Talk: con.err,
	}
	if f, ok := con.in.(*os.File); ok {
		guide.Live = term.IsTerminal(int(f.Fd()))
	}
	earlier, err := c.earlierReadings(guide.File)
	if err != nil {
		return err
	}
	prepare, created := c.onHardware, time.Now().Format(time.RFC3339)
	if c.Emulate {
		prepare, created = c.inRoom, created+", in an emulated room"
	}
	release, err := prepare(guide)
	if err != nil {
		return err
	}
	defer release()
	assumed, err := c.Report.assume(guide.Gateway.Config)
	if err = cmp.Or(err, c.chooseDevices(guide)); err != nil {
		return badInput(err)
	}
	if err := os.MkdirAll(c.Out, 0o755); err != nil {
		return err
	}
	guide.Answers = answers(ctx, con.in, c.Emulate && !guide.Live)
	readings, err := guide.Run(ctx, earlier)
	fmt.Fprintln(con.err)
	if err == nil {
		err = c.Report.report(con, readings, assumed, c.Out, created)
	}
	if _, missing := os.Stat(guide.File); err != nil && missing == nil {
		err = fmt.Errorf("%w\nThe readings are in %s: --resume goes on from there", err, guide.File)
	}
	return err
}

func (c *surveyMeasureCmd) earlierReadings(path string) ([]survey.Reading, error) {
	f, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, badInput(err)
	}
	defer f.Close()
	if !c.Resume {
		return nil, badInput(fmt.Errorf("%s holds an earlier survey: add to it with --resume, or choose another folder with --out", path))
	}
	readings, err := survey.Read(path, f, "", "")
	return readings, blameTable(err)
}

func (c *surveyMeasureCmd) onHardware(guide *survey.Guide) (release func(), err error) {
	cfg, err := loadForSurvey(cmp.Or(c.Config, config.DefaultPath))
	if err != nil {
		return nil, fmt.Errorf("%w\nwpmec survey --emulate needs no config", err)
	}
	if cfg.Transmitter.Driver == config.None {
		return nil, badInput(errors.New(`a survey needs power: set driver = "tx91501" under [transmitter], or try --emulate`))
	}
	guide.Gateway.Config, guide.Gateway.Board = cfg, board.Host()
	guide.Gateway.Log = slog.New(slog.NewTextHandler(guide.Talk, &slog.HandlerOptions{Level: slog.LevelWarn}))
	return func() {}, nil
}

func (c *surveyMeasureCmd) inRoom(guide *survey.Guide) (release func(), err error) {
	state, err := os.MkdirTemp("", "wpmec-survey-")
	if err != nil {
		return nil, err
	}
	room, err := survey.NewRoom(state, c.Seed)
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(state))
	}
	guide.Gateway, guide.Move, guide.Patience = room.Gateway, room.Move, cmp.Or(c.Timeout, 10*time.Second)
	return func() { room.Close(); os.RemoveAll(state) }, nil
}

func (c *surveyMeasureCmd) chooseDevices(guide *survey.Guide) error {
	for _, id := range c.Devices {
		if guide.Gateway.Config.Device(id) == nil {
			return fmt.Errorf("--devices: the config has no device %.40q", id)
		}
	}
	for _, d := range guide.Gateway.Config.Devices {
		if c.Devices == nil || slices.Contains(c.Devices, d.ID) {
			guide.Devices = append(guide.Devices, d.ID)
		}
	}
	if guide.Devices == nil {
		return errors.New("the config has no device to measure with")
	}
	return nil
}

// answers gives the input's lines. With goOn, empty ones follow them for ever.
func answers(ctx context.Context, in io.Reader, goOn bool) <-chan string {
	lines := make(chan string)
	go func() {
		defer close(lines)
		for scanner := bufio.NewScanner(in); scanner.Scan() || goOn; {
			select {
			case lines <- scanner.Text():
			case <-ctx.Done():
				return
			}
		}
	}()
	return lines
}
