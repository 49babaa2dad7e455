package world

import (
	"bytes"
	"context"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/wpmec/wpmec/firmware/device/kinds"
	"github.com/wpmec/wpmec/mqtt"
)

const (
	taskBytes  = 256
	maxRounds  = 64 // of a hash chain
	maxAwaited = 16 // results; for one more, the oldest is given up
)

// taskRunner makes a part of a device's bits real: tasks of the built-in kinds, on random data.
type taskRunner struct {
	every  int // frames from one task to the next; 0: none
	wait   int // frames until the next
	random *rand.Rand
	count  func(Work)
	made   uint64

	mu      sync.Mutex
	awaited []awaited
}

// awaited is an offloaded task, with the result that the device has worked out for itself.
type awaited struct {
	id   mqtt.ID
	want []byte
}

// next returns a task and its result, if one is due and fits a frame's bits.
func (r *taskRunner) next(ctx context.Context, bits float64) (task mqtt.Task, result []byte, ok bool) {
	if r.wait = max(r.wait-1, 0); r.every == 0 || r.wait > 0 || bits < 8*taskBytes {
		return task, nil, false
	}
	r.wait = r.every
	r.made++
	all := kinds.All()
	kind := all[r.made%uint64(len(all))]
	data := binary.LittleEndian.AppendUint32(make([]byte, 0, taskBytes), 1+r.random.Uint32N(maxRounds))
	for len(data) < taskBytes {
		data = binary.LittleEndian.AppendUint32(data, r.random.Uint32())
	}
	result, err := kind.Run(ctx, data)
	return mqtt.Task{ID: mqtt.NumberID(r.made), Kind: kind.Name, Data: data}, result, err == nil
}

func (r *taskRunner) runHere(ctx context.Context, bits float64) {
	if _, _, ok := r.next(ctx, bits); ok {
		r.count(Work{LocalTasks: 1})
	}
}

func (r *taskRunner) offload(ctx context.Context, bits float64, client *mqtt.Device) {
	task, want, ok := r.next(ctx, bits)
	if !ok {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if client.SendTask(task) != nil {
		return // the broker is away, so the task was never the gateway's
	}
	if r.awaited = append(r.awaited, awaited{task.ID, want}); len(r.awaited) > maxAwaited {
		r.awaited = slices.Delete(r.awaited, 0, 1)
		r.count(Work{LostTasks: 1})
	}
}

// check compares a result with the device's own.
func (r *taskRunner) check(result mqtt.Result) {
	r.mu.Lock()
	defer r.mu.Unlock()
	i := slices.IndexFunc(r.awaited, func(a awaited) bool { return a.id == result.ID })
	if i < 0 {
		return
	}
	if result.OK && bytes.Equal(result.Data, r.awaited[i].want) {
		r.count(Work{OffloadTasks: 1})
	} else {
		r.count(Work{WrongTasks: 1})
	}
	r.awaited = slices.Delete(r.awaited, i, i+1)
}
