package soak

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/wpmec/wpmec/firmware/gateway"
	"github.com/wpmec/wpmec/tools/internal/world"
	"github.com/wpmec/wpmec/tools/internal/world/worldtest"
)

// A Pi's card wears with every write.
func TestSteadyRunningWritesOnlyTheJournalAndLogsNothing(t *testing.T) {
	const length = time.Minute
	for _, model := range models {
		s := new(soak)
		onVirtualTime(t, model, s, func(t *testing.T) {
			time.Sleep(15 * time.Second)
			dir, writes := s.config.Gateway.StateDir, s.writes.Load()
			lines, _ := s.log.read()
			// Any write then moves a file's date, however coarse that is.
			long, others := time.Unix(1e9, 0), 0
			must(t, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, _ error) error { return os.Chtimes(path, long, long) }))
			time.Sleep(length)

			must(t, filepath.WalkDir(dir, func(path string, file fs.DirEntry, _ error) error {
				info, err := file.Info()
				if err == nil && !strings.HasPrefix(file.Name(), "journal.db") {
					if others++; !info.ModTime().Equal(long) {
						t.Errorf("%v: %s was written", model, path)
					}
				}
				return err
			}))
			if others < 2 {
				t.Errorf("%v: the folder and the state file were not both looked at", model)
			}
			batches := int64(length / s.config.Journal.Batch)
			if n := s.writes.Load() - writes; n < 1 || n > batches+2 {
				t.Errorf("%v: the journal was written %d times, in %d batches' time", model, n, batches)
			}
			if now, last := s.log.read(); now != lines {
				t.Errorf("%v: %d lines were logged, the last of them %s", model, now-lines, last[len(last)-1])
			}
		})
	}
}

func TestLastingFaultsAreLoggedOnceAMinute(t *testing.T) {
	const minutes = 3
	lasting := []string{"broker restarts", "SPI transfers fail", "disk is full"}
	s := new(soak)
	onVirtualTime(t, models[0], s, func(t *testing.T) {
		time.Sleep(time.Second)
		before, _ := s.log.read()
		for _, f := range faults {
			if slices.Contains(lasting, f.part+" "+f.name) {
				defer f.begin(s.site, nil)()
			}
		}
		time.Sleep(minutes * time.Minute)
		if lines, last := s.log.read(); lines-before < len(lasting) || lines-before > len(lasting)*(minutes+1) {
			t.Errorf("%d lines were logged, ending in\n%s", lines-before, strings.Join(last, ""))
		}
	})
}

// A Pi has no battery-backed clock, so after a power cut its date is earlier than before.
func TestDevicesFollowAGatewayThatRestartsOnAnotherDate(t *testing.T) {
	for _, model := range models {
		synctest.Test(t, func(t *testing.T) {
			date := &calendar{origin: time.Now()}
			rig := worldtest.Start(t, worldtest.Options{Gateway: gateway.Options{
				Config: world.NewConfig(model, time.Second, world.Names(1)), Clock: virtualClock{calendar: date},
			}})
			for _, offset := range []time.Duration{0, -72 * time.Hour, 72 * time.Hour} {
				rig.StopGateway()
				date.set(offset)
				rig.StartGateway()
				time.Sleep(time.Minute) // any earlier command has run out
				before := rig.World.Work().Bits()
				if time.Sleep(30 * time.Second); rig.World.Work().Bits() == before {
					t.Errorf("%v: with the date off by %v, nothing is computed", model, offset)
				}
			}
		})
	}
}
