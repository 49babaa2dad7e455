package world

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/wpmec/wpmec/drivers/sx1276/sx1276emu"
	"github.com/wpmec/wpmec/firmware/air"
	"github.com/wpmec/wpmec/mqtt"
)

const (
	paperReportSize = 19 // bytes, of a report with finished bits alone
	// handOver is how early a report goes to the device's radio, whose timer is more exact than the host's.
	handOver = 50 * time.Millisecond
)

// paperDevice is a device of the paper's model. It takes commands from the broker, reports through
// the air at no cost, and spends each frame's harvest in that frame, on an endless supply of data.
type paperDevice struct {
	Surroundings
	align func(origin time.Time)
	trace *trace
	clock clock
	codec *air.Codec // nil: it has no radio, and publishes its reports
	tasks taskRunner
	joins uint8

	client atomic.Pointer[mqtt.Device]
	steps  []step // earliest first

	mu   sync.Mutex
	work Work
}

// frame is a command, with its start on the device's clock.
type frame struct {
	mqtt.Command
	start time.Time
}

type action int

const (
	doReport action = iota
	doSlot
	doSettle
)

// step is something to do at a true time.
type step struct {
	at     time.Time
	action action
	frame  *frame
}

func newPaperDevice(s Surroundings, taskEvery int, align func(time.Time), t *trace) *paperDevice {
	random := rand.New(rand.NewPCG(s.Seed, 2018))
	d := &paperDevice{Surroundings: s, align: align, trace: t, clock: newClock(random)}
	d.tasks = taskRunner{every: taskEvery, random: random, count: d.count, wait: random.IntN(max(taskEvery, 1))}
	if s.Setup.Key.IsSet() {
		d.codec = air.NewCodec(s.Setup.Key.Bytes())
	}
	return d
}

// Run implements [Device].
func (d *paperDevice) Run(ctx context.Context) error {
	commands := make(chan *frame)
	client, err := mqtt.NewDevice(d.Broker, mqtt.DeviceOptions{
		Gateway: d.Config.Gateway.ID, ID: d.Setup.ID, Now: d.clock.now, OnResult: d.tasks.check,
		OnCommand: func(c mqtt.Command, start time.Time) {
			select {
			case commands <- &frame{c, start}:
			case <-ctx.Done():
			}
		},
	})
	if err != nil {
		return err
	}
	d.client.Store(client)
	d.joins++
	var link sync.WaitGroup
	link.Go(func() { err = client.Run(ctx) })
	d.follow(ctx, commands)
	link.Wait()
	return err
}

// Work implements [Device].
func (d *paperDevice) Work() Work {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.work
}

func (d *paperDevice) count(more Work) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.work.add(more)
}

func (d *paperDevice) connected() bool {
	client := d.client.Load()
	return client != nil && client.Connected()
}

// at returns the true time of an instant in a frame, as the device's clock has it.
func (d *paperDevice) at(f *frame, into time.Duration) time.Time {
	return d.clock.when(f.start.Add(into))
}

// follow turns commands into steps, and takes each at its time. At the end it counts what the
// unfinished frame has given.
func (d *paperDevice) follow(ctx context.Context, commands <-chan *frame) {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		var due <-chan time.Time
		if len(d.steps) > 0 {
			timer.Reset(time.Until(d.steps[0].at))
			due = timer.C
		}
		select {
		case f := <-commands:
			d.plan(f)
		case <-due:
			s := d.steps[0]
			d.steps = slices.Delete(d.steps, 0, 1)
			d.take(ctx, s)
		case <-ctx.Done():
			for _, s := range d.steps {
				if s.action == doSettle {
					d.count(d.computed(s.frame))
				}
			}
			d.steps = nil
			return
		}
	}
}

func (d *paperDevice) plan(f *frame) {
	start := d.at(f, 0)
	d.align(start.Add(-time.Duration(f.Frame) * f.Length()))
	// A gateway that has started again overrules what its last run had in store.
	d.steps = slices.DeleteFunc(d.steps, func(s step) bool { return s.frame.Boot != f.Boot && s.at.After(start) })
	add := func(a action, into time.Duration) {
		s := step{d.at(f, into), a, f}
		i, _ := slices.BinarySearchFunc(d.steps, s, func(a, b step) int { return a.at.Compare(b.at) })
		d.steps = slices.Insert(d.steps, i, s)
	}
	switch {
	case d.codec == nil:
		add(doReport, min(f.Length()/20, time.Millisecond))
	case f.Report.LengthUs > 0 && time.Now().Before(d.reportTime(f)):
		add(doReport, f.Report.Start()-min(f.Length()/2, handOver))
	}
	if f.Mode == mqtt.Offload {
		add(doSlot, f.Slot.Start()+min(f.Slot.Length()/4, time.Millisecond))
	}
	if f.Mode != mqtt.Sleep {
		add(doSettle, f.Length())
	}
}

func (d *paperDevice) take(ctx context.Context, s step) {
	f := s.frame
	switch s.action {
	case doReport:
		d.report(f)
	case doSlot:
		d.trace.onAir(d.at(f, f.Slot.Start()), d.at(f, f.Slot.End()))
		if d.harvestJ(f, time.Now()) > 0 {
			d.tasks.offload(ctx, f.Bits, d.client.Load())
		}
	case doSettle:
		work := d.computed(f)
		d.count(work)
		if f.Mode == mqtt.Local {
			d.tasks.runHere(ctx, work.LocalBits)
		}
	}
}

// reportTime returns when a report begins: in the middle of its window, which leaves the most room
// for the clock's error.
func (d *paperDevice) reportTime(f *frame) time.Time {
	return d.at(f, f.Report.Start()+(f.Report.Length()-d.Bench.Air.AirTime(paperReportSize))/2)
}

func (d *paperDevice) report(f *frame) {
	gain, done := d.gain(f), math.Floor(d.Work().Bits())
	if gain == 0 {
		return
	}
	rssi := d.Setup.TxDBm + d.Setup.OffsetDB + 10*math.Log10(gain)
	if d.codec == nil {
		_ = d.client.Load().Report(mqtt.Report{RSSIDBm: &rssi, DoneBits: &done, Frame: &f.Frame}) // the next frame brings another
		return
	}
	stamp := air.Stamp{Epoch: uint32(f.Boot), Frame: uint32(f.Frame), Session: air.NewSession(0, d.joins)}
	if packet, err := d.codec.Seal(nil, stamp, &air.Report{Obeys: true, HasDone: true, DoneBits: uint32(uint64(done))}); err == nil {
		d.Bench.Air.Put(sx1276emu.Transmission{Start: d.reportTime(f), Payload: packet, DBm: rssi})
	}
}
