package link

import (
	"context"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/wpmec/wpmec/drivers/hostemu"
	"github.com/wpmec/wpmec/drivers/sx1276"
	"github.com/wpmec/wpmec/drivers/sx1276/sx1276emu"
	"github.com/wpmec/wpmec/firmware/air"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
)

const (
	ms   = time.Millisecond
	us   = time.Microsecond
	rate = air.Rate(100_000)
	boot = 7
)

var (
	node    = Device{ID: "node", Key: air.Key{1}, Air: true}
	powered = Device{ID: "powered", Key: air.Key{2}}
)

// rig is a link on the real driver and an emulated chip, between a scripted scheduler and a scripted node.
type rig struct {
	*Link
	t     *testing.T
	air   *sx1276emu.Air
	port  *hostemu.Port
	plans chan *scheduler.Plan
	stop  func()

	plan    *scheduler.Plan // the latest
	session air.Session     // the node's
	stamp   air.Stamp       // of the node's latest beacon, with that session

	mu        sync.Mutex
	reports   []scheduler.Report
	tasks     []Task
	strangers []air.Address
	wanted    time.Duration
	powerOn   bool
	bandTaken bool
	oversleep time.Duration
}

func run(t *testing.T, test func(*rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, air: sx1276emu.NewAir(sx1276emu.AirConfig{}), session: air.NewSession(0, 1)}
		r.air.Observe(func(p sx1276emu.Transmission) {
			if p.From != nil && !locked(r, &r.bandTaken) {
				t.Error("a packet was sent without the band")
			}
		})
		r.start()
		defer func() { r.stop() }()
		test(r)
	})
}

// start runs a new link, with nothing kept of an earlier one.
func (r *rig) start() {
	reset, dio0, dio2 := hostemu.NewPin("reset"), hostemu.NewPin("dio0"), hostemu.NewPin("dio2")
	r.port = hostemu.NewPort("spi", sx1276emu.New(r.air, sx1276emu.Config{Reset: reset, DIO0: dio0, DIO2: dio2}))
	radio, err := sx1276.New(r.port, sx1276.Pins{Reset: reset, DIO0: dio0, DIO2: dio2}, sx1276.DefaultConfig(), scheduler.PlainClock{})
	if err != nil {
		r.t.Fatal(err)
	}
	r.plans, r.plan = make(chan *scheduler.Plan), nil
	r.Link = New(Options{
		Radio: radio, BitRate: int(rate), Scheduler: r, Plans: r, Clock: lateClock{rig: r}, Boot: boot, Devices: []Device{node, powered},
		OnTask:    func(t Task) { r.with(func() { r.tasks = append(r.tasks, t) }) },
		OnUnknown: func(a air.Address) { r.with(func() { r.strangers = append(r.strangers, a) }) },
	})
	ctx, cancel := context.WithCancel(r.t.Context())
	ended := make(chan error)
	go func() { ended <- r.Run(ctx) }()
	r.stop = func() {
		cancel()
		if err := <-ended; err != nil {
			r.t.Error(err)
		}
	}
}

func (r *rig) with(f func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	f()
}

func locked[T any](r *rig, v *T) (copied T) {
	r.with(func() { copied = *v })
	return copied
}

func (r *rig) Report(p scheduler.Report) { r.with(func() { r.reports = append(r.reports, p) }) }

func (r *rig) WantReply(_ string, length time.Duration) { r.with(func() { r.wanted = length }) }

func (r *rig) TakeBand() (ok bool) {
	r.with(func() { r.bandTaken, ok = !r.powerOn, !r.powerOn })
	return ok
}

func (r *rig) ReleaseBand() { r.with(func() { r.bandTaken = false }) }

func (r *rig) Next(ctx context.Context) *scheduler.Plan {
	select {
	case p := <-r.plans:
		return p
	case <-ctx.Done():
		return nil
	}
}

// lateClock is a busy host's.
type lateClock struct {
	scheduler.PlainClock
	rig *rig
}

func (c lateClock) SleepUntil(t time.Time, stop <-chan struct{}) bool {
	return c.PlainClock.SleepUntil(t.Add(locked(c.rig, &c.rig.oversleep)), stop)
}

// frame plans the next frame, in which the node may offload, and returns the beacon that it hears, if any.
func (r *rig) frame(edits ...func(*scheduler.Plan, *scheduler.Command)) *air.Beacon {
	p := &scheduler.Plan{Start: time.Now().Add(50 * ms), Length: time.Second, Turn: 1, WPT: scheduler.Window{Start: 30 * ms, Length: 200 * ms}}
	if r.plan != nil {
		p.Frame, p.Start = r.plan.Frame+1, r.plan.Start.Add(r.plan.Length)
	}
	c := scheduler.Command{
		ID: node.ID, Link: scheduler.Air, State: scheduler.Online, Fresh: true, Mode: solver.Offload, HoldFrames: 1, Packets: 40,
		Beacon: scheduler.Window{Start: 7 * ms, Length: rate.BeaconWindow()},
		Report: scheduler.Window{Start: 20 * ms, Length: 4 * ms},
		Slot:   scheduler.Window{Start: 300 * ms, Length: rate.SlotWindow(40, p.Length)},
	}
	if wanted := locked(r, &r.wanted); wanted > 0 {
		c.Reply = scheduler.Window{Start: 750 * ms, Length: wanted}
	}
	for _, edit := range edits {
		edit(p, &c)
	}
	p.Commands, r.plan = []scheduler.Command{c}, p
	r.plans <- p
	for _, packet := range r.hear(c.Beacon) {
		return packet.(*air.Beacon)
	}
	return nil
}

// hear returns what the gateway sends within a window of the latest frame.
func (r *rig) hear(w scheduler.Window) (packets []air.Packet) {
	from, to := r.plan.Start.Add(w.Start), r.plan.Start.Add(w.End())
	time.Sleep(time.Until(to))
	for _, sent := range r.air.Sent(nil, from, to) {
		h, p, err := air.Parse(sent.Payload)
		stamp := r.stamp
		if _, ok := p.(*air.Beacon); ok {
			stamp, r.stamp = h.Stamp, air.Stamp{Epoch: h.Epoch, Frame: h.Frame, Session: r.session}
		}
		if err != nil || sent.BadCRC || !air.NewCodec(node.Key).Verify(sent.Payload, stamp) {
			r.t.Fatalf("heard %+v: %v", sent, err)
		}
		packets = append(packets, p)
	}
	return packets
}

func (r *rig) sealed(key air.Key, s air.Stamp, p air.Packet) []byte {
	packet, err := air.NewCodec(key).Seal(nil, s, p)
	if err != nil {
		r.t.Fatal(err)
	}
	return packet
}

// put sends bytes now, and waits until the link has read them.
func (r *rig) put(packet []byte) []byte {
	r.air.Put(sx1276emu.Transmission{Start: time.Now(), Payload: packet, DBm: -41.5})
	time.Sleep(rate.Pitch())
	return packet
}

// say sends the node's packets from a time in the latest frame on, and returns the last one's bytes.
func (r *rig) say(at time.Duration, packets ...air.Packet) (last []byte) {
	time.Sleep(time.Until(r.plan.Start.Add(at)))
	for _, p := range packets {
		last = r.put(r.sealed(node.Key, r.stamp, p))
	}
	return last
}

// join has the node answer an invitation.
func (r *rig) join() { r.say(r.frame().Report, &air.Report{HasAck: true}) }

// dropped fails unless exactly these packets were dropped so far.
func (r *rig) dropped(want map[Reason]uint64) {
	r.t.Helper()
	for reason, got := range r.Stats().Dropped {
		if got != want[Reason(reason)] {
			r.t.Errorf("%d packets were dropped as %v, want %d", got, Reason(reason), want[Reason(reason)])
		}
	}
}

func fragments(id uint16, kind uint8, data []byte) (all []air.Packet) {
	n := air.Packets(len(data))
	for i := range n {
		piece := data[i*air.MaxData : min((i+1)*air.MaxData, len(data))]
		all = append(all, &air.Fragment{Task: id, Index: uint8(i), Last: uint8(n - 1), Kind: kind, Data: piece})
	}
	return all
}
