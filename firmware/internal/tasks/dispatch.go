package tasks

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"
)

const (
	// maxLosses is how often workers may lose a task before the gateway runs it, or gives up.
	maxLosses = 3
	// maxEchoes is the most repeats of an unanswered task that each get a copy of its answer.
	maxEchoes = 8
)

// Run works until ctx ends. It then answers every remaining task with [ErrStopped], and returns nil
// when all executors have ended.
func (q *Queue) Run(ctx context.Context) error {
	work, stop := context.WithCancelCause(context.Background())
	timer := time.NewTimer(0)
	defer timer.Stop()
	var workers <-chan struct{}
	if q.pool != nil {
		workers = q.pool.changed
	}
	for ctx.Err() == nil {
		q.mu.Lock()
		due, next := q.expire(time.Now())
		for q.startOne(work) {
		}
		q.mu.Unlock()
		q.deliverAll(due)
		if timer.Stop(); !next.IsZero() {
			timer.Reset(time.Until(next))
		}
		select {
		case <-ctx.Done():
		case <-q.changed:
		case <-workers:
		case <-timer.C:
		}
	}
	q.mu.Lock()
	q.stopped = true
	due, _ := q.expire(time.Now())
	q.mu.Unlock()
	stop(ErrStopped)
	q.deliverAll(due)
	q.jobs.Wait()
	return nil
}

// expire ends the waiting jobs that are past their deadline, or all of them after a stop. It returns
// their answers, and the next deadline if there is one.
func (q *Queue) expire(now time.Time) (due []Result, next time.Time) {
	for _, d := range q.devices {
		for kind := range d.lines {
			for len(d.lines[kind]) > 0 {
				err := ErrStopped
				if !q.stopped {
					if deadline := d.lines[kind][0].deadline; deadline.After(now) {
						if next.IsZero() || deadline.Before(next) {
							next = deadline
						}
						break
					}
					err = q.waitedInVain(d.lines[kind][0])
				}
				due = q.settle(due, q.leaveLine(d, kind, 0), nil, err)
			}
		}
	}
	return due, next
}

func (q *Queue) waitedInVain(j *job) error {
	if j.run == nil && q.pool.threads(j.Kind) == 0 {
		return fmt.Errorf("%w of %v: only workers run the kind %q, and none is connected", ErrDeadline, j.patience, j.Kind)
	}
	return fmt.Errorf("%w of %v while it waited for its turn", ErrDeadline, j.patience)
}

// startOne starts the job that is next, and says whether there was one. Of the devices with a job that
// can start, the one with the fewest running goes first, and then the one that was served longest ago.
func (q *Queue) startOne(work context.Context) bool {
	var (
		owner  *device
		next   *job
		remote bool
	)
	for _, d := range q.devices {
		for _, line := range d.lines {
			j := line[0]
			if next != nil && cmp.Or(cmp.Compare(d.running, owner.running), cmp.Compare(d.served, owner.served), j.deadline.Compare(next.deadline)) >= 0 {
				continue
			}
			if onWorker, ok := q.place(d, j); ok {
				owner, next, remote = d, j, onWorker
			}
		}
	}
	if next == nil {
		return false
	}
	q.leaveLine(owner, next.Kind, 0)
	q.occupy(next, remote, 1)
	ctx, cancel := context.WithCancelCause(work)
	next.cancel = cancel
	q.jobs.Add(1)
	q.start(func() {
		defer q.jobs.Done()
		defer cancel(nil)
		q.execute(ctx, next, remote)
	})
	return true
}

// place says where a job would run, and whether there is room for it now. A kind that workers serve is
// left to them. The gateway's last thread is kept for a device that has nothing running.
func (q *Queue) place(d *device, j *job) (remote, ok bool) {
	if threads := q.pool.threads(j.Kind); threads > 0 && j.losses < maxLosses {
		return true, q.remote[j.Kind] < threads
	}
	free := q.opt.Threads - q.local
	return false, j.run != nil && (free > 1 || free == 1 && d.running == 0)
}

// occupy counts a job in (1) or out (-1) of those that run. Either sends its device to the back.
func (q *Queue) occupy(j *job, remote bool, n int) {
	d := q.devices[j.Device]
	d.running += n
	q.turn++
	d.served = q.turn
	q.stats.Running += n
	if remote {
		q.remote[j.Kind] += n
	} else {
		q.local += n
	}
}

func (q *Queue) execute(ctx context.Context, j *job, remote bool) {
	ctx, cancel := context.WithDeadlineCause(ctx, j.deadline, ErrDeadline)
	defer cancel()
	var data []byte
	var err error
	if remote {
		data, err = q.pool.run(ctx, j.Kind, j.Data)
	} else {
		data, err = Call(ctx, j.run, j.Data)
	}
	if err != nil && ctx.Err() != nil {
		if err = context.Cause(ctx); errors.Is(err, ErrDeadline) {
			err = fmt.Errorf("%w of %v while it ran", ErrDeadline, j.patience)
		}
	}
	q.mu.Lock()
	due := q.finish(j, remote, data, err)
	q.mu.Unlock()
	q.deliverAll(due)
	q.wake()
}

// finish takes the outcome of a run. A job that workers lost goes back in line.
func (q *Queue) finish(j *job, remote bool, data []byte, err error) []Result {
	q.occupy(j, remote, -1)
	j.cancel = nil
	switch {
	case j.replaced:
		return q.settle(nil, j, nil, ErrReplaced)
	case errors.Is(err, errLost) && q.stopped:
		return q.settle(nil, j, nil, ErrStopped)
	case errors.Is(err, errLost):
		q.stats.Lost++
		if j.losses++; j.losses < maxLosses || j.run != nil {
			q.joinLine(q.devices[j.Device], j)
			return nil
		}
		err = fmt.Errorf("%w %d times, and the gateway has no command for it", err, j.losses)
	case err == nil && remote:
		q.stats.Remote++
	}
	q.answers.keep(j.Device, &answer{sum: j.sum, data: data, err: err, at: time.Now()})
	return q.settle(nil, j, data, err)
}

// settle releases a job that neither waits nor runs, and adds its answers to due.
func (q *Queue) settle(due []Result, j *job, data []byte, err error) []Result {
	d := q.devices[j.Device]
	if !j.replaced {
		delete(d.byID, j.ID)
	}
	d.bytes -= j.size()
	q.stats.Bytes -= j.size()
	if d.tasks--; d.tasks == 0 {
		delete(q.devices, j.Device)
	}
	switch {
	case err == nil:
		q.stats.Done++
		q.stats.DoneBytes += uint64(len(j.Data))
	case errors.Is(err, ErrDeadline):
		q.stats.Expired++
	case errors.Is(err, ErrReplaced):
		q.stats.Replaced++
	default:
		q.stats.Failed++
	}
	for range 1 + min(j.repeats, maxEchoes) {
		due = append(due, answerTo(j.Task, data, err))
	}
	return due
}
