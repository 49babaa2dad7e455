package journal

import (
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/wpmec/wpmec/solver"
)

// phase records frames under a label, each with an event.
func (s *station) phase(label string, frames int, period time.Duration) {
	s.SetConfig(label, "config")
	for range frames {
		s.Event(Event{At: s.options.Calendar(), Text: "something"})
		s.frames(1, period)
	}
}

func TestOldFramesGoUnlessTheirRunHasALabel(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		s := newStation(t, Options{Dir: dir, MaxAge: 10 * time.Hour}).start()
		s.phase("", 3, time.Hour)
		s.phase("office", 3, time.Hour)
		s.phase("", 20, time.Hour)
		s.stop()
		all := verify(t, dir)
		if len(all) != 2 || all[0].ID != 2 || len(all[0].frames) != 3 || all[0].events != 3 {
			t.Fatalf("%+v", all)
		}
		if last := all[1]; len(last.frames) < 10 || len(last.frames) > 11 || last.frames[len(last.frames)-1] != 25 || last.events != len(last.frames) {
			t.Errorf("of ten hours, %+v is left", last)
		}
	})
}

func TestAJumpOfTheCalendarDeletesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var years atomic.Int64
		dir := t.TempDir()
		s := newStation(t, Options{Dir: dir, MaxAge: 24 * time.Hour, Calendar: func() time.Time { return time.Now().AddDate(int(years.Load()), 0, 0) }}).start()
		for _, jump := range []int64{0, 30, -10} {
			years.Store(jump)
			s.frames(2, time.Hour)
		}
		if s.stop(); len(verify(t, dir)[0].frames) != 6 {
			t.Errorf("%+v", verify(t, dir))
		}
	})
}

func TestTheOldestGoUntilTheFileFits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		run := func(limit int64, phases ...string) (all []content, size int64, told string) {
			s := newStation(t, Options{Dir: dir, MaxSize: limit}).start()
			s.site = newSite(solver.PaperModel, 100)
			for _, label := range phases {
				s.phase(label, 100, time.Second) // about 0.45 MB
			}
			time.Sleep(time.Minute)
			s.stop()
			info, err := os.Stat(filepath.Join(dir, fileName))
			must(t, err)
			return verify(t, dir), info.Size(), s.told()
		}
		all, size, told := run(1.2e6, "", "office", "", "")
		if len(all) != 2 || all[0].Label != "office" || len(all[0].frames) != 100 || size > 1.2e6 || size < 1e6 || told != "" {
			t.Fatalf("%d bytes of %d runs: %s", size, len(all), told)
		}
		if f := all[1].frames; f[len(f)-1] != 399 || int(f[0]) != 400-len(f) || len(f) == 200 {
			t.Errorf("the last run has the frames %v", f)
		}
		// A lower limit shrinks the file, but not below the labelled run.
		all, size, told = run(0.2e6)
		if len(all[0].frames) != 100 || all[0].events != 100 || size > 0.6e6 || strings.Count(told, "labelled runs alone") != 1 {
			t.Errorf("%d bytes with %d labelled frames: %s", size, len(all[0].frames), told)
		}
	})
}
