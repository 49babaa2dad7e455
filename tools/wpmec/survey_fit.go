package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"time"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/tools/internal/survey"
)

type surveyFitCmd struct {
	File      string  `arg:"" help:"The table; - is standard input."`
	Columns   string  `placeholder:"distance=1,rssi=2" help:"Columns by number, range or name, where the header does not say: distance, rssi, harvest, device and tx."`
	Separator string  `enum:"auto,comma,semicolon,tab,space,pipe" default:"auto" placeholder:"comma|semicolon|tab|space|pipe" help:"What parts the cells, where that is ambiguous."`
	TxDBm     float64 `name:"tx-dbm" placeholder:"0" help:"The devices' transmit power, where neither the table nor the config gives it."`
	Config    string  `placeholder:"FILE" help:"The config, for its power, frame, wake duty, profiles and devices (default: none)."`
	Out       string  `placeholder:"DIR" help:"Also write a calibration and a report with plots into this folder."`

	Report surveyReportFlags `embed:""`
}

func (*surveyFitCmd) Help() string {
	return `Each row has a distance, and RSSI or the power at a harvester's input, in dBm. Without a header, the first column is metres, and the others are RSSI.

Examples:

	wpmec survey fit walk.tsv --columns distance=1,rssi=2 --json
	wpmec survey fit site/readings.csv --config wpmec.toml --out site`
}

func (c *surveyFitCmd) Run(_ context.Context, con *console) (err error) {
	cfg := config.Default()
	if c.Config != "" {
		if cfg, err = loadForSurvey(c.Config); err != nil {
			return err
		}
	}
	assumed, err := c.Report.assume(cfg)
	if assumed.TxDBm = c.TxDBm; !(math.Abs(c.TxDBm) <= 100) {
		err = fmt.Errorf("--tx-dbm is %g, but must be -100 to 100", c.TxDBm)
	}
	if err != nil {
		return badInput(err)
	}
	in, name, err := openInput(c.File, con.in)
	if err != nil {
		return err
	}
	defer in.Close()
	readings, err := survey.Read(name, in, c.Columns, c.Separator)
	if err != nil {
		return blameTable(err)
	}
	return c.Report.report(con, readings, assumed, c.Out, time.Now().Format(time.RFC3339)+", from "+filepath.Base(name))
}

// loadForSurvey lets pass a calibration that is missing or names a device that has left, since a survey replaces it.
func loadForSurvey(path string) (*config.Config, error) {
	cfg, err := config.Load(path)
	problems, ok := errors.AsType[config.Problems](err)
	if cfg == nil || !ok {
		return cfg, badInput(err)
	}
	old, unreadable := config.LoadCalibration(cfg.Gateway.Calibration)
	if unreadable == nil {
		cfg.Calibration = *old
	}
	problems = slices.DeleteFunc(problems, func(p config.Problem) bool {
		return p.Key == "gateway.calibration" || unreadable == nil && p.File == cfg.Gateway.Calibration
	})
	if len(problems) > 0 {
		return nil, badInput(problems)
	}
	return cfg, nil
}

type surveyReportFlags struct {
	Profile string `placeholder:"NAME" help:"The config's profile that the outlook is for (default: the built-in one)."`
	JSON    bool   `help:"Print the findings as JSON."`
}

func (f *surveyReportFlags) assume(cfg *config.Config) (survey.Assumptions, error) {
	if _, ok := cfg.Profiles[f.Profile]; !ok && f.Profile != "" {
		return survey.Assumptions{}, fmt.Errorf("--profile: the config has no [profile.%.40s]", f.Profile)
	}
	return survey.Assumptions{Config: cfg, Profile: f.Profile}, nil
}

// report prints what the readings show and, unless dir is "", saves it there.
func (f *surveyReportFlags) report(con *console, readings []survey.Reading, a survey.Assumptions, dir, created string) error {
	site, err := survey.Analyse(readings, a)
	if err != nil {
		return badInput(err)
	}
	if f.JSON {
		err = json.NewEncoder(con.out).Encode(site)
	} else {
		err = site.WriteText(con.out)
	}
	if err != nil || dir == "" {
		return err
	}
	if err := site.Save(dir, created); err != nil {
		return err
	}
	calibration, err := filepath.Abs(filepath.Join(dir, survey.CalibrationFile))
	if err == nil {
		fmt.Fprintf(con.err, "\nThe report is %s. To use the calibration, put this under [gateway]:\ncalibration = %q\n",
			filepath.Join(dir, survey.ReportFile), calibration)
	}
	return err
}
