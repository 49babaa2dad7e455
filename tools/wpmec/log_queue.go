package main

import (
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"sync/atomic"
	"time"
)

const (
	queuedLines = 1024
	flushWait   = time.Second
)

// queueLog makes the log one that never blocks, so that a stopped terminal or a full pipe cannot
// hold up a pause. flush waits a little for the lines that are left.
func (con *console) queueLog() (flush func()) {
	q := &logQueue{lines: make(chan []byte, queuedLines), stop: make(chan struct{})}
	con.log = slog.New(slog.NewTextHandler(q, nil))
	drained := make(chan struct{})
	go func() {
		defer close(drained)
		q.drain(con.err)
	}()
	return func() {
		close(q.stop)
		select {
		case <-drained:
		case <-time.After(flushWait):
		}
	}
}

// logQueue is a writer that drops and counts the lines for which it has no room.
type logQueue struct {
	lines chan []byte
	stop  chan struct{}
	lost  atomic.Uint64
}

func (q *logQueue) Write(line []byte) (int, error) {
	select {
	case q.lines <- bytes.Clone(line):
	default:
		q.lost.Add(1)
	}
	return len(line), nil
}

func (q *logQueue) drain(to io.Writer) {
	for {
		select {
		case line := <-q.lines:
			_, _ = to.Write(line)
		case <-q.stop:
			if len(q.lines) == 0 {
				return
			}
		}
		if len(q.lines) == 0 && q.lost.Load() > 0 {
			fmt.Fprintf(to, "wpmec: %d lines of the log were lost while it could not be written\n", q.lost.Swap(0))
		}
	}
}
