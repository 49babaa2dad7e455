package gateway

import (
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/wpmec/wpmec/firmware/internal/link"
	"github.com/wpmec/wpmec/firmware/internal/tasks"
	"github.com/wpmec/wpmec/mqtt"
)

// edge computes what devices offload.
type edge struct {
	queue *tasks.Queue
	names map[uint8]string // of the kinds, by their codes on the air
}

func (g *Gateway) openTasks() error {
	c := g.config.Load()
	kinds, err := tasks.Kinds(c)
	if err != nil {
		return err
	}
	o := tasks.Options{
		Kinds: map[string]tasks.Func{}, Deliver: g.deliver, Go: g.spawn,
		Threads: c.Tasks.Threads, DeviceTasks: c.Tasks.Queue, Bytes: int(c.Tasks.Memory), Deadline: c.Tasks.Deadline, RepeatWindow: c.Tasks.RepeatWindow,
	}
	g.edge.names = map[uint8]string{}
	for _, k := range kinds {
		if o.Kinds[k.Name] = k.Run; k.Code != 0 {
			g.edge.names[k.Code] = k.Name
		}
	}
	if c.Tasks.Workers {
		o.Pool = tasks.NewPool(g.client, c.Gateway.ID)
	}
	g.edge.queue = tasks.New(o)
	g.serve("tasks", g.edge.queue.Run)
	return nil
}

func (g *Gateway) heardTask(device string, t mqtt.Task, _ time.Time, err error) {
	task := tasks.Task{Device: device, ID: t.ID.String(), Kind: t.Kind, Data: t.Data, Origin: t.ID}
	if err != nil {
		g.edge.queue.Refuse(task, err)
		return
	}
	g.edge.queue.Submit(task)
}

func (g *Gateway) heardAirTask(t link.Task) {
	kind, known := g.edge.names[t.Kind]
	if !known {
		kind = fmt.Sprint("code ", t.Kind)
	}
	g.edge.queue.Submit(tasks.Task{Device: t.Device, ID: "air " + strconv.FormatUint(t.Ref, 10), Kind: kind, Data: t.Data, Origin: airOrigin{t.Ref, t.ID}})
}

type airOrigin struct {
	ref uint64
	id  uint16
}

func (g *Gateway) deliver(r tasks.Result) {
	if errors.Is(r.Err, tasks.ErrReplaced) {
		return
	}
	result := mqtt.Result{OK: r.Err == nil, Data: r.Data}
	if r.Err != nil {
		result.Error = r.Err.Error()
	}
	switch origin := r.Task.Origin.(type) {
	case mqtt.ID:
		result.ID = origin
	case airOrigin:
		result.ID = mqtt.NumberID(uint64(origin.id))
		g.link.Answer(r.Task.Device, origin.ref, r.Data, r.Err)
	}
	_ = g.client.PublishResult(r.Task.Device, result) // the client counts what it drops
}
