package tasks

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"runtime"
	"slices"
	"sort"
	"strings"
	"sync"
	"time"
)

// Options set up a queue.
type Options struct {
	Settings
	// Deliver takes every answer. It is called from Submit and from other goroutines, with no lock
	// held, and must neither block nor change the result's data.
	Deliver func(Result)
	Pool    *Pool        // nil: no workers
	Go      func(func()) // starts a goroutine; nil: the go statement
}

// Settings can change while a queue runs. A zero value takes the default in brackets.
type Settings struct {
	// Kinds holds every kind that a device may name. One with a nil Func runs on workers alone.
	Kinds map[string]Func

	Threads      int           // tasks that run on the gateway at once (the processors, and at least 2)
	DeviceTasks  int           // unanswered tasks of one device (1,024)
	Bytes        int           // of all unanswered tasks; one device may hold an eighth (32 MiB)
	Deadline     time.Duration // from Submit to the answer (1 minute)
	RepeatWindow time.Duration // from an answer to the last repeat that shares it (1 minute)
}

// overhead is the memory that a task or a kept answer takes besides its data, roughly.
const overhead = 256

// Queue accepts tasks, and answers each. Its methods are safe for concurrent use.
type Queue struct {
	deliver func(Result)
	pool    *Pool
	start   func(func())
	changed chan struct{} // wakes Run
	jobs    sync.WaitGroup

	mu      sync.Mutex
	opt     Settings
	known   string             // the kinds, for messages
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
	run      Func // nil: on workers alone
	sum      fingerprint
	patience time.Duration // from its arrival to its deadline
	deadline time.Time
	repeats  int                     // that came while it was unanswered
	losses   int                     // times that workers lost it
	cancel   context.CancelCauseFunc // nil while it waits
	replaced bool
}

func (t *Task) size() int { return len(t.Data) + len(t.ID) + overhead }

// New returns a queue. It accepts tasks at once, and works on them while [Queue.Run] runs.
func New(opt Options) *Queue {
	q := &Queue{
		deliver: opt.Deliver, pool: opt.Pool, start: opt.Go,
		changed: make(chan struct{}, 1),
		devices: map[string]*device{},
		answers: answers{devices: map[string]*history{}},
		remote:  map[string]int{},
	}
	if q.start == nil {
		q.start = func(f func()) { go f() }
	}
	q.Configure(opt.Settings)
	return q
}

// cores is read before the frame loop adds spare processors, which tasks must leave idle.
var cores = runtime.GOMAXPROCS(0)

// Configure replaces the settings. A task that was accepted keeps its executor and its deadline.
func (q *Queue) Configure(s Settings) {
	s.Threads = cmp.Or(s.Threads, max(2, cores))
	s.DeviceTasks = cmp.Or(s.DeviceTasks, 1024)
	s.Bytes = cmp.Or(s.Bytes, 32<<20)
	s.Deadline = cmp.Or(s.Deadline, time.Minute)
	q.mu.Lock()
	q.opt, q.known = s, strings.Join(slices.Sorted(maps.Keys(s.Kinds)), ", ")
	q.answers.window = cmp.Or(s.RepeatWindow, time.Minute)
	q.mu.Unlock()
	q.wake()
}

// Submit takes a task, and never blocks. The task gets a result or an error through Deliver.
func (q *Queue) Submit(t Task) {
	if len(t.Data) > MaxData {
		q.Refuse(t, fmt.Errorf("%w: it has %d bytes, and the limit is %d", ErrTooLarge, len(t.Data), MaxData))
		return
	}
	j := &job{Task: t, sum: fingerprintOf(t)}
	q.mu.Lock()
	due := q.admit(j)
	q.mu.Unlock()
	q.wake()
	q.deliverAll(due)
}

// Refuse counts a task that its link could not read, and answers it with err.
func (q *Queue) Refuse(t Task, err error) {
	q.mu.Lock()
	q.stats.count(&t)
	q.stats.Refused++
	q.mu.Unlock()
	q.deliver(answerTo(t, nil, err))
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
	stats.Workers = q.pool.alive()
	return stats
}

// admit puts j in line if it needs a run and there is room. It returns the answers that are due at once.
func (q *Queue) admit(j *job) (due []Result) {
	q.stats.count(&j.Task)
	if q.stopped {
		q.stats.Refused++
		return []Result{answerTo(j.Task, nil, ErrStopped)}
	}
	var known bool
	if j.run, known = q.opt.Kinds[j.Kind]; !known {
		q.stats.Refused++
		return []Result{answerTo(j.Task, nil, fmt.Errorf("%w %.40q; this gateway has %s", ErrUnknownKind, j.Kind, q.known))}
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
	j.patience, j.deadline = q.opt.Deadline, now.Add(q.opt.Deadline)
	q.devices[j.Device] = d
	d.byID[j.ID] = j
	q.joinLine(d, j)
	d.tasks++
	d.bytes += j.size()
	q.stats.Bytes += j.size()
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

// joinLine puts a job in its line, which is in the order of deadlines.
func (q *Queue) joinLine(d *device, j *job) {
	line := d.lines[j.Kind]
	i := sort.Search(len(line), func(i int) bool { return line[i].deadline.After(j.deadline) })
	d.lines[j.Kind] = slices.Insert(line, i, j)
	q.stats.Waiting++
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

func (q *Queue) deliverAll(due []Result) {
	for _, r := range due {
		q.deliver(r)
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
