package gateway

import (
	"bytes"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
)

// recorded stops the gateway, and opens its journal.
func (r *rig) recorded() (*Journal, []JournalRun) {
	r.Helper()
	if err := r.stop(); err != nil {
		r.Fatal(err)
	}
	j, err := OpenJournal(filepath.Join(r.dir, "state"))
	if err != nil {
		r.Fatal(err)
	}
	r.Cleanup(func() {
		if err := j.Close(); err != nil {
			r.Error(err)
		}
	})
	runs, err := j.Runs()
	if err != nil {
		r.Fatal(err)
	}
	return j, runs
}

func (r *rig) plans(j *Journal, run int64) (plans []*scheduler.Plan) {
	r.Helper()
	if err := j.Frames(run, JournalSpan{}, func(p *scheduler.Plan) error { plans = append(plans, p.Clone()); return nil }); err != nil {
		r.Fatal(err)
	}
	return plans
}

func TestACleanStopLosesNothing(t *testing.T) {
	withRig(t, func(r *rig) {
		o := r.options()
		o.Version = "1.2.3"
		r.start(o)
		for range 60 {
			r.publish("device/wd1/report", `{"v":1,"gain":1.2e-5}`)
			r.frames(1)
		}
		published := r.schedule()
		r.frames(2)
		j, runs := r.recorded()
		if len(runs) != 1 || runs[0].Version != "1.2.3" || runs[0].Gateway != "lab" || runs[0].Boot != 1 {
			r.Fatalf("runs: %+v", runs)
		}
		plans := r.plans(j, runs[0].ID)
		if s := r.g.JournalStats(); uint64(len(plans)) != r.g.Stats().Frames || s.Frames != uint64(len(plans)) || s.LostFrames != 0 {
			r.Fatalf("%d of %d frames were recorded: %+v", len(plans), r.g.Stats().Frames, s)
		}
		again := ScheduleOf(plans[published.Frame])
		if again.Boot, again.StartsInUs = published.Boot, published.StartsInUs; again.Rate == 0 || !reflect.DeepEqual(again, published) {
			r.Errorf("recorded %+v\npublished %+v", again, published)
		}
		var kinds []string
		if err := j.Events(runs[0].ID, JournalSpan{}, func(e JournalEvent) error { kinds = append(kinds, e.Kind); return nil }); err != nil {
			r.Fatal(err)
		}
		if got := strings.Join(kinds, " "); got != "start online stop" {
			r.Errorf("events: %s", got)
		}
	})
}

func TestALabelStartsWithTheMethodThatWasSetWithIt(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start(r.options())
		for i := range 20 { // at each tenth of a frame
			r.must("set", []string{`{"v":1,"id":"a","method":"local","label":"local"}`, `{"v":1,"id":"a","method":"admm","label":"admm"}`}[i%2])
			time.Sleep(3*frame + frame/10)
		}
		j, runs := r.recorded()
		if len(runs) != 21 {
			r.Fatalf("%d runs", len(runs))
		}
		for _, run := range runs {
			method := map[string]solver.Method{"local": solver.LocalOnly, "admm": solver.ADMM}[run.Label]
			for _, p := range r.plans(j, run.ID) {
				if p.Settings.Method != method {
					r.Errorf("frame %d has the label %q and the method %v", p.Frame, run.Label, p.Settings.Method)
				}
			}
			if configs, err := j.Configs(run.ID); err != nil || len(configs) != 1 || !strings.Contains(configs[0].TOML, `method = "`+method.String()) {
				r.Errorf("run %d has the configs %v: %v", run.ID, configs, err)
			}
		}
	})
}

func TestAFailingDiskDelaysNoFrame(t *testing.T) {
	for name, fault := range map[string]error{"full": syscall.ENOSPC, "read-only": syscall.EROFS, "stalled": nil} {
		t.Run(name, func(t *testing.T) {
			withRig(t, func(r *rig) {
				var failing atomic.Bool
				mended := make(chan struct{})
				o := r.options()
				o.Config.Gateway.Frame = 2 * time.Second
				o.JournalDisk = func() error {
					if !failing.Load() {
						return nil
					} else if fault == nil {
						<-mended
					}
					return fault
				}
				r.start(o)
				failing.Store(true)
				time.Sleep(6 * time.Minute)
				during := r.g.JournalStats()
				failing.Store(false)
				close(mended)
				time.Sleep(20 * time.Second)
				j, runs := r.recorded()
				frames, after, plans := r.g.Stats(), r.g.JournalStats(), r.plans(j, runs[0].ID)
				if during.Fault == "" || during.Errors == 0 || during.LostFrames == 0 || after.Fault != "" || frames.Missed > 0 {
					r.Errorf("during the fault %+v, after it %+v, frames %+v", during, after, frames)
				}
				if uint64(len(plans))+after.LostFrames != frames.Frames || plans[len(plans)-1].Frame != frames.Frames-1 {
					r.Errorf("of %d frames, %d are recorded and %d lost", frames.Frames, len(plans), after.LostFrames)
				}
				if log := r.logged(); strings.Count(log, "cannot be written") != 1 || strings.Count(log, "written again") != 1 {
					r.Errorf("the log:\n%s", log)
				}
			})
		})
	}
}

func TestNoSecretIsRecorded(t *testing.T) {
	withRig(t, func(r *rig) {
		const key = "00112233445566778899aabbccddeeff"
		if err := os.WriteFile(filepath.Join(r.dir, "password"), []byte("hunter2\n"), 0o600); err != nil {
			r.Fatal(err)
		}
		program, _ := os.Executable()
		o := r.options()
		o.Config = r.parse(labConfig + `key = "` + key + `"
			[mqtt]
			username = "lab"
			password_file = "password"
			[[task]]
			kind = "upload"
			command = ['` + program + `', "--password=hunter2"]`)
		r.start(o)
		j, runs := r.recorded()
		configs, err := j.Configs(runs[0].ID)
		if err != nil || len(configs) != 1 || strings.Count(configs[0].TOML, "[redacted]") != 2 {
			r.Fatalf("configs %v: %v", configs, err)
		}
		var k config.Key
		_ = k.UnmarshalText([]byte(key))
		raw := k.Bytes()
		files, _ := filepath.Glob(filepath.Join(r.dir, "state", "journal*"))
		for _, file := range files {
			data, _ := os.ReadFile(file)
			for _, secret := range []string{"hunter2", key, string(raw[:])} {
				if bytes.Contains(data, []byte(secret)) {
					r.Errorf("%s holds %q", file, secret)
				}
			}
		}
		if o.Config.Commands[0].Command[1] != "--password=hunter2" || len(files) == 0 {
			r.Errorf("the config in force was changed, or there is no file in %v", files)
		}
	})
}

func TestADisabledJournalMakesNoFile(t *testing.T) {
	withRig(t, func(r *rig) {
		o := r.options()
		o.Config.Journal.Enabled = false
		r.start(o)
		if files, _ := filepath.Glob(filepath.Join(r.dir, "state", "journal*")); files != nil || r.g.JournalStats() != (JournalStats{}) {
			r.Errorf("files %v, stats %+v", files, r.g.JournalStats())
		}
	})
}
