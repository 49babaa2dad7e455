package mqtt

import (
	"bytes"
	"context"
	"errors"
	"testing"
	"time"

	"github.com/wpmec/wpmec/internal/need"
	"github.com/wpmec/wpmec/mqtt/broker"
	"github.com/wpmec/wpmec/mqtt/mqtttest"
)

const patience = 60 * time.Second

// onEachBroker runs a test on real time. restart replaces the broker with an empty one.
func onEachBroker(t *testing.T, test func(t *testing.T, o Options, restart func())) {
	t.Run("memory", func(t *testing.T) {
		b := mqtttest.NewBroker()
		t.Cleanup(b.Close)
		test(t, Options{Dial: b.Dial}, b.Restart)
	})
	t.Run("embedded", func(t *testing.T) {
		b := must(broker.Start("127.0.0.1:0", nil))(t)
		t.Cleanup(func() { b.Close() })
		test(t, Options{Broker: b.URL()}, func() {
			b.Close()
			b = must(broker.Start(b.Addr().String(), nil))(t)
		})
	})
	t.Run("mosquitto", func(t *testing.T) {
		m := mqtttest.StartMosquitto(t, need.Tool(t, "mosquitto"))
		test(t, Options{Broker: m.URL}, m.Restart)
	})
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited in vain until %s", what)
		}
	}
}

func patiently(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return ctx
}

// subscribe connects a new client, and collects the payloads that it gets.
func subscribe(t testing.TB, o Options, filter string) (*Client, *list[string]) {
	c, got := must(NewClient(o))(t), new(list[string])
	c.Subscribe(filter, func(d Delivery) { got.add(string(d.Payload)) })
	start(t, c)
	check(t, c.WaitConnected(patiently(t)))
	return c, got
}

// waitRetained subscribes anew until the topic's retained value is want. The embedded broker can miss
// a subscriber that comes just as the value does.
func waitRetained(t *testing.T, o Options, topic, want string) {
	t.Helper()
	eventually(t, topic+" retains "+want, func() bool {
		c, got := must(NewClient(o))(t), make(chan Delivery, 8)
		c.Subscribe(topic, func(d Delivery) { got <- d })
		defer start(t, c)()
		check(t, c.WaitConnected(patiently(t)))
		select {
		case d := <-got:
			return d.Retained && string(d.Payload) == want
		case <-time.After(500 * time.Millisecond):
			return false
		}
	})
}

func TestGatewayDeviceAndOperatorTalk(t *testing.T) {
	onEachBroker(t, func(t *testing.T, o Options, _ func()) {
		var g *Gateway
		var reports list[Report]
		g = newLab(t, o, GatewayOptions{
			OnReport: func(_ string, r Report, _ time.Time) { reports.add(r) },
			OnTask: func(device string, task Task, _ time.Time, err error) {
				if err := errors.Join(err, g.PublishResult(device, Result{ID: task.ID, OK: true, Data: bytes.ToUpper(task.Data)})); err != nil {
					t.Error(err)
				}
			},
			OnRequest: func(r Request) (map[string]any, error) { return map[string]any{"weight": *r.Weight}, nil },
		})
		start(t, g)
		var commands list[Command]
		var results list[Result]
		d := must(NewDevice(o, DeviceOptions{Gateway: "lab", ID: "wd2", OnResult: results.add,
			OnCommand: func(c Command, _ time.Time) { commands.add(c) }}))(t)
		start(t, d)
		op := must(NewOperator(o, "lab"))(t)
		start(t, op)
		_, whole := subscribe(t, o, lab.Schedule())
		eventually(t, "the device knows the time", func() bool { _, ok := d.Offset(); return ok && d.Connected() })

		check(t, d.Report(Report{Gain: new(1.2e-5)}))
		check(t, d.SendTask(Task{ID: NumberID(3), Kind: "upper", Data: bytes.Repeat([]byte("a"), MaxTaskData)}))
		later := time.Now().Add(time.Hour)
		check(t, g.PublishSchedule(planOf(42, later), later))
		eventually(t, "all has arrived", func() bool {
			return len(reports.all()) > 0 && len(commands.all()) > 0 && len(results.all()) > 0 && len(whole.all()) > 0
		})
		if r := reports.all()[0]; *r.Gain != 1.2e-5 {
			t.Errorf("the gain is %v", *r.Gain)
		}
		if c := commands.all()[0]; c.ID != "wd2" || c.Boot != 7 || c.Frame != 42 || c.CPUHz != 5558038 {
			t.Errorf("the command is %+v", c)
		}
		if r := results.all()[0]; r.ID != NumberID(3) || !bytes.Equal(r.Data, bytes.Repeat([]byte("A"), MaxTaskData)) {
			t.Errorf("result %v has %d bytes: %.10q", r.ID, len(r.Data), r.Data)
		}
		response := must(op.Do(patiently(t), Request{Verb: Set, Device: "wd1", Weight: new(2.5)}))(t)
		if response.More["weight"] != 2.5 {
			t.Errorf("the response is %+v", response)
		}
	})
}

// A client that does not subscribe again after a broker's restart is connected but deaf. One that
// says "online" only once stays offline to everyone who comes later.
func TestSessionIsRebuiltOnAnEmptyBroker(t *testing.T) {
	onEachBroker(t, func(t *testing.T, o Options, restart func()) {
		g := newLab(t, o, GatewayOptions{OnRequest: func(Request) (map[string]any, error) { return nil, nil }})
		g.SetDeviceState("wd1", true)
		stop := start(t, g)
		check(t, g.WaitConnected(patiently(t)))
		for range 3 {
			before := g.Stats().Connects
			restart()
			eventually(t, "the gateway is back", func() bool { return g.Stats().Connects > before })
			op := must(NewOperator(o, "lab"))(t)
			start(t, op)
			must(op.Do(patiently(t), Request{Verb: Pause}))(t)
			waitRetained(t, o, lab.DeviceStatus("wd1"), `{"v":1,"state":"online"}`)
			waitRetained(t, o, lab.Status(), `{"v":1,"state":"online","boot":7}`)
		}
		stop()
		waitRetained(t, o, lab.Status(), `{"v":1,"state":"offline","boot":7}`)
	})
}
