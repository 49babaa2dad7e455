package gateway

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/firmware/internal/journal"
	"github.com/wpmec/wpmec/scheduler"
)

// maxChanges bounds the configs that wait for their first frame.
const maxChanges = 16

// JournalStats are the journal's counts since the start: Frames written, frames Waiting in memory,
// LostFrames, LostEvents, Errors of writing, damaged files SetAside, the file's Bytes, and the Fault
// that keeps it from being written ("" for none).
type JournalStats = journal.Stats

// recording hands a gateway's frames to the journal, each with the config that it was planned under.
type recording struct {
	*journal.Recorder
	feed    *scheduler.Feed
	current *config.Config

	mu      sync.Mutex
	changes []configChange
}

type configChange struct {
	at     time.Time
	config *config.Config
}

// JournalStats returns the journal's counts, which are zero if it is not enabled.
func (g *Gateway) JournalStats() JournalStats {
	if g.recording == nil {
		return JournalStats{}
	}
	s := g.recording.Stats()
	s.LostFrames += g.recording.feed.Dropped()
	return s
}

func (g *Gateway) openJournal() error {
	c := g.config.Load()
	if !c.Journal.Enabled {
		return nil
	}
	recorder, err := journal.New(journal.Options{
		Dir: c.Gateway.StateDir, Batch: c.Journal.Batch, MaxAge: c.Journal.MaxAge, MaxSize: int64(c.Journal.MaxSize),
		Gateway: c.Gateway.ID, Version: g.options.Version, Boot: g.boot, Label: c.Gateway.Label, Config: recordedConfig(c),
		Calendar: g.clock.Calendar, Notify: g.journalNews, Disk: g.options.JournalDisk,
	})
	if err != nil {
		return err
	}
	// A plan takes about 600 bytes for each device, so the feed is under 3 MB.
	depth := min(max(4000/(len(c.Devices)+1), 4), 64)
	r := &recording{Recorder: recorder, feed: g.scheduler.Finished(depth), current: c}
	g.recording = r
	g.onEvent = append(g.onEvent, func(e event) {
		r.Event(journal.Event{At: e.at, Kind: e.kind, Device: e.device, Text: e.text, Fault: e.fault})
	})
	g.onConfig = append(g.onConfig, func(c *config.Config) { r.changed(configChange{g.clock.Now(), c}) })
	g.serve("journal", func(ctx context.Context) error { r.Run(ctx); return nil })
	g.follow("journal's frames", r.feed, r.frame)
	return nil
}

// journalNews passes on what the journal tells, which is at most a line for each batch.
func (g *Gateway) journalNews(e journal.Event) {
	g.tell(event{kind: e.Kind, text: e.Text, fault: e.Fault})
}

func (r *recording) changed(c configChange) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.changes = append(r.changes[:min(len(r.changes), maxChanges-1)], c)
}

func (r *recording) frame(plan *scheduler.Plan) {
	// A frame is planned no sooner than this. A later change counts only if the plan shows it.
	planned, before := plan.Start.Add(-plan.Length*3/4), r.current
	r.mu.Lock()
	for len(r.changes) > 0 && (r.changes[0].at.Before(planned) || r.changes[0].at.Before(plan.Start) && !follows(plan, r.current)) {
		r.current = r.changes[0].config
		r.changes = slices.Delete(r.changes, 0, 1)
	}
	r.mu.Unlock()
	if r.current != before {
		r.SetConfig(r.current.Gateway.Label, recordedConfig(r.current))
	}
	r.Frame(plan)
}

// follows reports whether a plan has a config's frame, model, method, devices and weights.
func follows(plan *scheduler.Plan, c *config.Config) bool {
	return plan.Length == c.Gateway.Frame && plan.Problem.Model == c.Gateway.Model && plan.Settings.Method == c.Gateway.Method &&
		slices.EqualFunc(plan.Commands, c.Devices, func(m scheduler.Command, d config.Device) bool { return m.ID == d.ID && m.Weight == d.Weight })
}

// recordedConfig returns c as TOML without keys, and without the arguments of tasks' programs, which
// may hold a password.
func recordedConfig(c *config.Config) string {
	c = clone(c)
	c.Commands = slices.Clone(c.Commands)
	for i, task := range c.Commands {
		if len(task.Command) > 1 {
			c.Commands[i].Command = []string{task.Command[0], "[redacted]"}
		}
	}
	if len(c.Calibration.Devices) == 0 {
		return c.Redacted()
	}
	for i := range c.Devices {
		c.Devices[i].OffsetDB = c.OffsetDB(&c.Devices[i])
	}
	return "# Each offset_db includes the calibration's.\n" + c.Redacted()
}
