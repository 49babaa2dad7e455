package gateway

import (
	"errors"
	"fmt"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/firmware/internal/link"
	"github.com/wpmec/wpmec/firmware/internal/tasks"
	"github.com/wpmec/wpmec/mqtt"
)

// edge computes what devices offload. Its counts are those of queue.Stats.
type edge struct {
	queue   *tasks.Queue
	names   atomic.Pointer[[256]string] // of the kinds, by their codes on the air
	senders senders
	unnamed atomic.Uint64 // counts the tasks that came without an id
}

// airOrigin is the origin of a task that came over the air. That of any other is its [mqtt.ID].
type airOrigin struct {
	ref uint64
	id  uint16
}

func (g *Gateway) openTasks() error {
	c := g.config.Load()
	if err := tasks.FindPrograms(c); err != nil {
		return err
	}
	o := tasks.Options{Deliver: g.deliver, Go: g.spawn}
	if c.Tasks.Workers && c.MQTT.Broker != config.Embedded {
		o.Pool = tasks.NewPool(g.client, c.Gateway.ID)
	}
	g.edge.queue = tasks.New(o)
	g.edge.configure(c)
	g.onConfig = append(g.onConfig, g.edge.configure)
	g.serve("tasks", g.edge.queue.Run)
	g.follow("slots", g.scheduler.Upcoming(4), g.edge.senders.notePlan)
	return nil
}

func (e *edge) configure(c *config.Config) {
	t := &c.Tasks
	s := tasks.Settings{
		Kinds: map[string]tasks.Func{}, Threads: t.Threads, DeviceTasks: t.Queue, Bytes: int(t.Memory),
		Deadline: t.Deadline, RepeatWindow: t.RepeatWindow,
	}
	names := new([256]string)
	for _, k := range tasks.Kinds(c) {
		if s.Kinds[k.Name] = k.Run; k.Code != 0 {
			names[k.Code] = k.Name
		}
	}
	e.queue.Configure(s)
	e.names.Store(names)
	e.senders.admit(c.Devices)
}

func (g *Gateway) heardTask(device string, t mqtt.Task, at time.Time, err error) {
	// As JSON, the number 7 and the string "7" are two ids. No such text begins with a letter.
	id, _ := t.ID.MarshalJSON()
	if t.ID == (mqtt.ID{}) {
		id = fmt.Append(nil, "unnamed ", g.edge.unnamed.Add(1))
	}
	task := tasks.Task{
		Device: device, ID: string(id), Kind: t.Kind, Data: t.Data, Origin: t.ID,
		OutOfSlot: !g.edge.senders.inSlot(device, g.clock.Now().Add(-time.Since(at))),
	}
	if err != nil {
		g.edge.queue.Refuse(task, err)
	} else {
		g.edge.queue.Submit(task)
	}
}

// heardAirTask runs on the radio's goroutine. The link has dealt with repeats and brown-outs.
func (g *Gateway) heardAirTask(t link.Task) {
	kind := g.edge.names.Load()[t.Kind]
	if kind == "" {
		kind = fmt.Sprint("code ", t.Kind)
	}
	g.edge.queue.Submit(tasks.Task{
		Device: t.Device, ID: "air " + strconv.FormatUint(t.Ref, 10), Kind: kind, Data: t.Data,
		OutOfSlot: t.OutOfSlot, Origin: airOrigin{t.Ref, t.ID},
	})
}

// heardReport drops the answers that are kept for a device that has browned out since it got them.
func (e *edge) heardReport(device string, r *mqtt.Report) {
	if r.Brownouts != nil && e.senders.noteBrownouts(device, *r.Brownouts) {
		e.queue.Forget(device)
	}
}

// deliver publishes an answer, and sends it over the air too if its task came that way.
func (g *Gateway) deliver(r tasks.Result) {
	result := mqtt.Result{OK: r.Err == nil, Data: r.Data, OutOfSlot: r.Task.OutOfSlot}
	if r.Err != nil {
		result.Error = r.Err.Error()
	}
	switch origin := r.Task.Origin.(type) {
	case mqtt.ID:
		if errors.Is(r.Err, tasks.ErrReplaced) {
			// The id now belongs to the other task.
			result.Error = fmt.Sprintf("the task %s is dropped: %v", r.Task.ID, r.Err)
		} else {
			result.ID = origin
		}
	case airOrigin:
		result.ID = mqtt.NumberID(uint64(origin.id))
		g.link.Answer(r.Task.Device, origin.ref, r.Data, r.Err)
	}
	// The client counts what it drops, and a device that asks again gets the kept answer.
	_ = g.client.PublishResult(r.Task.Device, result)
}
