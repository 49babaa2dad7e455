package survey

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"net"
	"sync"
	"time"

	"github.com/wpmec/wpmec/drivers/p2110/p2110emu"
	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/firmware/gateway"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
	"github.com/wpmec/wpmec/tools/internal/bench"
	"github.com/wpmec/wpmec/tools/internal/world/airnode"
)

// The emulated room. Its level at 1 m is that of free space, for 3 W and a 6 dBi antenna.
const (
	roomExponent = 2.2
	room1mDBm    = 9.0
	roomShadowDB = 0.7 // the deviation from spot to spot, the same in both directions
	roomNoiseDB  = 0.4 // that of one packet's RSSI
)

// Room is an emulated board with a wired P2110, ref, and two batteryless devices, wd1 and wd2.
type Room struct {
	// Gateway runs a gateway in the room. It reaches no network.
	Gateway gateway.Options

	bench  *bench.Bench
	things []*thing

	mu     sync.Mutex
	random *rand.Rand

	stop  context.CancelFunc
	nodes sync.WaitGroup
}

// thing is the truth about a device in the room.
type thing struct {
	config.Device
	offsetDB, homeM float64
	inputDBm        float64
}

// NewRoom returns a room whose gateway keeps its state in stateDir. Close it.
func NewRoom(stateDir string, seed uint64) (*Room, error) {
	c := bench.Reference()
	c.Gateway.StateDir, c.Gateway.Model, c.Gateway.Frame, c.Gateway.Priority = stateDir, solver.FieldModel, 100*time.Millisecond, 0
	r := &Room{random: rand.New(rand.NewPCG(seed, 915)), stop: func() {}}
	r.things = []*thing{{Device: c.Devices[0], homeM: 2}, airThing("wd1", -8, 2.5), airThing("wd2", -12.5, 3.5)}
	c.Devices = append(c.Devices, r.things[1].Device, r.things[2].Device)
	var err error
	if r.bench, err = bench.New(c, bench.Options{Seed: seed}); err != nil {
		return nil, err
	}
	r.Gateway = gateway.Options{
		Config: c, Board: r.bench, Clock: scheduler.PlainClock{},
		Dial: func(context.Context) (net.Conn, error) { return nil, errors.New("the emulated room has no broker") },
	}
	return r, nil
}

func airThing(id string, offsetDB, homeM float64) *thing {
	d := config.NewDevice(id)
	d.Link, d.Key, d.TxDBm = scheduler.Air, config.NewKey(), solver.P2110B().TxDBm
	return &thing{Device: d, offsetDB: offsetDB, homeM: homeM}
}

// Move carries all devices to a distance, or [Home]. They arrive charged, which saves minutes.
func (r *Room) Move(metres float64) {
	r.Close()
	var ctx context.Context
	ctx, r.stop = context.WithCancel(context.Background())
	for _, t := range r.things {
		at := metres
		if at == Home {
			at = t.homeM
		}
		t.inputDBm = room1mDBm - 10*roomExponent*math.Log10(at) + r.noise(roomShadowDB)
	}
	for _, t := range r.things {
		if t.Link == scheduler.Wired {
			r.bench.Wired[t.ID].SetInputDBm(t.inputDBm)
			continue
		}
		c := r.Gateway.Config
		rssiDBm := t.TxDBm + t.inputDBm - (10*math.Log10(c.Transmitter.PowerW) + 30) + t.offsetDB
		node := airnode.New(airnode.Config{
			Key: t.Key.Bytes(), Harvester: p2110emu.Config{Volts: p2110emu.OnVolts}, CyclesPerBit: t.CyclesPerBit,
			Air: r.bench.Air, BitRate: c.Radio.BitRate, Transmitter: r.bench.Transmitter,
			Channel: func(time.Time) (float64, float64) { return t.inputDBm, rssiDBm + r.noise(roomNoiseDB) },
		})
		r.nodes.Go(func() { _ = node.Run(ctx) }) // it ends with ctx alone
	}
}

func (r *Room) noise(sigmaDB float64) float64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return sigmaDB * r.random.NormFloat64()
}

// Close stops the devices.
func (r *Room) Close() {
	r.stop()
	r.nodes.Wait()
}
