package mqtt

import (
	"bytes"
	"context"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/wpmec/wpmec/mqtt/mqtttest"
)

const (
	lab   = Topics("lab")
	frame = 200 * time.Millisecond
)

// list is a slice that goroutines share.
type list[T any] struct {
	mu    sync.Mutex
	items []T
}

func (l *list[T]) add(item T) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.items = append(l.items, item)
}

func (l *list[T]) all() []T {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.items[:len(l.items):len(l.items)]
}

// logLines collects a logger's lines.
type logLines struct{ list[string] }

func (l *logLines) Write(line []byte) (int, error) {
	l.add(string(line))
	return len(line), nil
}

func (l *logLines) count(text string) int { return strings.Count(strings.Join(l.all(), ""), text) }

// rig is a broker in memory, on virtual time.
type rig struct {
	*mqtttest.Broker
	t   *testing.T
	log logLines
}

func inBubble(t *testing.T, test func(*testing.T, *rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{Broker: mqtttest.NewBroker(), t: t}
		t.Cleanup(r.Close)
		test(t, r)
	})
}

func (r *rig) options() Options {
	return Options{Dial: r.Dial, Log: slog.New(slog.NewTextHandler(&r.log, nil))}
}

// gateway starts the gateway "lab", by default of boot 7 and with the devices wd1 and wd2.
func (r *rig) gateway(with GatewayOptions) (g *Gateway, stop func()) {
	g = newLab(r.t, r.options(), with)
	stop = start(r.t, g)
	synctest.Wait()
	return g, stop
}

func newLab(t testing.TB, o Options, with GatewayOptions) *Gateway {
	with.ID = "lab"
	if with.Boot == 0 {
		with.Boot = 7
	}
	if with.Devices == nil {
		with.Devices = []string{"wd1", "wd2"}
	}
	return must(NewGateway(o, with))(t)
}

// obeyed is a command that a device's handler got.
type obeyed struct {
	Command
	start time.Time
}

// device starts wd1, whose clock may be nil.
func (r *rig) device(now func() time.Time) (*Device, *list[obeyed]) {
	got := new(list[obeyed])
	d := must(NewDevice(r.options(), DeviceOptions{Gateway: "lab", ID: "wd1", Now: now,
		OnCommand: func(c Command, start time.Time) { got.add(obeyed{c, start}) }}))(r.t)
	start(r.t, d)
	synctest.Wait()
	return d, got
}

// say publishes a message, and lets every client act on it.
func (r *rig) say(topic, payload string) {
	r.Publish(mqtttest.Message{Topic: topic, Payload: []byte(payload)})
	synctest.Wait()
}

// hear collects the payloads of later messages.
func (r *rig) hear(filter string) *list[string] {
	got := new(list[string])
	r.Watch(filter, func(m mqtttest.Message) { got.add(string(m.Payload)) })
	return got
}

func (r *rig) wantRetained(topic, want string) {
	r.t.Helper()
	synctest.Wait()
	if got := r.Retained(topic); !bytes.Equal(got, []byte(want)) {
		r.t.Errorf("%s retains %s, want %s", topic, got, want)
	}
}

// start runs a client until stop is called, or the test ends.
func start(t testing.TB, c interface{ Run(context.Context) error }) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- c.Run(ctx) }()
	stop = sync.OnceFunc(func() {
		cancel()
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(stop)
	return stop
}

func must[T any](v T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		check(t, err)
		return v
	}
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// planOf returns a schedule in which the devices compute locally. Without any, they are wd1 and wd2.
func planOf(number uint64, start time.Time, devices ...string) *Schedule {
	if devices == nil {
		devices = []string{"wd1", "wd2"}
	}
	s := &Schedule{Header: Header{Frame: number, StartUnixUs: start.UnixMicro(), LengthUs: frame.Microseconds(), Usable: 1}}
	for _, id := range devices {
		s.Devices = append(s.Devices, Entry{ID: id, Mode: Local, HoldFrames: 1, Gain: 2.1e-6, Weight: 1, Bits: 11116, CPUHz: 5558038})
	}
	return s
}

// runFrames publishes the schedules of frames first to last, each a frame before its start.
func runFrames(t *testing.T, g *Gateway, first, last uint64) {
	t.Helper()
	for n := first; n <= last; n++ {
		now := time.Now()
		check(t, g.PublishSchedule(planOf(n, g.with.Calendar().Add(frame)), now.Add(frame)))
		if waited := time.Since(now); waited != 0 {
			t.Fatalf("publishing frame %d took %v", n, waited)
		}
		time.Sleep(frame)
	}
	synctest.Wait()
}

func wantDropped(t *testing.T, s Stats, want map[string]uint64) {
	t.Helper()
	for reason, n := range s.Dropped {
		if n != want[reason] {
			t.Errorf("dropped %d as %s, want %d", n, reason, want[reason])
		}
	}
}
