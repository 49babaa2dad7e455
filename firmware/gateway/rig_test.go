package gateway

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/spi"

	"github.com/wpmec/wpmec/drivers/hostemu"
	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/mqtt/mqtttest"
	"github.com/wpmec/wpmec/scheduler"
)

const frame = 200 * time.Millisecond

const labConfig = `
[gateway]
id = "lab"
frame = "200ms"
model = "paper"
state_dir = "state"
[http]
listen = ""
[transmitter]
driver = "tx91501"
pin = "GPIO17"
interlock_pin = "GPIO27"
[[device]]
id = "wd1"
weight = 2
[[device]]
id = "wd2"
`

// rig runs gateways, one after another, on one state folder, board and broker. It lives in a synctest bubble.
type rig struct {
	*testing.T
	dir       string
	broker    *mqtttest.Broker
	pin, door *hostemu.Pin
	clock     *steppedClock
	pulses    atomic.Int64

	g    *Gateway
	stop func() error

	mu   sync.Mutex
	last map[string][]byte // by topic
	logs bytes.Buffer
}

func withRig(t *testing.T, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{
			T: t, dir: t.TempDir(), broker: mqtttest.NewBroker(), clock: new(steppedClock),
			pin: hostemu.NewPin("GPIO17"), door: hostemu.NewPin("GPIO27"), last: map[string][]byte{},
		}
		defer r.broker.Close()
		r.door.Drive(gpio.High)
		r.pin.Watch(func(l gpio.Level) {
			if l {
				r.pulses.Add(1)
			}
		})
		r.broker.Watch("wpmec/lab/#", func(m mqtttest.Message) {
			r.mu.Lock()
			defer r.mu.Unlock()
			r.last[m.Topic] = m.Payload
		})
		defer func() {
			if r.stop != nil {
				_ = r.stop()
			}
		}()
		test(r)
	})
}

func (r *rig) SPI(string) (spi.PortCloser, error) { return nil, errors.ErrUnsupported }
func (r *rig) RunDir() string                     { return "" }
func (r *rig) Pin(name string) (gpio.PinIO, error) {
	return map[string]*hostemu.Pin{"GPIO17": r.pin, "GPIO27": r.door}[name], nil
}

func (r *rig) Write(p []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.logs.Write(p)
}

func (r *rig) logged() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.logs.String()
}

func (r *rig) statePath() string { return filepath.Join(r.dir, "state", stateFile) }

func (r *rig) parse(text string) *config.Config {
	r.Helper()
	c, err := config.Parse(filepath.Join(r.dir, "wpmec.toml"), []byte(text))
	if err != nil {
		r.Fatal(err)
	}
	return c
}

func (r *rig) options() Options {
	return Options{Config: r.parse(labConfig), Board: r, Clock: r.clock, Dial: r.broker.Dial, Log: slog.New(slog.NewTextHandler(r, nil))}
}

// start stops the last gateway, runs a new one, and lets a few frames pass.
func (r *rig) start(o Options, prepare ...func(*Gateway)) {
	r.Helper()
	if r.stop != nil {
		if err := r.stop(); err != nil {
			r.Fatal(err)
		}
	}
	g, err := New(o)
	if err != nil {
		r.Fatal(err)
	}
	for _, p := range prepare {
		p(g)
	}
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error, 1)
	go func() { ended <- g.Run(ctx) }()
	r.g, r.stop = g, sync.OnceValue(func() error { cancel(); return <-ended })
	r.frames(3)
}

func (r *rig) frames(n int) {
	time.Sleep(time.Duration(n) * frame)
	synctest.Wait()
}

// radiates reports whether the pin rises in the next frames.
func (r *rig) radiates() bool {
	r.frames(2)
	before := r.pulses.Load()
	r.frames(3)
	return r.pulses.Load() > before
}

// awaitPower returns in the middle of a pulse.
func (r *rig) awaitPower() {
	r.Helper()
	for range 1000 {
		if time.Sleep(time.Millisecond); r.pin.Level() {
			return
		}
	}
	r.Fatal("the pin never rose")
}

func (r *rig) publish(topic, payload string) {
	r.broker.Publish(mqtttest.Message{Topic: "wpmec/lab/" + topic, Payload: []byte(payload)})
	synctest.Wait()
}

// latest returns the last message on a topic.
func latest[T any](r *rig, topic string) (v T) {
	r.Helper()
	r.mu.Lock()
	defer r.mu.Unlock()
	if err := json.Unmarshal(r.last["wpmec/lab/"+topic], &v); err != nil {
		r.Fatalf("%s: %v", topic, err)
	}
	return v
}

func (r *rig) schedule() mqtt.Schedule { r.Helper(); return latest[mqtt.Schedule](r, "schedule") }
func (r *rig) status() mqtt.Status     { r.Helper(); return latest[mqtt.Status](r, "status") }

// ask sends a request, and returns its response.
func (r *rig) ask(verb, payload string) mqtt.Response {
	r.Helper()
	r.mu.Lock()
	delete(r.last, "wpmec/lab/response/"+verb)
	r.mu.Unlock()
	r.publish("request/"+verb, payload)
	for range 100 {
		r.mu.Lock()
		answered := r.last["wpmec/lab/response/"+verb] != nil
		r.mu.Unlock()
		if answered {
			break
		}
		time.Sleep(50 * time.Millisecond)
	}
	return latest[mqtt.Response](r, "response/"+verb)
}

func (r *rig) must(verb, payload string) {
	r.Helper()
	if response := r.ask(verb, payload); !response.OK {
		r.Fatalf("%s %s: %s", verb, payload, response.Error)
	}
}

// steppedClock has a calendar that a test can step.
type steppedClock struct {
	scheduler.PlainClock
	step atomic.Int64
}

func (c *steppedClock) Calendar() time.Time {
	return c.PlainClock.Calendar().Add(time.Duration(c.step.Load()))
}
