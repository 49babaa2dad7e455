package journal

import (
	"fmt"
	"os"
	"runtime"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
)

// usage returns the thread's CPU time, and the bytes that the process has handed to write calls.
func usage(b *testing.B) (cpu time.Duration, written int64) {
	var now unix.Timespec
	must(b, unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &now))
	text, err := os.ReadFile("/proc/self/io")
	must(b, err)
	_, err = fmt.Sscanf(string(text), "rchar: %d\nwchar: %d", new(int64), &written)
	must(b, err)
	return time.Duration(now.Nano()), written
}

// BenchmarkRecord records frames of a second in the default batches, of which one is an operation. Its CPU
// time leaves out the planning.
func BenchmarkRecord(b *testing.B) {
	const batch, day = 9, 24 * 3600
	for _, c := range []struct {
		model   solver.Model
		devices int
	}{{solver.PaperModel, 10}, {solver.FieldModel, 10}, {solver.PaperModel, 1000}} {
		b.Run(fmt.Sprint(c.model, "/", c.devices), func(b *testing.B) {
			runtime.LockOSThread()
			defer runtime.UnlockOSThread()
			s, site, now := newStation(b, Options{Dir: b.TempDir()}), newSite(c.model, c.devices), time.Now()
			w := &writer{Recorder: s.Recorder}
			w.flush()
			empty, plans := s.Stats().Bytes, make([]*scheduler.Plan, batch)
			var spent time.Duration
			_, before := usage(b)
			for b.Loop() {
				for i := range plans {
					now = now.Add(time.Second)
					plans[i] = site.next(now).Clone()
				}
				began, _ := usage(b)
				for _, p := range plans {
					s.Frame(p)
				}
				if !w.flush() {
					b.Fatal(s.told())
				}
				ended, _ := usage(b)
				spent += ended - began
			}
			w.close()
			_, after := usage(b)
			frames := float64(s.Stats().Frames)
			b.ReportMetric(float64(s.Stats().Bytes-empty)/frames*day/1e6, "MB-stored/day")
			b.ReportMetric(float64(after-before)/frames*day/1e6, "MB-written/day")
			b.ReportMetric(float64(spent.Microseconds())/frames, "cpu-us/frame")
		})
	}
}
