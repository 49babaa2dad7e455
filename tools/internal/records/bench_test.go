package records

import (
	"database/sql"
	"os"
	"path/filepath"
	"runtime"
	"testing"
	"time"
)

// sample is a journal of version 1: ten devices in the paper's model, then in the field model.
const sample = "../../../firmware/internal/journal/testdata/v1.db"

// heapWatcher discards what it is given, and notes the largest heap.
type heapWatcher struct {
	writes int
	peak   uint64
}

func (w *heapWatcher) Write(p []byte) (int, error) {
	if w.writes++; w.writes%16 == 1 {
		var m runtime.MemStats
		runtime.ReadMemStats(&m)
		w.peak = max(w.peak, m.HeapInuse)
	}
	return len(p), nil
}

// BenchmarkExport exports journals that repeat a block of the sample. The largest takes 450 MB of disk.
func BenchmarkExport(b *testing.B) {
	for _, size := range []struct {
		name   string
		frames int
	}{{"100k", 100_000}, {"1M", 1_000_000}} {
		b.Run(size.name, func(b *testing.B) {
			file := repeatSample(b, size.frames)
			for _, format := range []string{"csv", "json"} {
				b.Run(format, func(b *testing.B) {
					var out heapWatcher
					var frames int64
					for b.Loop() {
						s, err := Flags{StateDir: file}.Open(time.Now())
						must(b, err)
						frames, err = s.Export(b.Context(), &out, "frame", nil, format == "json")
						must(b, err)
						must(b, s.Close())
					}
					b.ReportMetric(float64(frames), "frames")
					b.ReportMetric(float64(out.peak)/1e6, "peak-heap-MB")
				})
			}
		})
	}
}

func repeatSample(b *testing.B, frames int) string {
	data, err := os.ReadFile(sample)
	must(b, err)
	file := filepath.Join(b.TempDir(), "journal.db")
	must(b, os.WriteFile(file, data, 0o600))
	db, err := sql.Open("sqlite", file+"?_pragma=journal_mode(OFF)&_pragma=synchronous(OFF)")
	must(b, err)
	defer db.Close()
	_, err = db.Exec(`WITH RECURSIVE
			last AS (SELECT * FROM blocks WHERE run = 1 ORDER BY frame DESC LIMIT 1),
			copies(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM copies
				WHERE n * (SELECT count(*) FROM frames, last WHERE frames.run = 1 AND frames.frame >= last.frame) < ?)
		INSERT INTO blocks SELECT NULL, run, frame + n, first_unix_us, last_unix_us, data FROM copies, last`, frames)
	must(b, err)
	return file
}
