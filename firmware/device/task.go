package device

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/wpmec/wpmec/firmware/device/kinds"
	"github.com/wpmec/wpmec/firmware/internal/tasks"
	"github.com/wpmec/wpmec/mqtt"
)

// A task that draws no result is sent again, after a wait that doubles. The gateway runs it only once.
const (
	firstResend = 2 * time.Second
	lastResend  = 30 * time.Second
)

var errStopped = errors.New("the device has stopped")

// Result is a finished task.
type Result struct {
	Data      []byte
	Offloaded bool // the gateway or one of its workers computed it
}

// job is a call of Do.
type job struct {
	id     mqtt.ID
	bits   float64
	run    tasks.Func // nil: it cannot run here
	turn   chan mqtt.Mode
	cancel context.CancelFunc
	answer *mqtt.Result // from the gateway; guarded by the agent's lock
}

// grant is what the schedule lets the device do now.
type grant struct {
	mode  mqtt.Mode
	until time.Time
	// credit is in bits. A task starts while there is any, so it may fall below 0: later frames
	// then pay for a task that is larger than one frame's bits.
	credit float64
}

// Do computes a task, and returns its result. The task waits until the schedule gives the device bits:
// it then runs here in a local frame, or goes to the gateway in an offload slot. Tasks take their
// turns in the order of the calls. Do waits through any outage, so give ctx a deadline.
func (a *Agent) Do(ctx context.Context, kind string, data []byte) (Result, error) {
	if len(data) > tasks.MaxData {
		return Result{}, fmt.Errorf("the task has %d bytes: the limit is %d", len(data), tasks.MaxData)
	}
	// Even an empty task is a backlog, or no bits would be planned for it.
	j := &job{bits: 8 * float64(max(len(data), 1)), turn: make(chan mqtt.Mode, 1)}
	if i := slices.IndexFunc(a.opt.Kinds, func(k kinds.Kind) bool { return k.Name == kind }); i >= 0 {
		j.run = a.opt.Kinds[i].Run
	}
	open, cancel := context.WithCancel(ctx) // ends when the gateway answers
	defer cancel()
	j.cancel = cancel

	a.mu.Lock()
	a.count++
	j.id = mqtt.TextID(fmt.Sprint(a.session, "-", a.count))
	a.jobs[j.id] = j
	a.waiting = append(a.waiting, j)
	a.release()
	a.mu.Unlock()

	result, err := a.await(open, j, mqtt.Task{ID: j.id, Kind: kind, Data: data})

	a.mu.Lock()
	defer a.mu.Unlock()
	a.withdraw(j)
	switch {
	case err != nil && j.answer != nil && j.answer.OK:
		result, err = Result{Data: j.answer.Data, Offloaded: true}, nil
	case err != nil && j.answer != nil:
		err = fmt.Errorf("the gateway: %s", j.answer.Error)
	case err != nil && ctx.Err() != nil:
		err = fmt.Errorf("%s: %w", a.obstacle(j), ctx.Err())
	}
	if err == nil {
		a.doneBits += 8 * float64(len(data))
	}
	return result, err
}

// await takes a job's turns until it has run here, or ctx ends.
func (a *Agent) await(ctx context.Context, j *job, task mqtt.Task) (Result, error) {
	var resend <-chan time.Time
	for wait := firstResend; ; {
		select {
		case <-ctx.Done():
			return Result{}, ctx.Err()
		case <-a.stopped:
			return Result{}, errStopped
		case <-resend:
			a.mu.Lock()
			a.waiting = slices.Insert(a.waiting, 0, j)
			a.release()
			a.mu.Unlock()
		case mode := <-j.turn:
			if mode == mqtt.Local {
				data, err := tasks.Call(ctx, j.run, task.Data)
				a.mu.Lock()
				a.busy = false
				a.mu.Unlock()
				return Result{Data: data}, err
			}
			if err := a.client.SendTask(task); err != nil && !errors.Is(err, mqtt.ErrDown) && !errors.Is(err, mqtt.ErrFull) {
				return Result{}, err
			}
			resend, wait = time.After(wait), min(2*wait, lastResend)
		}
	}
}

func (a *Agent) takeResult(r mqtt.Result) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if j := a.jobs[r.ID]; j != nil && j.answer == nil {
		j.answer = &r
		j.cancel()
	}
}

// allow gives the device a frame's bits until a time. Bits that were left unused are gone.
func (a *Agent) allow(f frame, until time.Time) {
	if f.CPUHz > 0 {
		f.Bits = max(f.Bits, 1) // a small backlog, spread over a long hold, is rounded to none
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.grant = grant{f.Mode, until, min(a.grant.credit, 0) + f.Bits}
	a.release()
}

// The methods below are called with a.mu held.

// release gives waiting jobs their turn, as far as the grant goes. One job runs here at a time.
func (a *Agent) release() {
	local := a.grant.mode == mqtt.Local
	for a.grant.credit > 0 && time.Now().Before(a.grant.until) && (!local || !a.busy) {
		i := slices.IndexFunc(a.waiting, func(j *job) bool { return !local || j.run != nil })
		if i < 0 {
			return
		}
		j := a.waiting[i]
		a.waiting = slices.Delete(a.waiting, i, i+1)
		a.grant.credit -= j.bits
		a.busy = a.busy || local
		j.turn <- a.grant.mode
	}
}

// withdraw forgets a job, and passes on a turn that it has not taken.
func (a *Agent) withdraw(j *job) {
	delete(a.jobs, j.id)
	a.waiting = slices.DeleteFunc(a.waiting, func(other *job) bool { return other == j })
	if len(j.turn) > 0 && <-j.turn == mqtt.Local {
		a.busy = false
	}
	a.release()
}

// backlog returns the bits that the schedule has yet to give.
func (a *Agent) backlog() float64 {
	bits := max(0, -a.grant.credit)
	for _, j := range a.waiting {
		bits += j.bits
	}
	return bits
}

// obstacle says why a job may have found no end.
func (a *Agent) obstacle(j *job) string {
	switch {
	case !a.client.Connected():
		return "there is no connection to the broker"
	case a.obeyed == nil:
		return "no schedule has come; the gateway must run, and must have admitted this device"
	case j.run == nil && a.grant.mode != mqtt.Offload:
		return "this device cannot compute that kind, and the schedule gives it no offload slot"
	}
	return fmt.Sprintf("the task is not done, and %.0f bits wait for the schedule", a.backlog())
}
