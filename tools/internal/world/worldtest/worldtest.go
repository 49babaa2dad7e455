// Package worldtest runs a whole gateway in an emulated world, with a broker in memory. Inside a
// testing/synctest bubble that is on virtual time:
//
//	synctest.Test(t, func(t *testing.T) {
//		rig := worldtest.Start(t, worldtest.Options{Gateway: gateway.Options{Frames: 100}})
//		rig.Wait()
//		…
//	})
package worldtest

import (
	"context"
	"sync"
	"testing"
	"time"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/firmware/gateway"
	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/mqtt/mqtttest"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
	"github.com/wpmec/wpmec/tools/internal/world"
)

// Options describe a rig. The zero value is ten devices of the paper's model in frames of a second.
type Options struct {
	// Gateway's Config is one from [world.NewConfig]; a state directory that is left at its default
	// becomes a temporary one. The rig fills in Board, Dial and Floor, and a nil Clock.
	Gateway gateway.Options
	// World's Broker is filled in.
	World world.Options
}

// Rig is a gateway, its world and their broker. Call its methods from the test's goroutine. An error
// from the gateway or the world fails the test.
type Rig struct {
	Config  *config.Config
	Broker  *mqtttest.Broker
	World   *world.World
	Gateway *gateway.Gateway // the latest one

	t                 testing.TB
	options           gateway.Options
	surround, running task

	mu      sync.Mutex
	planned float64
}

// task is a call that runs until it is cancelled.
type task struct {
	cancel context.CancelFunc
	ended  chan struct{}
}

func (k task) stop() {
	if k.cancel != nil {
		k.cancel()
		<-k.ended
	}
}

// Start starts the broker, the world and the gateway. They stop when the test ends, if not before.
func Start(t testing.TB, o Options) *Rig {
	t.Helper()
	r := &Rig{Config: o.Gateway.Config, Broker: mqtttest.NewBroker(), t: t, options: o.Gateway}
	if r.Config == nil {
		r.Config = world.NewConfig(solver.PaperModel, time.Second, world.Names(10))
	}
	if r.Config.Gateway.StateDir == config.Default().Gateway.StateDir {
		r.Config.Gateway.StateDir = t.TempDir()
	}
	t.Cleanup(r.Stop)
	o.World.Broker.Dial = r.Broker.Dial
	var err error
	if r.World, err = world.New(r.Config, o.World); err != nil {
		t.Fatal(err)
	}
	r.surround = r.spawn(r.World.Run)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	if err := r.World.WaitConnected(ctx); err != nil {
		t.Fatal(err)
	}
	r.StartGateway()
	return r
}

func (r *Rig) spawn(run func(context.Context) error) task {
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		if err := run(ctx); err != nil {
			r.t.Error(err)
		}
	}()
	return task{cancel, ended}
}

// StartGateway stops the gateway if it runs, and starts a new one with Config on the same board.
func (r *Rig) StartGateway() {
	r.t.Helper()
	r.StopGateway()
	o := r.options
	o.Config, o.Board, o.Dial, o.OnFrame = r.Config, r.World.Bench, r.Broker.Dial, r.onFrame
	o.Floor = r.World.Floor()
	if o.Clock == nil {
		o.Clock = scheduler.PlainClock{}
	}
	var err error
	if r.Gateway, err = gateway.New(o); err != nil {
		r.t.Fatal(err)
	}
	r.running = r.spawn(r.Gateway.Run)
}

// StopGateway stops the gateway as a signal does. The world goes on.
func (r *Rig) StopGateway() { r.running.stop() }

// Wait waits until the gateway has run its Frames, and then stops everything.
func (r *Rig) Wait() {
	<-r.running.ended
	r.Stop()
}

// Stop stops the gateway, then the world, whose counts and trace are then final, and the broker.
func (r *Rig) Stop() {
	r.running.stop()
	r.surround.stop()
	r.Broker.Close()
}

// Request sends an operator's request through the broker, and returns the response.
func (r *Rig) Request(request mqtt.Request) (mqtt.Response, error) {
	operator, err := mqtt.NewOperator(mqtt.Options{Dial: r.Broker.Dial}, r.Config.Gateway.ID)
	if err != nil {
		return mqtt.Response{}, err
	}
	defer r.spawn(operator.Run).stop()
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	return operator.Do(ctx, request)
}

// PlannedBits returns the bits in all plans so far, without weights. It may be called from any goroutine.
func (r *Rig) PlannedBits() float64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.planned
}

func (r *Rig) onFrame(plan *scheduler.Plan) {
	r.mu.Lock()
	for i := range plan.Commands {
		r.planned += plan.Commands[i].Bits
	}
	r.mu.Unlock()
	if r.options.OnFrame != nil {
		r.options.OnFrame(plan)
	}
}
