// Package device is the agent of a powered node. It follows the node's schedule over MQTT, reports
// its channel and its finished work, and computes tasks on the node or sends them to the gateway, as
// the schedule says.
package device

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/wpmec/wpmec/firmware/device/kinds"
	"github.com/wpmec/wpmec/mqtt"
)

// Options say who a device is, and what it has. It needs a Sensor, a Radio, or both.
type Options struct {
	Broker      mqtt.Options // its Log is the agent's too
	Gateway, ID string

	Sensor Sensor // measures the channel at the device
	Radio  *Radio // sends reports, by which the gateway measures the channel

	// Kinds are what the device can compute itself; nil: the built-in ones. A task of another kind
	// waits for an offload slot.
	Kinds []kinds.Kind
	// Brownouts is how often the device had lost power before this run.
	Brownouts uint32
	// OnCommand, if set, gets each command as its frame begins. It should return quickly.
	OnCommand func(mqtt.Command)
}

// Agent is a device on the schedule. Its methods are safe for concurrent use.
type Agent struct {
	opt     Options
	client  *mqtt.Device
	log     *slog.Logger
	session string // begins each task's id, so that no id recurs after a restart

	commands chan frame    // from the client to follow
	senses   chan sensing  // from follow to report
	beeps    chan frame    // from follow to the radio
	stopped  chan struct{} // closed when Run ends

	mu       sync.Mutex
	jobs     map[mqtt.ID]*job // unfinished
	waiting  []*job           // those that wait for the schedule, oldest first
	count    uint64           // of tasks so far
	grant    grant
	busy     bool    // a task is running here
	doneBits float64 // of finished tasks
	obeyed   *uint64 // the last frame; nil: none yet
}

// New checks the options, and returns an agent.
func New(o Options) (*Agent, error) {
	if o.Sensor == nil && o.Radio == nil {
		return nil, errors.New("a device needs a sensor or a radio, or the gateway cannot learn its gain")
	}
	if o.Radio != nil && (o.Radio.Send == nil || o.Radio.BitRate <= 0) {
		return nil, fmt.Errorf("a device's radio needs Send, and a positive bit rate (it is %d)", o.Radio.BitRate)
	}
	if o.Kinds == nil {
		o.Kinds = kinds.All()
	}
	a := &Agent{
		opt: o, log: cmp.Or(o.Broker.Log, slog.New(slog.DiscardHandler)), session: rand.Text()[:12],
		commands: make(chan frame), senses: make(chan sensing, 1), beeps: make(chan frame, 1),
		stopped: make(chan struct{}), jobs: map[mqtt.ID]*job{},
	}
	var err error
	a.client, err = mqtt.NewDevice(o.Broker, mqtt.DeviceOptions{
		Gateway: o.Gateway, ID: o.ID, OnResult: a.takeResult,
		OnCommand: func(c mqtt.Command, start time.Time) {
			select {
			case a.commands <- frame{c, start}:
			case <-a.stopped:
			}
		},
		OnStatus: func(s mqtt.Status) {
			a.log.Info("device: the gateway is "+string(s.State), "gateway", o.Gateway)
		},
	})
	if err != nil {
		return nil, err
	}
	return a, nil
}

// Run follows the schedule until ctx ends, and reconnects after every fault. Call it once.
func (a *Agent) Run(ctx context.Context) error {
	var parts sync.WaitGroup
	// The connection outlives the rest, to carry the last report.
	linked, unlink := context.WithCancel(context.WithoutCancel(ctx))
	defer unlink()
	parts.Go(func() {
		defer unlink()
		a.report(ctx)
	})
	parts.Go(func() { _ = a.client.Run(linked) })
	parts.Go(func() { a.transmit(ctx) })
	a.follow(ctx)
	close(a.stopped)
	parts.Wait()
	return nil
}

// offer puts v in a channel with room for one, in place of what is there. Only one goroutine may send.
func offer[T any](c chan T, v T) {
	select {
	case <-c:
	default:
	}
	c <- v
}
