package journal

import (
	"context"
	"database/sql"
	"math"
	"math/rand/v2"
	"path/filepath"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// site makes the plans of devices whose channels drift, and that all report in every frame.
type site struct {
	planner *scheduler.Planner
	config  scheduler.Config
	plan    scheduler.Plan
	rng     *rand.Rand
	reports []scheduler.Report
	frame   uint64
}

func newSite(model solver.Model, devices int) *site {
	s := &site{config: scheduler.NewConfig(), rng: rand.New(rand.NewPCG(1, 2))}
	s.config.Problem.Model = model
	for i := range devices {
		d := scheduler.Device{ID: "wd" + strconv.Itoa(i+1), Solver: solver.NewDevice(0)}
		r := scheduler.Report{Device: d.ID, Gain: scheduler.Some(1e-6 + 1e-5*s.rng.Float64()), DoneBits: scheduler.Some(0)}
		if model == solver.FieldModel {
			d.Solver.Field.Profile, r.Gain.V = new(solver.P2110B()), 100*r.Gain.V
		}
		s.config.Devices, s.reports = append(s.config.Devices, d), append(s.reports, r)
	}
	s.planner, _ = scheduler.NewPlanner(s.config)
	return s
}

// next returns the plan of a frame that starts at the given time, valid until the next call.
func (s *site) next(start time.Time) *scheduler.Plan {
	p, jitter := &s.plan, func(most time.Duration) time.Duration { return time.Duration(s.rng.Int64N(int64(most))) }
	for i := range s.reports {
		r := &s.reports[i]
		r.At, r.Frame = start.Add(-time.Second+jitter(10*time.Millisecond)), scheduler.Some(float64(s.frame))
		r.Gain.V = min(r.Gain.V*math.Exp(0.01*s.rng.NormFloat64()), 0.1)
		if s.frame > 0 {
			r.DoneBits.V += math.Round(p.Commands[i].Bits)
		}
		if s.config.Problem.Model == solver.FieldModel {
			r.StoredJ = scheduler.Some(0.005 + 0.005*s.rng.Float64())
		}
		s.planner.Observe(*r)
	}
	p.Frame, p.Start, p.Calendar = s.frame, start, start
	_ = s.planner.Plan(p)
	p.Outcome = scheduler.Outcome{OnTime: p.Supply.Length + jitter(1e5), OnLate: jitter(1e5), OffLate: jitter(1e5)}
	s.frame++
	return p
}

// station is a recorder with a site, and what it has told.
type station struct {
	*Recorder
	t    testing.TB
	site *site
	stop func()

	mu   sync.Mutex
	news string
}

// newStation fills in what o leaves out, and does not run the recorder.
func newStation(t testing.TB, o Options) *station {
	s := &station{t: t, site: newSite(solver.PaperModel, 10)}
	if o.Batch == 0 {
		o.Batch = 10 * time.Second
	}
	if o.Calendar == nil {
		o.Calendar = time.Now
	}
	o.Notify = func(e Event) {
		s.Event(e)
		s.mu.Lock()
		defer s.mu.Unlock()
		s.news += e.Text + "\n"
	}
	var err error
	s.Recorder, err = New(o)
	must(t, err)
	return s
}

// start runs the recorder, on a goroutine that first calls prepare.
func (s *station) start(prepare ...func()) *station {
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		for _, p := range prepare {
			p()
		}
		s.Run(ctx)
	}()
	s.stop = func() { cancel(); <-ended }
	s.t.Cleanup(s.stop)
	return s
}

// frames records n frames, one in each period.
func (s *station) frames(n int, period time.Duration) {
	for range n {
		s.Frame(s.site.next(s.options.Calendar()))
		time.Sleep(period)
	}
}

func (s *station) told() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.news
}

// content is a run with the numbers of its frames.
type content struct {
	Run
	frames  []uint64
	events  int
	configs []Config
}

// read returns a journal's runs.
func read(t testing.TB, path string) (all []content) {
	t.Helper()
	r, err := Open(path)
	must(t, err)
	defer func() { must(t, r.Close()) }()
	runs, err := r.Runs()
	must(t, err)
	for _, run := range runs {
		c := content{Run: run}
		must(t, r.Frames(run.ID, Span{}, func(p *scheduler.Plan) error { c.frames = append(c.frames, p.Frame); return nil }))
		must(t, r.Events(run.ID, Span{}, func(Event) error { c.events++; return nil }))
		c.configs, err = r.Configs(run.ID)
		must(t, err)
		all = append(all, c)
	}
	return all
}

// verify runs SQLite's check on a journal that is at rest, and compares the summaries with the blocks.
func verify(t testing.TB, dir string) []content {
	t.Helper()
	all := read(t, dir)
	db, err := connectReadOnly(filepath.Join(dir, fileName))
	must(t, err)
	defer db.Close()
	var verdict string
	if must(t, db.QueryRow("PRAGMA integrity_check").Scan(&verdict)); verdict != "ok" {
		t.Fatal(verdict)
	}
	for _, c := range all {
		var rows int
		must(t, db.QueryRow("SELECT count(*) FROM frames WHERE run = ?", c.ID).Scan(&rows))
		if rows != len(c.frames) || rows > 0 && (len(c.configs) == 0 || c.configs[0].Frame > int64(c.frames[0])) {
			t.Fatalf("run %d has %d frames, %d summaries and %d configs", c.ID, len(c.frames), rows, len(c.configs))
		}
	}
	return all
}

// edit changes a journal as another program would.
func edit(t testing.TB, dir, statements string) {
	t.Helper()
	db, err := sql.Open("sqlite", filepath.Join(dir, fileName))
	must(t, err)
	_, err = db.Exec(statements)
	must(t, err)
	must(t, db.Close())
}
