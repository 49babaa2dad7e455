// Package worker computes a gateway's offloaded tasks on another machine.
//
// Workers share a subscription for each kind of task, so the broker must deliver on those, as
// Mosquitto does. They may come and go at any time: the gateway takes back what a dead worker held.
package worker

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/wpmec/wpmec/firmware/device/kinds"
	"github.com/wpmec/wpmec/firmware/internal/tasks"
	"github.com/wpmec/wpmec/mqtt"
)

// Options say whom a worker serves, and with what.
type Options struct {
	Broker  mqtt.Options // its Log is the worker's too
	Gateway string       // the gateway's id
	// Kinds are the kinds that it takes; see [Kinds]. The gateway sends only those that it has built
	// in or configured. Each Run must be safe for concurrent use.
	Kinds   []kinds.Kind
	Threads int // tasks that it runs at once, up to 256; 0: as many as there are processors
}

const (
	shared = "$share/workers/"
	// maxProbes is how many heartbeats may pass before a probe that has not come back is a fault.
	maxProbes = 5
)

// Worker takes tasks from a gateway.
type Worker struct {
	client            *mqtt.Client
	log               *slog.Logger
	topic, probeTopic string
	threads           int
	names             []string
	proven            chan struct{} // gets a token when a probe comes back
	running           sync.WaitGroup
	work              context.Context // ends the jobs

	mu   sync.Mutex
	jobs map[string]bool
}

// New checks the options, and returns a worker.
func New(o Options) (*Worker, error) {
	if err := mqtt.CheckName(o.Gateway); err != nil {
		return nil, fmt.Errorf("gateway %w", err)
	}
	if o.Threads < 0 || o.Threads > tasks.MaxThreads {
		return nil, fmt.Errorf("a worker cannot have %d threads: the range is 1 to %d", o.Threads, tasks.MaxThreads)
	}
	if len(o.Kinds) == 0 {
		return nil, errors.New("a worker needs at least one kind of task")
	}
	client, err := mqtt.NewClient(o.Broker)
	if err != nil {
		return nil, err
	}
	id := rand.Text()[:12]
	w := &Worker{
		client:     client,
		log:        cmp.Or(o.Broker.Log, slog.New(slog.DiscardHandler)),
		topic:      tasks.WorkerTopic(o.Gateway, id),
		probeTopic: mqtt.Topics(o.Gateway).Root() + "probe/" + id,
		threads:    cmp.Or(o.Threads, min(runtime.GOMAXPROCS(0), tasks.MaxThreads)),
		proven:     make(chan struct{}, 1),
		jobs:       map[string]bool{},
	}
	for _, kind := range o.Kinds {
		if mqtt.CheckName(kind.Name) != nil || kind.Run == nil || slices.Contains(w.names, kind.Name) {
			return nil, fmt.Errorf("the kind %.40q needs a Run, and a name of its own of 1 to 32 letters, digits, - or _", kind.Name)
		}
		w.names = append(w.names, kind.Name)
		client.Subscribe(shared+tasks.WorkTopic(o.Gateway, kind.Name), func(d mqtt.Delivery) { w.take(kind, d) })
	}
	client.Subscribe(shared+w.probeTopic, func(mqtt.Delivery) {
		if len(w.proven) == 0 {
			w.proven <- struct{}{}
		}
	})
	return w, client.SetWill(w.topic, nil)
}

// Run works until ctx ends, and reconnects after every fault. Tasks that are then unfinished go back
// to the gateway. It fails if the broker does not deliver on shared subscriptions. Call it once.
func (w *Worker) Run(ctx context.Context) error {
	ctx, stop := context.WithCancel(ctx)
	w.work = ctx
	var client sync.WaitGroup
	client.Go(func() { _ = w.client.Run(ctx) })
	defer func() {
		stop()
		client.Wait()
		w.running.Wait()
	}()

	beat := time.NewTicker(tasks.Heartbeat)
	defer beat.Stop()
	if err := w.probe(ctx, beat.C); err != nil || ctx.Err() != nil {
		return err
	}
	w.log.Info("worker: ready", "topic", w.topic, "threads", w.threads, "kinds", w.names)
	for {
		w.mu.Lock()
		w.announce(nil)
		w.mu.Unlock()
		select {
		case <-beat.C:
		case <-ctx.Done():
			return nil
		}
	}
}

// probe sends itself a message through a shared subscription. Until one arrives, the gateway is not
// told of this worker, and so never waits for it.
func (w *Worker) probe(ctx context.Context, beat <-chan time.Time) error {
	for sent := 0; sent < maxProbes; sent++ {
		if !w.client.Connected() {
			sent = 0
			_ = w.client.WaitConnected(ctx)
		}
		_ = w.client.Publish(w.probeTopic, []byte("{}"))
		select {
		case <-w.proven:
			return nil
		case <-ctx.Done():
			return nil
		case <-beat:
		}
	}
	return errors.New("the broker delivers nothing on " + shared + w.probeTopic +
		": workers need Mosquitto (not the embedded broker), and permission to read and write that topic")
}

// take starts an offered job, or turns it down.
func (w *Worker) take(kind kinds.Kind, d mqtt.Delivery) {
	var o tasks.Offer
	if d.Retained || json.Unmarshal(d.Payload, &o) != nil || o.V != tasks.Version {
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case w.jobs[o.Job]:
	case len(w.jobs) >= w.threads:
		w.announce(&tasks.Reply{Job: o.Job, Busy: true})
	default:
		w.jobs[o.Job] = true
		w.announce(nil)
		w.running.Go(func() { w.compute(kind, o) })
	}
}

func (w *Worker) compute(kind kinds.Kind, o tasks.Offer) {
	ctx, cancel := context.WithTimeout(w.work, time.Duration(o.TimeoutMS)*time.Millisecond)
	defer cancel()
	data, err := tasks.Call(ctx, kind.Run, o.Data)
	reply := &tasks.Reply{Job: o.Job, OK: true, Data: data}
	if err != nil {
		reply = &tasks.Reply{Job: o.Job, Error: fmt.Sprintf("%.500v", err)}
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	delete(w.jobs, o.Job)
	if w.work.Err() == nil { // a stop is no failure of the task
		w.announce(reply)
	}
}

// announce is called with w.mu held, which keeps statuses in order. The gateway makes up for a lost one.
func (w *Worker) announce(reply *tasks.Reply) {
	_ = tasks.Send(w.client, w.topic, tasks.Status{
		V: tasks.Version, Threads: w.threads, Kinds: w.names, Jobs: slices.Collect(maps.Keys(w.jobs)), Reply: reply,
	})
}
