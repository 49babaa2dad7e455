package journal

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"
)

const (
	stallAfter = 10 * time.Second // a write that takes this long counts as a fault
	pruneEvery = time.Hour        // unless the file is too large
)

// writer is the state of [Recorder.Run].
type writer struct {
	*Recorder
	store     *store // nil after a fault
	inspected bool

	began, beganDate time.Time
	pruned           time.Time // zero: a pass is due
	prunedTo         int64     // the file's size after the last pass
	overfull         bool
	toldLost         uint64 // frames
}

// Run writes batches until ctx ends, and then what is left. It outlasts every fault of the disk.
func (r *Recorder) Run(ctx context.Context) {
	w := &writer{Recorder: r, began: time.Now(), beganDate: r.options.Calendar()}
	defer w.close()
	ticker := time.NewTicker(r.options.Batch * 9 / 10) // the rest is for the write itself
	defer ticker.Stop()
	for ctx.Err() == nil {
		if w.flush() {
			w.prune()
		}
		select {
		case <-ticker.C:
		case <-r.wake:
		case <-ctx.Done():
		}
	}
	if w.flush() {
		w.flush() // the news of a recovery
		return
	}
	r.mu.Lock()
	r.seal()
	frames, events := r.dequeue(len(r.queue))
	r.stats.LostFrames += frames
	r.stats.LostEvents += events
	s := r.stats
	r.mu.Unlock()
	w.notify(true, "the journal has lost %d frames and %d events: %s", s.LostFrames, s.LostEvents, s.Fault)
}

// flush writes the queue, and reports whether it could. If not, the queue stays for the next time.
func (w *writer) flush() bool {
	w.mu.Lock()
	w.seal()
	batch := slices.Clone(w.queue)
	w.mu.Unlock()
	if len(batch) == 0 && w.store != nil {
		return true
	}
	if !w.attempt(func() error { return w.store.write(batch) }) {
		return false
	}
	w.mu.Lock()
	frames, _ := w.dequeue(len(batch))
	w.stats.Frames += frames
	recovered, lost := w.stats.Fault != "", w.stats.LostFrames-w.toldLost
	if w.stats.Fault = ""; w.waiting >= earlyBytes {
		w.hurry()
	}
	w.mu.Unlock()
	if w.toldLost += lost; recovered || lost > 0 {
		w.notify(false, "the journal is being written again; %d frames were lost", lost)
	}
	return true
}

// dequeue removes the first n entries, and counts what they held. It needs mu.
func (r *Recorder) dequeue(n int) (frames, events uint64) {
	for _, e := range r.queue[:n] {
		r.waiting, frames = r.waiting-e.bytes, frames+uint64(len(e.frames))
		if e.event != nil {
			events++
		}
	}
	r.queue, r.stats.Waiting = slices.Delete(r.queue, 0, n), r.stats.Waiting-int(frames)
	return frames, events
}

// attempt calls do with the store open. If the file is damaged, it does so again with a new one.
func (w *writer) attempt(do func() error) bool {
	told := make(chan struct{})
	stall := time.AfterFunc(stallAfter, func() {
		defer close(told)
		w.fail(fmt.Errorf("the disk has not answered for %v", stallAfter))
	})
	err := w.withStore(do)
	if damaged(err) {
		if err = w.replace(err); err == nil {
			err = w.withStore(do)
		}
	}
	if !stall.Stop() {
		<-told
	}
	if err != nil {
		w.fail(err)
	}
	return err == nil
}

func (w *writer) withStore(do func() error) (err error) {
	defer func() {
		if err != nil {
			w.close()
		}
	}()
	if disk := w.options.Disk; disk != nil {
		if err := disk(); err != nil {
			return err
		}
	}
	if w.store != nil && w.store.moved() {
		// SQLite would leave the log behind, to be lost, or applied to the file that took the name.
		_, _ = w.store.db.Exec("PRAGMA wal_checkpoint(TRUNCATE)")
		w.close()
	}
	if w.store == nil {
		if w.store, err = openStore(w.path, !w.inspected); err != nil {
			return err
		}
		w.inspected = true
	}
	if err := do(); err != nil {
		return err
	}
	if file, _, _, err := w.store.size(); err == nil { // the write stands in any case
		w.mu.Lock()
		w.stats.Bytes = file
		w.mu.Unlock()
	}
	return nil
}

func (w *writer) replace(cause error) error {
	aside, err := setAside(w.path, w.options.Calendar())
	if err != nil {
		return fmt.Errorf("%w, and the file cannot be set aside: %w", cause, err)
	}
	w.mu.Lock()
	w.stats.SetAside++
	w.mu.Unlock()
	w.notify(true, "the journal cannot be used (%v): it is kept as %s, and a new one begins", cause, aside)
	return nil
}

// prune applies the limits, when a pass is due.
func (w *writer) prune() {
	o, size := &w.options, w.Stats().Bytes
	tooLarge := o.MaxSize > 0 && size > max(o.MaxSize, w.prunedTo)
	if !tooLarge && !w.pruned.IsZero() && time.Since(w.pruned) < pruneEvery {
		return
	}
	beforeUs := int64(math.MinInt64)
	if o.MaxAge > 0 {
		// A calendar that jumps ahead makes nothing older.
		beforeUs = min(o.Calendar().UnixMicro(), w.beganDate.Add(time.Since(w.began)).UnixMicro()) - o.MaxAge.Microseconds()
	}
	var more, overfull bool
	ok := w.attempt(func() (err error) {
		more, overfull, err = w.store.prune(beforeUs, o.MaxSize)
		return err
	})
	if w.pruned, w.prunedTo = time.Now(), w.Stats().Bytes; more && ok {
		w.pruned = time.Time{}
	}
	if overfull && !w.overfull {
		w.overfull = true
		w.notify(true, "labelled runs alone fill journal.max_size, so frames without a label are not kept: raise it, or remove labels")
	}
}

// fail counts a fault, and tells of the first in a row.
func (w *writer) fail(err error) {
	w.mu.Lock()
	first := w.stats.Fault == ""
	w.stats.Fault = err.Error()
	w.stats.Errors++
	w.mu.Unlock()
	if first {
		w.notify(true, "%s cannot be written, and will be tried again; frames go on: %v", w.path, err)
	}
}

func (w *writer) notify(fault bool, format string, args ...any) {
	w.options.Notify(Event{At: w.options.Calendar(), Kind: "journal", Fault: fault, Text: fmt.Sprintf(format, args...)})
}

func (w *writer) close() {
	if w.store != nil {
		_ = w.store.db.Close() // what was committed is in the log
		w.store = nil
	}
}
