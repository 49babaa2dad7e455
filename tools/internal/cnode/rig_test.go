package cnode_test

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/wpmec/wpmec/drivers/sx1276/sx1276emu"
	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/firmware/gateway"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
	"github.com/wpmec/wpmec/tools/internal/bench"
	"github.com/wpmec/wpmec/tools/internal/cnode"
	"github.com/wpmec/wpmec/tools/internal/world"
	"github.com/wpmec/wpmec/tools/internal/world/worldtest"
)

// The costs of tasks, in cycles a bit, on either side of that at which offloading pays.
const light, heavy = 100, 20_000

// device is a node with its application, and all that was seen of it.
type device struct {
	cnode.Options
	cyclesPerBit float64
	metres       float64                     // from the antenna; 0: 2 m, where it receives about 3 dBm
	every        time.Duration               // between two tasks
	makeTask     func(*rand.Rand) cnode.Task // nil: no tasks

	*cnode.Node
	id     string
	inputW float64
	random *rand.Rand

	mu           sync.Mutex
	nextAt       time.Time
	open         []cnode.Task
	given, wiped int
	done         []cnode.Done
	draws        []cnode.Draw
	sent         []sx1276emu.Transmission
}

func (d *device) with(f func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	f()
}

func (d *device) attach(t *testing.T, s world.Surroundings) {
	d.id, d.random = s.Setup.ID, rand.New(rand.NewPCG(s.Seed, 5))
	d.inputW = s.Config.Transmitter.PowerW * s.Gain(time.Now())
	d.NextTask = func() (task cnode.Task, ok bool) {
		d.with(func() {
			if ok = d.makeTask != nil && !time.Now().Before(d.nextAt); ok {
				task = d.makeTask(d.random)
				d.nextAt = slices.MaxFunc([]time.Time{d.nextAt, time.Now().Add(-8 * d.every)}, time.Time.Compare).Add(d.every)
				d.open, d.given = append(d.open, task), d.given+1
			}
		})
		return task, ok
	}
	d.OnDone = func(done cnode.Done) {
		d.with(func() {
			d.done = append(d.done, done)
			if i := slices.IndexFunc(d.open, func(t cnode.Task) bool { return t.Kind == done.Kind && bytes.Equal(t.Data, done.Data) }); i >= 0 {
				d.open = slices.Delete(d.open, i, i+1)
			} else if d.given > 0 {
				t.Errorf("%s hands back a task that it does not hold", d.id)
			}
		})
	}
	d.OnBrownout = func() { d.with(func() { d.wiped, d.open = d.wiped+len(d.open), nil }) }
	d.OnDraw = func(draw cnode.Draw) { d.with(func() { d.draws = append(d.draws, draw) }) }
	d.Node = cnode.New(s, d.Options)
	s.Bench.Air.Observe(func(tx sx1276emu.Transmission) {
		if tx.From == d.Radio {
			d.with(func() { d.sent = append(d.sent, tx) })
		}
	})
}

func lightTask(random *rand.Rand) cnode.Task {
	return cnode.Task{Kind: byte(1 + random.IntN(2)), Data: randomBytes(random, 2*random.IntN(300)), Room: 32}
}

func heavyTask(random *rand.Rand) cnode.Task {
	data := randomBytes(random, 4+random.IntN(150))
	binary.LittleEndian.PutUint32(data, uint32(heavy*8*len(data)/8300))
	return cnode.Task{Kind: 3, Data: data, Room: 32}
}

// scene is the real gateway with C devices, which come first in its config, and perhaps Go ones.
type scene struct {
	*worldtest.Rig
	t       *testing.T
	devices []*device

	mu    sync.Mutex
	plans []*scheduler.Plan
}

func newConfig(devices int) *config.Config {
	return world.NewConfig(solver.FieldModel, time.Second, world.Names(devices))
}

func start(t *testing.T, cfg *config.Config, board bench.Options, seed uint64, devices ...*device) *scene {
	t.Helper()
	s, attached := &scene{t: t, devices: devices}, 0
	gains := make([]float64, len(cfg.Devices))
	for i := range gains {
		metres := 2.0
		if i < len(devices) {
			cfg.Devices[i].CyclesPerBit, metres = devices[i].cyclesPerBit, max(devices[i].metres, metres)
		}
		gains[i] = 2.7e-3 / (metres * metres) // free space at 915 MHz, with 6 dBi
	}
	s.Rig = worldtest.Start(t, worldtest.Options{
		Gateway: gateway.Options{Config: cfg, OnFrame: func(p *scheduler.Plan) {
			s.mu.Lock()
			defer s.mu.Unlock()
			s.plans = append(s.plans, p.Clone())
		}},
		World: world.Options{
			Seed: seed, Bench: board, Recording: &world.Recording{IDs: world.Names(len(gains)), Gains: [][]float64{gains}},
			NewDevice: func(at world.Surroundings) world.Device {
				if attached++; attached > len(devices) {
					return nil
				}
				devices[attached-1].attach(t, at)
				return devices[attached-1].Node
			},
		},
	})
	return s
}

// await waits until a condition on a device holds, and returns how long that took.
func (s *scene) await(what string, limit time.Duration, d *device, holds func() bool) time.Duration {
	s.t.Helper()
	began := time.Now()
	for ok := false; ; time.Sleep(50 * time.Millisecond) {
		if d.with(func() { ok = holds() }); ok {
			return time.Since(began)
		}
		if time.Since(began) > limit || s.t.Failed() {
			s.t.Fatalf("%s: not after %v: %s (%+v)", d.id, time.Since(began), what, d.Work())
		}
	}
}

// awaitTasks waits until a device has finished so many more tasks.
func (s *scene) awaitTasks(d *device, count int, limit time.Duration) time.Duration {
	s.t.Helper()
	d.with(func() { count += len(d.done) })
	return s.await("its tasks are done", limit, d, func() bool { return len(d.done) >= count })
}
