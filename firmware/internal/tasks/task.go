// Package tasks computes what devices offload, away from the frame loop.
//
// A [Queue] holds a bounded line of tasks for each device, and serves the devices in turn. It runs a
// task on the gateway, as a built-in kind or a [Command], or hands it to a [Pool] of workers.
package tasks

import (
	"context"
	"errors"
	"fmt"
)

// MaxData is the most bytes in a task or in a result.
const MaxData = 256 << 10

// Task is a piece of work from a device.
type Task struct {
	Device, ID, Kind string
	Data             []byte // belongs to the queue once submitted
	OutOfSlot        bool   // it came outside its device's slot, which is only counted
	Origin           any    // the caller's own, which comes back with the result
}

// Result answers a task, with Data or with Err.
type Result struct {
	Task Task // without its data
	Data []byte
	Err  error
}

// Why a task has no result, for [errors.Is]. Any other error is its executor's.
var (
	ErrUnknownKind = errors.New("unknown kind")
	ErrTooLarge    = errors.New("the task is too large")
	ErrFull        = errors.New("the queue is full")
	ErrDeadline    = errors.New("the task passed its deadline")
	ErrStopped     = errors.New("the gateway is stopping")
	// ErrReplaced ends a task when its device uses the same id for another. The device now waits for
	// that other task, so this error must not be sent to it under the id.
	ErrReplaced = errors.New("a different task with the same id replaced it")
)

// Func computes a result, and returns soon after ctx ends.
type Func = func(ctx context.Context, data []byte) ([]byte, error)

// Call runs f. A panic or an oversized result becomes an error, for it concerns one task alone.
func Call(ctx context.Context, f Func, data []byte) (result []byte, err error) {
	defer func() {
		if p := recover(); p != nil {
			result, err = nil, fmt.Errorf("the executor panicked: %v", p)
		}
	}()
	if result, err = f(ctx, data); len(result) > MaxData {
		return nil, fmt.Errorf("the result has %d bytes; the limit is %d", len(result), MaxData)
	}
	return result, err
}

// Stats counts a queue's work since its start. Submitted is the sum of the counts from Done to Running.
type Stats struct {
	Submitted uint64

	Done     uint64 // ran, and gave a result
	Failed   uint64 // ended in an executor's error, or by a stop
	Expired  uint64 // passed the deadline
	Replaced uint64 // gave way to another task with its id
	Refused  uint64 // malformed, too large, of an unknown kind, or after a stop
	Full     uint64 // found the queue full
	Repeats  uint64 // shared the answer of an earlier task
	Waiting  int
	Running  int

	OutOfSlot uint64 // of Submitted
	DoneBytes uint64 // the data of the tasks that are Done
	Remote    uint64 // of Done, those that a worker computed
	Lost      uint64 // times that a task was taken back from workers
	Bytes     int    // held by waiting and running tasks
	Workers   int    // alive now
}

func (s *Stats) count(t *Task) {
	if s.Submitted++; t.OutOfSlot {
		s.OutOfSlot++
	}
}
