package journal

import (
	"cmp"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/wpmec/wpmec/scheduler"
)

// Run is the frames of one start of a gateway under one label.
type Run struct {
	ID      int64 // grows with each run, and is not used again
	Gateway string
	Boot    uint64
	Start   time.Time
	Label   string // "" for none
	Version string // of wpmec
}

// Event is something that happened to a gateway.
type Event struct {
	At     time.Time
	Kind   string // one word, such as "pause" or "trip"
	Device string // "" if it concerns none
	Text   string
	Fault  bool
}

// Config is a gateway's settings, without secrets.
type Config struct {
	Frame int64 // the first for which they were in force
	TOML  string
}

// Totals sum up frames.
type Totals struct {
	Frames, Missed        int64
	Absent                int64     // between the first and the last: skipped by the gateway, or lost by the journal
	First, Last           time.Time // their starts
	Length, OnTime        time.Duration
	PlannedBits, DoneBits float64
}

// Span is the time from Since up to, but not including, Until. A zero time sets no limit.
type Span struct {
	Since, Until time.Time
}

func (s Span) micros() (since, until int64) {
	since, until = math.MinInt64, math.MaxInt64
	if !s.Since.IsZero() {
		since = s.Since.UnixMicro()
	}
	if !s.Until.IsZero() {
		until = s.Until.UnixMicro()
	}
	return since, until
}

// Reader reads a journal, which a gateway may be writing. It gives no frame that came after it was
// opened. It holds no lock while it calls back, so a slow caller does not make the gateway's log grow.
type Reader struct {
	db        *sql.DB
	path      string
	lastBlock int64
	damage    error
}

// Open opens the journal in a state directory, or the file of one.
func Open(path string) (*Reader, error) {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		path = filepath.Join(path, fileName)
	}
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("there is no journal at %s: %w", path, fs.ErrNotExist)
	} else if err != nil {
		return nil, err
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target // its side files are there
	}
	db, err := connectReadOnly(path)
	if err != nil {
		return nil, err
	}
	r := &Reader{db: db, path: path}
	v, err := version(db, len(migrations))
	if err == nil && v == 0 { // the gateway is making it
		_ = db.Close()
		if r.db, err = connect(path, "mode=memory"); err != nil {
			return nil, err
		}
		err = migrate(r.db, migrations)
	}
	if err == nil {
		err = r.db.QueryRow("SELECT coalesce(max(id), 0) FROM blocks").Scan(&r.lastBlock)
	}
	if err != nil {
		return nil, errors.Join(r.wrap(err), r.db.Close())
	}
	return r, nil
}

// Close ends the reading. Its error also tells of frames that were left out because they are damaged.
func (r *Reader) Close() error { return errors.Join(r.damage, r.db.Close()) }

func (r *Reader) wrap(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", r.path, err)
}

// unixMicro scans a time.
type unixMicro time.Time

func (t *unixMicro) Scan(v any) error {
	if us, ok := v.(int64); ok {
		*t = unixMicro(time.UnixMicro(us))
	}
	return nil
}

// Runs returns all runs, the oldest first.
func (r *Reader) Runs() ([]Run, error) {
	runs, err := collect(r.db, func(v *Run) []any {
		return []any{&v.ID, &v.Gateway, &v.Boot, (*unixMicro)(&v.Start), &v.Label, &v.Version}
	}, "SELECT run, gateway, boot, start_unix_us, label, version FROM runs ORDER BY run")
	return runs, r.wrap(err)
}

// Configs returns the configs of a run's frames, in order.
func (r *Reader) Configs(run int64) ([]Config, error) {
	configs, err := collect(r.db, func(c *Config) []any { return []any{&c.Frame, &c.TOML} },
		"SELECT frame, toml FROM configs WHERE run = ? ORDER BY frame", run)
	return configs, r.wrap(err)
}

// Totals sums up a run's frames that start in the span.
func (r *Reader) Totals(run int64, span Span) (t Totals, err error) {
	since, until := span.micros()
	err = r.db.QueryRow(`SELECT count(*), coalesce(sum(missed), 0), coalesce(max(frame) - min(frame) + 1 - count(*), 0),
			min(start_unix_us), max(start_unix_us), 1000 * coalesce(sum(length_us), 0), 1000 * coalesce(sum(on_us), 0),
			total(planned_bits), total(done_bits)
		FROM frames WHERE run = ? AND start_unix_us >= ? AND start_unix_us < ?`, run, since, until).
		Scan(&t.Frames, &t.Missed, &t.Absent, (*unixMicro)(&t.First), (*unixMicro)(&t.Last), &t.Length, &t.OnTime, &t.PlannedBits, &t.DoneBits)
	return t, r.wrap(err)
}

// Events calls each with a run's events in the span, in order, and stops at its first error.
func (r *Reader) Events(run int64, span Span, each func(Event) error) error {
	since, until := span.micros()
	for after := int64(0); ; {
		events, err := collect(r.db, func(e *Event) []any {
			return []any{&after, (*unixMicro)(&e.At), &e.Kind, &e.Device, &e.Text, &e.Fault}
		}, `SELECT id, unix_us, kind, device, text, fault FROM events
			WHERE run = ? AND id > ? AND unix_us >= ? AND unix_us < ? ORDER BY id LIMIT 1000`, run, after, since, until)
		if err != nil || len(events) == 0 {
			return r.wrap(err)
		}
		for _, e := range events {
			if err := each(e); err != nil {
				return err
			}
		}
	}
}

// Frames calls each with a run's frames that start in the span, in order, and stops at its first
// error. The plan is valid until each returns. Its Start is its Calendar; times of reports and ages are
// whole microseconds, and CPUHz whole hertz.
func (r *Reader) Frames(run int64, span Span, each func(*scheduler.Plan) error) error {
	since, until := span.micros()
	plan := new(scheduler.Plan)
	return r.blocks(run, span, func(b *block) error {
		for len(b.data) > 0 {
			if b.frame(plan); b.err != nil {
				break
			}
			if us := plan.Calendar.UnixMicro(); us >= since && us < until {
				if err := each(plan); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

// Devices appends to ids those of a run's devices in the span that it does not hold yet.
func (r *Reader) Devices(ids []string, run int64, span Span) ([]string, error) {
	var last []string
	err := r.blocks(run, span, func(b *block) error {
		if slices.Equal(b.ids, last) {
			return nil
		}
		for _, id := range b.ids {
			if !slices.Contains(ids, id) {
				ids = append(ids, id)
			}
		}
		last = b.ids
		return nil
	})
	return ids, err
}

// blocks calls each with the blocks that reach into the span. It passes over damaged ones.
func (r *Reader) blocks(run int64, span Span, each func(*block) error) error {
	type row struct {
		frame int64
		data  []byte
	}
	since, until := span.micros()
	for after := int64(-1); ; {
		rows, err := collect(r.db, func(v *row) []any { return []any{&v.frame, &v.data} }, `SELECT frame, data FROM blocks
			WHERE run = ? AND frame > ? AND last_unix_us >= ? AND first_unix_us < ? AND +id <= ? ORDER BY frame LIMIT 16`,
			run, after, since, until, r.lastBlock)
		for _, v := range rows {
			b, damage := openBlock(v.data)
			if after = v.frame; damage == nil {
				if err := each(b); err != nil {
					return err
				}
				damage = b.err
			}
			if damage != nil {
				r.damage = cmp.Or(r.damage, r.wrap(fmt.Errorf("damaged frames were left out, first the block at frame %d of run %d: %w", v.frame, run, damage)))
			}
		}
		if err != nil || len(rows) == 0 {
			return r.wrap(err)
		}
	}
}
