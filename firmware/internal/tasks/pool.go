package tasks

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/wpmec/wpmec/mqtt"
)

const (
	claimWait    = time.Second           // for a worker to take an offer
	claimPerByte = 10 * time.Microsecond // more, for a slow network
	silence      = 7 * Heartbeat / 2     // after which a worker counts as dead
	busyPause    = 20 * time.Millisecond
	maxWorkers   = 256
	// MaxThreads is the most tasks that one worker runs at once.
	MaxThreads = 256
)

var (
	errLost = errors.New("workers lost the task")
	errBusy = errors.New("the worker is busy")
)

// Pool is the gateway's view of its workers. The broker picks the worker for each offer, so the pool
// learns who has a job from the workers' statuses.
type Pool struct {
	bus     Bus
	gateway string
	changed chan struct{} // wakes the queue

	mu      sync.Mutex
	workers map[string]member
	offers  map[string]*offer
}

type member struct {
	threads int
	kinds   []string
	heard   time.Time
}

// offer is a job on its way to a worker, or with one.
type offer struct {
	worker  string      // "" until one takes it
	timer   *time.Timer // runs out when the job is lost
	replied chan Reply
}

// NewPool returns the pool of a gateway's workers, and subscribes to their statuses.
func NewPool(bus Bus, gateway string) *Pool {
	p := &Pool{bus: bus, gateway: gateway, changed: make(chan struct{}, 1), workers: map[string]member{}, offers: map[string]*offer{}}
	bus.Subscribe(WorkerTopic(gateway, "+"), func(d mqtt.Delivery) {
		var s Status
		if !d.Retained && (len(d.Payload) == 0 || json.Unmarshal(d.Payload, &s) == nil && s.V == Version) {
			p.observe(d.Topic, s)
		}
	})
	return p
}

func (p *Pool) observe(worker string, s Status) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if r := s.Reply; r != nil && p.offers[r.Job] != nil {
		p.offers[r.Job].replied <- *r
		delete(p.offers, r.Job)
	}
	p.prune()
	if _, known := p.workers[worker]; s.Threads <= 0 {
		delete(p.workers, worker)
	} else if known || len(p.workers) < maxWorkers {
		p.workers[worker] = member{min(s.Threads, MaxThreads), s.Kinds, time.Now()}
	}
	for job, o := range p.offers {
		if slices.Contains(s.Jobs, job) {
			o.worker = worker
			o.timer.Reset(silence)
		} else if o.worker == worker {
			o.timer.Reset(0) // it died, or its reply went missing
		}
	}
	nudge(p.changed)
}

func (p *Pool) prune() {
	maps.DeleteFunc(p.workers, func(_ string, m member) bool { return time.Since(m.heard) >= silence })
}

// alive returns the number of workers. p may be nil.
func (p *Pool) alive() int {
	if p == nil {
		return 0
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.prune()
	return len(p.workers)
}

// threads returns how many tasks of a kind the workers can run at once. p may be nil.
func (p *Pool) threads(kind string) (n int) {
	if p == nil {
		return 0
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, m := range p.workers {
		if slices.Contains(m.kinds, kind) && time.Since(m.heard) < silence {
			n += m.threads
		}
	}
	return n
}

// run has a worker compute a task, within ctx's deadline. The broker deals offers round its
// subscribers, busy or not, so an offer is repeated until it meets a free one.
func (p *Pool) run(ctx context.Context, kind string, data []byte) ([]byte, error) {
	for {
		for range p.alive() + 1 {
			if result, err := p.offer(ctx, kind, data); !errors.Is(err, errBusy) {
				return result, err
			}
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(busyPause):
		}
	}
}

func (p *Pool) offer(ctx context.Context, kind string, data []byte) ([]byte, error) {
	job := rand.Text()
	o := &offer{timer: time.NewTimer(claimWait + time.Duration(len(data))*claimPerByte), replied: make(chan Reply, 1)}
	p.mu.Lock()
	p.offers[job] = o
	p.mu.Unlock()
	defer func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		delete(p.offers, job)
		o.timer.Stop()
	}()

	// The worker gets a little longer, so that a passed deadline is reported as one.
	deadline, _ := ctx.Deadline()
	message := Offer{V: Version, Job: job, Data: data, TimeoutMS: time.Until(deadline).Milliseconds() + 100}
	// After any other error the offer runs out, which paces the attempts while the broker is down.
	if errors.Is(Send(p.bus, WorkTopic(p.gateway, kind), message), mqtt.ErrFull) {
		return nil, errBusy
	}
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-o.timer.C:
		return nil, errLost
	case r := <-o.replied:
		switch {
		case r.Busy:
			return nil, errBusy
		case !r.OK:
			return nil, fmt.Errorf("%.500s", cmp.Or(r.Error, "a worker failed, and gave no reason"))
		case len(r.Data) > MaxData:
			return nil, fmt.Errorf("a worker's result has %d bytes; the limit is %d", len(r.Data), MaxData)
		}
		return r.Data, nil
	}
}
