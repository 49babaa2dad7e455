// Package world emulates what surrounds a gateway: its board, a room, and the devices in it. Devices
// keep their own clocks, harvest only what the emulated transmitter radiates, and know of the gateway
// only what they hear. It runs on the time package's clock, so also in a testing/synctest bubble.
package world

import (
	"context"
	"fmt"
	"io"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/tools/internal/bench"
)

// Options are what a config does not say of a world.
type Options struct {
	Seed uint64
	// Recording, if set, gives the channels, a column for each of the config's devices.
	Recording *Recording
	// Bench has the board's faults and the air's losses. Its Seed is replaced.
	Bench bench.Options
	// Broker is how devices reach theirs. Each has its own client id.
	Broker mqtt.Options
	// TaskEvery is the number of frames between two real tasks of an MQTT device; 0: it runs none.
	TaskEvery int
	// Trace, if set, gets the transmitter's pin and the air as CSV: unix_us,signal,level.
	Trace io.Writer
	// NewDevice, if set, makes devices in place of the built-in ones, except where it returns nil.
	NewDevice func(Surroundings) Device
}

// Device is an emulated device.
type Device interface {
	// Run lives until ctx ends. It is called again each time that the device returns to the room.
	Run(ctx context.Context) error
	// Work returns its counts over all runs. It may be called at any time.
	Work() Work
}

// Surroundings are all that a device is given.
type Surroundings struct {
	Setup  config.Device  // how the device is built
	Config *config.Config // the site's constants; read only
	Bench  *bench.Bench   // for its Air and Transmitter
	Broker mqtt.Options
	Seed   uint64 // differs between devices
	// Gain returns the channel's true power gain, both ways, at a time within a frame or two of now.
	// It is 0 in a frame that a recording leaves empty.
	Gain func(at time.Time) float64
}

// Work is what devices have really done.
type Work struct {
	LocalBits, OffloadBits   float64
	LocalTasks, OffloadTasks int // real tasks that were finished; offloaded ones, with the right result
	WrongTasks               int // the gateway's result was an error, or differed from the device's own
	LostTasks                int // no result came
	Brownouts                int
}

// Bits returns the bits that were computed in either mode.
func (w Work) Bits() float64 { return w.LocalBits + w.OffloadBits }

func (w *Work) add(more Work) {
	w.LocalBits += more.LocalBits
	w.OffloadBits += more.OffloadBits
	w.LocalTasks += more.LocalTasks
	w.OffloadTasks += more.OffloadTasks
	w.WrongTasks += more.WrongTasks
	w.LostTasks += more.LostTasks
	w.Brownouts += more.Brownouts
}

// World is a room with a gateway's board and its devices. Its methods are safe for concurrent use.
type World struct {
	// Bench is the board to give to the gateway.
	Bench *bench.Bench

	channels  *channels
	trace     *trace // nil: none
	residents []*resident
	byID      map[string]*resident
}

// resident is a device, and whether it is in the room.
type resident struct {
	id     string
	index  int
	device Device

	mu      sync.Mutex
	away    bool
	leave   context.CancelFunc // ends the current run
	returns chan struct{}
}

// New returns a world with the board and the devices that cfg names, such as one from [NewConfig].
func New(cfg *config.Config, o Options) (*World, error) {
	if r := o.Recording; r != nil && len(r.IDs) != len(cfg.Devices) {
		return nil, fmt.Errorf("the recording has %d devices, and the config %d", len(r.IDs), len(cfg.Devices))
	}
	o.Bench.Seed = o.Seed
	board, err := bench.New(cfg, o.Bench)
	if err != nil {
		return nil, err
	}
	w := &World{Bench: board, channels: newChannels(cfg, o), byID: map[string]*resident{}}
	if o.Trace != nil {
		w.trace = newTrace(o.Trace, board)
	}
	site := *cfg
	for i, setup := range cfg.Devices {
		s := Surroundings{
			Setup: setup, Config: &site, Bench: board, Broker: o.Broker, Seed: o.Seed*config.MaxDevices + uint64(i),
			Gain: func(at time.Time) float64 { return w.channels.gain(i, at) },
		}
		s.Broker.ClientID = ""
		r := &resident{id: setup.ID, index: i, leave: func() {}, returns: make(chan struct{}, 1)}
		if r.device, err = w.newDevice(s, o); err != nil {
			return nil, fmt.Errorf("device %s: %w", setup.ID, err)
		}
		w.residents, w.byID[r.id] = append(w.residents, r), r
	}
	return w, nil
}

func (w *World) newDevice(s Surroundings, o Options) (Device, error) {
	if o.NewDevice != nil {
		if d := o.NewDevice(s); d != nil {
			return d, nil
		}
	}
	switch s.Setup.Link {
	case scheduler.MQTT:
		return newPaperDevice(s, o.TaskEvery, w.channels.align, w.trace), nil
	case scheduler.Air:
		return newAirDevice(s)
	}
	return nil, fmt.Errorf("the world has no device with the link %q", s.Setup.Link)
}

// Run runs the devices until ctx ends or one fails, and then finishes the trace. Call it once. To have
// the pin's last edge in the trace, end it after the gateway.
func (w *World) Run(ctx context.Context) error {
	devices, ctx := errgroup.WithContext(ctx)
	for _, r := range w.residents {
		devices.Go(func() error { return r.run(ctx) })
	}
	devices.Go(func() error {
		if w.trace != nil {
			return w.trace.follow(ctx)
		}
		<-ctx.Done()
		return nil
	})
	if err := devices.Wait(); err != nil || w.trace == nil {
		return err
	}
	return w.trace.finish()
}

// WaitConnected waits until every MQTT device in the room has reached the broker, or ctx ends.
func (w *World) WaitConnected(ctx context.Context) error {
	for _, r := range w.residents {
		for d, ok := r.device.(*paperDevice); ok && r.present() && !d.connected(); {
			select {
			case <-ctx.Done():
				return fmt.Errorf("device %s has not reached the broker: %w", r.id, context.Cause(ctx))
			case <-time.After(5 * time.Millisecond):
			}
		}
	}
	return nil
}

// Work returns the sum of all devices' work.
func (w *World) Work() (total Work) {
	for _, r := range w.residents {
		total.add(r.device.Work())
	}
	return total
}

// SetPresent carries a device out of the room, where it hears, harvests and sends nothing, or back.
func (w *World) SetPresent(id string, present bool) error {
	r, err := w.find(id)
	if err != nil {
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.away = !present; r.away {
		r.leave()
		return nil
	}
	select {
	case r.returns <- struct{}{}:
	default:
	}
	return nil
}

func (w *World) find(id string) (*resident, error) {
	if r := w.byID[id]; r != nil {
		return r, nil
	}
	return nil, fmt.Errorf("there is no device %.40q", id)
}

func (r *resident) present() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return !r.away
}

func (r *resident) run(ctx context.Context) error {
	for ctx.Err() == nil {
		stay, leave := context.WithCancel(ctx)
		r.mu.Lock()
		away := r.away
		r.leave = leave
		r.mu.Unlock()
		var err error
		if !away {
			err = r.device.Run(stay)
		}
		if leave(); err != nil {
			return fmt.Errorf("device %s: %w", r.id, err)
		}
		select {
		case <-r.returns:
		case <-ctx.Done():
		}
	}
	return nil
}
