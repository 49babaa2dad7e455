// Package records exports, replays and draws what a gateway's journal holds.
package records

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/firmware/gateway"
	"github.com/wpmec/wpmec/scheduler"
)

// ServiceStateDir is where the package's service keeps its state.
const ServiceStateDir = "/var/lib/wpmec"

// Flags find a journal, and choose from it. Commands embed them.
type Flags struct {
	StateDir string   `placeholder:"DIR" xor:"journal" help:"The gateway's state directory, or a journal's file (default: that of /etc/wpmec/wpmec.toml)."`
	Config   string   `placeholder:"FILE" xor:"journal" help:"A gateway's config, which names its state directory."`
	Label    []string `placeholder:"TEXT" sep:"none" help:"Only the runs with this label. Repeat it for more; \"\" is the runs without one."`
	Run      []int64  `placeholder:"N" help:"Only these runs; wpmec export --runs lists them."`
	Since    string   `placeholder:"TIME" help:"Only from this time on: \"2026-05-04 14:30\" in local time, RFC 3339, or an age such as 90m or 7d."`
	Until    string   `placeholder:"TIME" help:"Only before this time."`
}

// Selection is the chosen part of an open journal.
type Selection struct {
	journal *gateway.Journal
	runs    []gateway.JournalRun
	span    gateway.JournalSpan
	flags   Flags
}

// InputError is a fault of the flags.
type InputError struct{ error }

func (e InputError) Unwrap() error { return e.error }

func badf(format string, args ...any) error { return InputError{fmt.Errorf(format, args...)} }

// Open opens the journal. Ages count back from now. An error is an [InputError].
func (f Flags) Open(now time.Time) (*Selection, error) {
	s := &Selection{flags: f}
	var sinceErr, untilErr error
	s.span.Since, sinceErr = parseTime("--since", f.Since, now)
	s.span.Until, untilErr = parseTime("--until", f.Until, now)
	dir, err := f.stateDir()
	if err = errors.Join(sinceErr, untilErr, err); err != nil {
		return nil, InputError{err}
	}
	if f.Until != "" && !s.span.Since.Before(s.span.Until) {
		return nil, badf("--since %s is not before --until %s", f.Since, f.Until)
	}
	switch s.journal, err = gateway.OpenJournal(dir); {
	case errors.Is(err, fs.ErrNotExist):
		return nil, badf("%w; name the gateway's folder with --state-dir", err)
	case errors.Is(err, fs.ErrPermission):
		return nil, badf("%w; join the group of the gateway's user, or use sudo", err)
	case err != nil:
		return nil, InputError{err}
	}
	if s.runs, err = s.journal.Runs(); err == nil {
		err = s.choose()
	}
	if err != nil {
		return nil, InputError{errors.Join(err, s.Close())}
	}
	return s, nil
}

// Close ends the reading. Its error also tells of damaged frames that were left out.
func (s *Selection) Close() error { return s.journal.Close() }

// stateDir takes a config's word even if the rest of it is at fault, or its keys cannot be read.
func (f Flags) stateDir() (string, error) {
	switch {
	case f.StateDir != "":
		return f.StateDir, nil
	case f.Config != "":
		c, err := config.Load(f.Config)
		if c == nil {
			return "", err
		}
		return c.Gateway.StateDir, nil
	}
	if c, _ := config.Load(config.DefaultPath); c != nil {
		return c.Gateway.StateDir, nil
	}
	return ServiceStateDir, nil
}

func (s *Selection) choose() error {
	f := &s.flags
	var labels []string
	for _, r := range s.runs {
		labels = append(labels, r.Label)
	}
	slices.Sort(labels)
	labels = slices.Compact(labels)
	for _, label := range f.Label {
		if !slices.Contains(labels, label) {
			return fmt.Errorf("--label: no run has the label %q; the journal has %q", label, labels[:min(len(labels), 20)])
		}
	}
	for _, id := range f.Run {
		if !slices.ContainsFunc(s.runs, func(r gateway.JournalRun) bool { return r.ID == id }) {
			return fmt.Errorf("--run: there is no run %d; wpmec export --runs lists them", id)
		}
	}
	s.runs = slices.DeleteFunc(s.runs, func(r gateway.JournalRun) bool {
		return f.Label != nil && !slices.Contains(f.Label, r.Label) || f.Run != nil && !slices.Contains(f.Run, r.ID)
	})
	return nil
}

// frames calls each with every chosen frame, in the order of recording.
func (s *Selection) frames(ctx context.Context, each func(*gateway.JournalRun, *scheduler.Plan) error) error {
	for i := range s.runs {
		run := &s.runs[i]
		err := s.journal.Frames(run.ID, s.span, func(p *scheduler.Plan) error {
			if err := ctx.Err(); err != nil {
				return err
			}
			return each(run, p)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// devices returns the ids that a --device flag names, or else all in the chosen frames.
func (s *Selection) devices(wanted []string) (ids []string, err error) {
	for _, run := range s.runs {
		if ids, err = s.journal.Devices(ids, run.ID, s.span); err != nil {
			return nil, err
		}
	}
	if wanted == nil {
		return ids, nil
	}
	for i, id := range wanted {
		if !slices.Contains(ids, id) {
			return nil, badf("--device: the chosen frames have no device %q; they have %q", id, ids[:min(len(ids), 20)])
		} else if slices.Contains(wanted[:i], id) {
			return nil, badf("--device: %s stands twice", id)
		}
	}
	return wanted, nil
}

var errNoFrames = InputError{errors.New("the choice holds no frames; wpmec export --runs lists what there is")}

// parseTime returns the zero time for no text.
func parseTime(flag, text string, now time.Time) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04Z07:00", "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly} {
		if t, err := time.ParseInLocation(layout, strings.Replace(text, " ", "T", 1), now.Location()); err == nil {
			return t, nil
		}
	}
	if age, err := time.ParseDuration(text); err == nil {
		return now.Add(-age.Abs()), nil
	}
	if number, ok := strings.CutSuffix(text, "d"); ok {
		if days, err := strconv.ParseFloat(number, 64); err == nil && days >= 0 && days < 1e5 {
			return now.Add(-time.Duration(days * float64(24*time.Hour))), nil
		}
	}
	return time.Time{}, fmt.Errorf(`%s is %.40q, but must be a time, such as "2026-05-04 14:30" or 2026-05-04T12:30:00Z, or an age, such as 90m or 7d`, flag, text)
}
