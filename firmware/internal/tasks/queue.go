package tasks

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"runtime"
	"slices"
	"strings"
	"sync"
	"time"
)

// Options set up a queue. A zero value takes the default in brackets.
type Options struct {
	// Kinds holds every kind that a device may name. One with a nil Func runs on workers alone.
	Kinds map[string]Func
	// Deliver takes every answer. It is called from Submit and from other goroutines, with no lock
	// held, and must neither block nor change the result's data.
	Deliver func(Result)
	Pool    *Pool // nil: no workers

	Threads      int           // tasks that run on the gateway at once (the processors, and at least 2)
	DeviceTasks  int           // unanswered tasks of one device (1,024)
	Bytes        int           // of all unanswered tasks; one device may hold an eighth (32 MiB)
	Deadline     time.Duration // from Submit to the answer (1 minute)
	RepeatWindow time.Duration // from an answer to the last repeat that shares it (1 minute)

	Go func(func()) // starts a goroutine (the go statement)
}

// overhead is the memory that a task or a kept answer takes besides its data, roughly.
const overhead = 256

// Queue accepts tasks, and answers each. Its methods are safe for concurrent use.
type Queue struct {
	opt     Options
	known   string        // the kinds, for messages
	changed chan struct{} // wakes Run
	jobs    sync.WaitGroup

	mu      sync.Mutex
	devices map[string]*device // those with unanswered tasks
	answers answers
	local   int            // jobs that run on the gateway
	remote  map[string]int // jobs with workers, by kind
	turn    uint64         // orders the devices
	stopped bool
	stats   Stats
}

// device holds one device's unanswered tasks.
type device struct {
	// Each kind has its own line, so that a wait for workers holds up no other kind.
	lines        map[string][]*job
	byID         map[string]*job
	tasks, bytes int
	running      int
	served       uint64 // the turn at which it last went to the back
}

// job is an accepted task.
type job struct {
	Task
	sum      fingerprint
	deadline time.Time
	repeats  int                     // that came while it was unanswered
	losses   int                     // times that workers lost it
	cancel   context.CancelCauseFunc // nil while it waits
	replaced bool
}

func (t *Task) size() int { return len(t.Data) + len(t.ID) + overhead }

// New returns a queue. It accepts tasks at once, and works on them while [Queue.Run] runs.
func New(opt Options) *Queue {
	opt.Threads = cmp.Or(opt.Threads, max(2, runtime.GOMAXPROCS(0)))
	opt.DeviceTasks = cmp.Or(opt.DeviceTasks, 1024)
	opt.Bytes = cmp.Or(opt.Bytes, 32<<20)
	opt.Deadline = cmp.Or(opt.Deadline, time.Minute)
	opt.RepeatWindow = cmp.Or(opt.RepeatWindow, time.Minute)
	if opt.Go == nil {
		opt.Go = func(f func()) { go f() }
	}
	return &Queue{
		opt:     opt,
		known:   strings.Join(slices.Sorted(maps.Keys(opt.Kinds)), ", "),
		changed: make(chan struct{}, 1),
		devices: map[string]*device{},
		answers: answers{window: opt.RepeatWindow, devices: map[string]*history{}},
		remote:  map[string]int{},
	}
}

// Submit takes a task, and never blocks. The task gets a result or an error through Deliver.
func (q *Queue) Submit(t Task) {
	if _, ok := q.opt.Kinds[t.Kind]; !ok {
		q.Refuse(t, fmt.Errorf("%w %.40q; this gateway has %s", ErrUnknownKind, t.Kind, q.known))
		return
	}
	if len(t.Data) > MaxData {
		q.Refuse(t, fmt.Errorf("%w: it has %d bytes, and the limit is %d", ErrTooLarge, len(t.Data), MaxData))
		return
	}
	j := &job{Task: t, sum: fingerprintOf(t)}
	q.mu.Lock()
	due := q.admit(j)
	q.mu.Unlock()
	q.wake()
	q.deliver(due)
}

// Refuse counts a task that its link could not read, and answers it with err.
func (q *Queue) Refuse(t Task, err error) {
	q.mu.Lock()
	q.stats.Submitted++
	q.stats.Refused++
	q.mu.Unlock()
	q.opt.Deliver(answerTo(t, nil, err))
}

// Forget drops the answers that are kept for a device's repeats. Call it when the device has browned out.
func (q *Queue) Forget(device string) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.answers.forget(device)
}

// Stats returns the counters.
func (q *Queue) Stats() Stats {
	q.mu.Lock()
	stats := q.stats
	q.mu.Unlock()
	stats.Workers = q.opt.Pool.alive()
	return stats
}

// admit puts j in line if it needs a run and there is room. It returns the answers that are due at once.
func (q *Queue) admit(j *job) (due []Result) {
	q.stats.Submitted++
	if q.stopped {
		q.stats.Refused++
		return []Result{answerTo(j.Task, nil, ErrStopped)}
	}
	if d := q.devices[j.Device]; d != nil && d.byID[j.ID] != nil {
		old := d.byID[j.ID]
		if old.sum == j.sum {
			q.stats.Repeats++
			old.repeats++
			return nil
		}
		due = q.replace(d, old)
	}
	now := time.Now()
	if kept := q.answers.find(j.Device, j.sum, now); kept != nil {
		q.stats.Repeats++
		return append(due, answerTo(j.Task, kept.data, kept.err))
	}
	d := q.devices[j.Device]
	if d == nil {
		q.turn++
		d = &device{lines: map[string][]*job{}, byID: map[string]*job{}, served: q.turn}
	}
	if err := q.room(d, j.size()); err != nil {
		q.stats.Full++
		return append(due, answerTo(j.Task, nil, err))
	}
	j.deadline = now.Add(q.opt.Deadline)
	q.devices[j.Device] = d
	d.byID[j.ID] = j
	d.lines[j.Kind] = append(d.lines[j.Kind], j)
	d.tasks++
	d.bytes += j.size()
	q.stats.Bytes += j.size()
	q.stats.Waiting++
	return due
}

func (q *Queue) room(d *device, size int) error {
	switch share := q.opt.Bytes / 8; {
	case d.tasks >= q.opt.DeviceTasks:
		return fmt.Errorf("%w: this device has %d unanswered tasks, which is the limit", ErrFull, d.tasks)
	case d.tasks > 0 && d.bytes+size > share:
		return fmt.Errorf("%w: this device's unanswered tasks would take %d bytes, and the limit is %d", ErrFull, d.bytes+size, share)
	case q.stats.Bytes+size > q.opt.Bytes:
		return fmt.Errorf("%w: all unanswered tasks would take %d bytes, and the limit is %d", ErrFull, q.stats.Bytes+size, q.opt.Bytes)
	}
	return nil
}

// replace ends a job whose id its device has used again.
func (q *Queue) replace(d *device, old *job) []Result {
	old.replaced = true
	delete(d.byID, old.ID)
	if old.cancel != nil {
		old.cancel(ErrReplaced)
		return nil
	}
	q.leaveLine(d, old.Kind, slices.Index(d.lines[old.Kind], old))
	return q.settle(nil, old, nil, ErrReplaced)
}

// leaveLine takes the job at place i out of a line.
func (q *Queue) leaveLine(d *device, kind string, i int) *job {
	line := d.lines[kind]
	j := line[i]
	copy(line[1:], line[:i])
	line[0] = nil
	if d.lines[kind] = line[1:]; len(line) == 1 {
		delete(d.lines, kind)
	}
	q.stats.Waiting--
	return j
}

func answerTo(t Task, data []byte, err error) Result {
	t.Data = nil
	return Result{Task: t, Data: data, Err: err}
}

func (q *Queue) deliver(due []Result) {
	for _, r := range due {
		q.opt.Deliver(r)
	}
}

func (q *Queue) wake() { nudge(q.changed) }

// nudge wakes the reader of a channel with room for one.
func nudge(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
