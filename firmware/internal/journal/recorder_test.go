package journal

import (
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
)

func TestWritesAreRareAndAtMostABatchBehind(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var writes atomic.Int64
		dir := t.TempDir()
		s := newStation(t, Options{Dir: dir, Disk: func() error { writes.Add(1); return nil }}).start()
		for k := 1; k <= 60; k++ {
			s.frames(1, time.Second)
			synctest.Wait()
			if behind := k - len(read(t, dir)[0].frames); behind >= 10 {
				t.Fatalf("after %d frames, %d are not written", k, behind)
			}
		}
		if n := writes.Load(); n > 9 { // opening, the first frame, a pass of retention, and six batches
			t.Errorf("%d writes in a minute", n)
		}
	})
}

func TestRunsConfigsAndDevicesChangeBetweenFrames(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const label = `'); DROP TABLE runs;--`
		dir := t.TempDir()
		s := newStation(t, Options{Dir: dir, Config: "a"}).start()
		for _, step := range [][2]string{{"", "a"}, {"", "b"}, {label, "b"}, {"", "b"}} {
			s.SetConfig(step[0], step[1])
			s.frames(2, time.Second)
		}
		p := newSite(solver.FieldModel, 12).next(time.Now())
		p.Frame = 10
		s.Frame(p)
		s.Event(Event{At: time.Now(), Device: label, Text: label})
		s.stop()
		all := verify(t, dir)
		if len(all) != 3 || all[1].Label != label || !slices.Equal(all[0].configs, []Config{{0, "a"}, {2, "b"}}) ||
			!slices.Equal(all[2].frames, []uint64{6, 7, 10}) || all[2].events != 1 {
			t.Fatalf("%+v", all)
		}
		r, err := Open(dir)
		must(t, err)
		defer r.Close()
		ids, err := r.Devices(nil, 3, Span{})
		must(t, err)
		if totals, err := r.Totals(3, Span{}); err != nil || totals.Frames != 3 || totals.Absent != 2 || totals.Length != 3*time.Second || len(ids) != 12 {
			t.Errorf("%+v of %v: %v", totals, ids, err)
		}
	})
}

func TestMemoryIsBoundedWhileTheDiskFails(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStation(t, Options{Dir: t.TempDir(), Disk: func() error { return syscall.ENOSPC }}).start()
		p := newSite(solver.PaperModel, 1000).next(time.Now())
		for range 400 {
			s.Frame(p)
			s.Event(Event{Text: strings.Repeat("x", 20_000)})
		}
		synctest.Wait()
		if stats := s.Stats(); s.waiting > maxWaitingBytes+earlyBytes+100_000 || stats.LostFrames == 0 || stats.LostEvents == 0 {
			t.Errorf("%d bytes wait: %+v", s.waiting, stats)
		}
		if s.stop(); s.Stats().LostFrames != 400 || !strings.Contains(s.told(), "has lost 400 frames") {
			t.Errorf("%+v: %s", s.Stats(), s.told())
		}
	})
}

func TestADeletedJournalBeginsAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		s := newStation(t, Options{Dir: dir, Label: "office"}).start()
		s.frames(12, time.Second)
		must(t, os.Remove(filepath.Join(dir, fileName)))
		s.frames(12, time.Second)
		s.stop()
		if all := verify(t, dir); len(all) != 1 || all[0].Label != "office" || len(all[0].frames) < 14 {
			t.Errorf("%+v", all)
		}
	})
}

func TestAMovedJournalIsWholeAndItsSuccessorUnharmed(t *testing.T) {
	for _, replaced := range []bool{false, true} {
		samples, sample := copySample(t)
		restored := verify(t, samples)
		synctest.Test(t, func(t *testing.T) {
			dir, away := t.TempDir(), t.TempDir()
			s := newStation(t, Options{Dir: dir, Label: "office"}).start()
			s.frames(12, time.Second)
			must(t, os.Rename(filepath.Join(dir, fileName), filepath.Join(away, fileName)))
			if replaced {
				must(t, os.Rename(sample, filepath.Join(dir, fileName)))
			} else {
				restored = restored[:0]
			}
			s.frames(12, time.Second)
			s.stop()
			moved, next := verify(t, away), verify(t, dir)
			if n := len(restored); len(moved) != 1 || len(next) != n+1 || !reflect.DeepEqual(next[:n], restored) || len(moved[0].frames)+len(next[n].frames) != 24 {
				t.Errorf("replaced %v: the moved file has %+v, and the next %+v", replaced, moved, next)
			}
		})
	}
}

func TestAReaderHoldsNoLockWhileItWaits(t *testing.T) {
	dir, file := copySample(t)
	store, err := openStore(file, false)
	must(t, err)
	defer store.db.Close()
	r, err := Open(dir)
	must(t, err)
	defer r.Close()
	must(t, r.Frames(1, Span{}, func(*scheduler.Plan) error {
		var busy, ignored int
		_, err := store.db.Exec("UPDATE runs SET boot = boot + 1")
		must(t, err)
		if must(t, store.db.QueryRow("PRAGMA wal_checkpoint(TRUNCATE)").Scan(&busy, &ignored, &ignored)); busy != 0 {
			t.Fatal("the log cannot be emptied")
		}
		return nil
	}))
}
