package soak

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/wpmec/wpmec/drivers/hostemu"
	"github.com/wpmec/wpmec/drivers/sx1276/sx1276emu"
	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/mqtt/mqtttest"
)

// broker is one that can be made to fail. After it was down, it is empty.
type broker interface {
	Dial(context.Context) (net.Conn, error)
	setDown(bool)
	setStalled(bool)
}

type memoryBroker struct{ *mqtttest.Broker }

func (b memoryBroker) setStalled(on bool) { b.SetFaults(mqtttest.Faults{Stall: on}) }

func (b memoryBroker) setDown(on bool) {
	b.SetFaults(mqtttest.Faults{Down: on})
	b.Restart()
}

type realBroker struct{ *mqtttest.Mosquitto }

func (b realBroker) setStalled(on bool) {
	signal := syscall.SIGCONT
	if on {
		signal = syscall.SIGSTOP
	}
	_ = b.Process().Signal(signal) // a broker that has died fails the soak anyway
}

func (b realBroker) setDown(on bool) {
	if on {
		b.Stop()
	} else {
		b.Restart()
	}
}

func (b realBroker) Dial(ctx context.Context) (net.Conn, error) {
	return new(net.Dialer).DialContext(ctx, "tcp", strings.TrimPrefix(b.URL, "tcp://"))
}

// fault is something that goes wrong with a part. Its cause ends with the call that begin returns;
// nobody repairs what it has left behind.
type fault struct {
	part, name string
	begin      func(*site, *rand.Rand) (end func())
}

func whileSet(part, name string, set func(*site, bool)) fault {
	return fault{part, name, func(s *site, _ *rand.Rand) func() {
		set(s, true)
		return func() { set(s, false) }
	}}
}

func once(part, name string, do func(*site, *rand.Rand)) fault {
	return fault{part, name, func(s *site, r *rand.Rand) func() {
		do(s, r)
		return nil
	}}
}

func onSPI(name string, f hostemu.PortFaults) fault {
	return fault{"SPI", name, func(s *site, _ *rand.Rand) func() {
		port := s.world.Bench.Port(s.config.Radio.SPI)
		port.SetFaults(f)
		return func() { port.SetFaults(hostemu.PortFaults{}) }
	}}
}

func inRadio(name string, f sx1276emu.Faults) fault {
	return once("radio", name, func(s *site, _ *rand.Rand) { s.world.Bench.Radio.SetFaults(f) })
}

// onReload is no fault, but devices must follow it amid those that are.
func onReload(name string, change func(*config.Config, *rand.Rand)) fault {
	return fault{"reload", name, func(s *site, r *rand.Rand) func() {
		changed := *s.config
		change(&changed, r)
		must(s.t, s.gateway.Reload(&changed))
		return func() { must(s.t, s.gateway.Reload(s.config)) }
	}}
}

var faults = []fault{
	whileSet("broker", "restarts", func(s *site, on bool) { s.broker.setDown(on) }),
	whileSet("broker", "stalls", func(s *site, on bool) { s.broker.setStalled(on) }),
	once("radio", "resets", func(s *site, _ *rand.Rand) { s.world.Bench.Radio.PowerCycle() }),
	inRadio("goes deaf", sx1276emu.Faults{Deaf: true}),
	inRadio("locks on to noise", sx1276emu.Faults{FalseLock: true}),
	inRadio("sticks in a send", sx1276emu.Faults{StuckSending: true}),
	onSPI("transfers fail", hostemu.PortFaults{Tx: syscall.EIO}),
	onSPI("flips bits", hostemu.PortFaults{FlipEvery: 97}),
	onSPI("reads only ones", hostemu.PortFaults{MISOHigh: true}),
	whileSet("disk", "is full", func(s *site, on bool) { s.diskFull.Store(on) }),
	whileSet("disk", "stalls", func(s *site, on bool) { s.diskStalled.Store(on) }),
	once("calendar", "jumps", func(s *site, r *rand.Rand) {
		s.calendar.set(between(r, 10*time.Millisecond, 400*24*time.Hour) * time.Duration(1-2*r.IntN(2)))
	}),
	{"device", "leaves and returns", func(s *site, r *rand.Rand) func() {
		id := s.config.Devices[r.IntN(siteDevices)].ID
		_ = s.world.SetPresent(id, false)
		return func() { _ = s.world.SetPresent(id, true) }
	}},
	{"air", "loses packets", func(s *site, r *rand.Rand) func() {
		s.world.Bench.Air.SetLoss(r.Float64(), r.Float64()/2)
		return func() { s.world.Bench.Air.SetLoss(0, 0) }
	}},
	onReload("drops a device", func(c *config.Config, r *rand.Rand) {
		i := r.IntN(siteDevices)
		c.Devices = slices.Delete(slices.Clone(c.Devices), i, i+1)
	}),
	onReload("changes the frame", func(c *config.Config, r *rand.Rand) {
		c.Gateway.Frame -= time.Duration(1+r.IntN(100)) * time.Millisecond
	}),
}

// between returns a time that is spread evenly on a logarithmic scale.
func between(r *rand.Rand, least, most time.Duration) time.Duration {
	return time.Duration(float64(least) * math.Pow(float64(most)/float64(least), r.Float64()))
}

// strike is a fault at a time within its episode.
type strike struct {
	fault
	at, length time.Duration
	seed       uint64
}

// episode is one to three faults of different parts, which may overlap.
type episode []strike

// Now and then an episode is long enough for queues to fill, and for devices to give up.
const longEvery, longFactor = 101, 60

// newEpisode depends on its arguments alone. Any len(from) episodes in a row hold every fault.
func newEpisode(from []fault, seed uint64, n int, longest time.Duration) episode {
	r := rand.New(rand.NewPCG(seed, uint64(n)))
	if n%longEvery == longEvery-1 {
		longest *= longFactor
	}
	var e episode
	for f, tries := from[n%len(from)], 1+r.IntN(3); tries > 0; f, tries = from[r.IntN(len(from))], tries-1 {
		if !e.touches(f.part) {
			at, length := time.Duration(r.Int64N(int64(longest/3))), between(r, longest/30, longest)
			e = append(e, strike{f, at.Truncate(time.Microsecond), length.Truncate(time.Microsecond), r.Uint64()})
		}
	}
	slices.SortFunc(e, func(a, b strike) int { return cmp.Compare(a.at, b.at) })
	return e
}

func (e episode) touches(part string) bool {
	return slices.ContainsFunc(e, func(s strike) bool { return s.part == part })
}

// play makes the faults happen, and returns when the last one's cause has ended.
func (e episode) play(s *site, sleepUntil func(time.Time)) {
	type step struct {
		at time.Duration
		do func()
	}
	var steps []step
	for _, k := range e {
		steps = append(steps, step{k.at, func() {
			if end := k.begin(s, rand.New(rand.NewPCG(k.seed, 0))); end != nil {
				steps = append(steps, step{k.at + k.length, end})
			}
		}})
	}
	for began := time.Now(); len(steps) > 0; {
		slices.SortStableFunc(steps, func(a, b step) int { return cmp.Compare(a.at, b.at) })
		next := steps[0]
		steps = steps[1:]
		sleepUntil(began.Add(next.at))
		next.do()
	}
}

func (e episode) String() string {
	var parts []string
	for _, s := range e {
		parts = append(parts, fmt.Sprintf("%s %s (at %v, up to %v)", s.part, s.name, s.at.Round(time.Millisecond), s.length.Round(time.Millisecond)))
	}
	return strings.Join(parts, ", ")
}
