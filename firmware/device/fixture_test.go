package device_test

import (
	"context"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/wpmec/wpmec/firmware/device"
	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/mqtt/mqtttest"
)

const (
	ms     = time.Millisecond
	length = 200 * ms // of a frame
	lead   = 50 * ms  // from a command to its frame
	topics = mqtt.Topics("lab")
)

var slot = mqtt.NewWindow(120*ms, 40*ms)

// rig is an agent, wd1, on virtual time. The test plays its gateway's scheduler. The gateway answers a
// task with "far " and its data.
type rig struct {
	*device.Agent
	t       *testing.T
	broker  *mqtttest.Broker
	gateway *mqtt.Gateway
	frame   uint64
	stop    func()

	mu      sync.Mutex
	skew    time.Duration // of the gateway's calendar from the device's
	deaf    bool          // tasks draw no answer
	reports []mqtt.Report
	tasks   []sent
	obeyed  []uint64
}

type sent struct {
	mqtt.Task
	at time.Time
}

func withRig(t *testing.T, o device.Options, skew time.Duration, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, broker: mqtttest.NewBroker(), skew: skew}
		defer r.broker.Close()
		var err error
		r.gateway, err = mqtt.NewGateway(mqtt.Options{Dial: r.broker.Dial}, mqtt.GatewayOptions{
			ID: "lab", Boot: 7, Devices: []string{"wd1"}, OnTask: r.answer,
			Calendar: func() time.Time { return r.calendar(time.Now()) },
			OnReport: func(_ string, report mqtt.Report, _ time.Time) {
				r.with(func() { r.reports = append(r.reports, report) })
			},
		})
		r.must(err)
		o.Broker, o.Gateway, o.ID = mqtt.Options{Dial: r.broker.Dial}, "lab", "wd1"
		o.OnCommand = func(c mqtt.Command) { r.with(func() { r.obeyed = append(r.obeyed, c.Frame) }) }
		if o.Sensor == nil && o.Radio == nil {
			o.Sensor = device.FixedGain(1e-5)
		}
		r.Agent, err = device.New(o)
		r.must(err)
		defer start(r.gateway.Run)()
		r.stop = start(r.Run)
		defer r.stop()
		r.wait(500 * ms)
		test(r)
	})
}

func start(run func(context.Context) error) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var wg sync.WaitGroup
	wg.Go(func() { _ = run(ctx) })
	return func() { cancel(); wg.Wait() }
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) with(f func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	f()
}

func (r *rig) wait(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func (r *rig) calendar(t time.Time) time.Time {
	r.with(func() { t = t.Add(r.skew) })
	return t
}

func (r *rig) answer(id string, t mqtt.Task, at time.Time, _ error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.tasks = append(r.tasks, sent{t, at})
	result := mqtt.Result{ID: t.ID, OK: true, Data: append([]byte("far "), t.Data...)}
	if t.Kind == "nonsense" {
		result = mqtt.Result{ID: t.ID, Error: "unknown kind"}
	}
	if !r.deaf {
		_ = r.gateway.PublishResult(id, result)
	}
}

// command returns the command of the next frame, which starts after lead.
func (r *rig) command(mode mqtt.Mode, bits float64) mqtt.Command {
	r.frame++
	c := mqtt.Command{
		Header: mqtt.Header{
			Boot: 7, Frame: r.frame, StartUnixUs: r.calendar(time.Now().Add(lead)).UnixMicro(), StartsInUs: lead.Microseconds(),
			LengthUs: length.Microseconds(), WPT: mqtt.NewWindow(20*ms, 80*ms),
		},
		Entry: mqtt.Entry{ID: "wd1", Mode: mode, HoldFrames: 1, Bits: bits},
	}
	if mode == mqtt.Offload {
		c.Slot = slot
	}
	return c
}

func (r *rig) message(c mqtt.Command) mqtttest.Message {
	payload, err := mqtt.Marshal(&c)
	r.must(err)
	return mqtttest.Message{Topic: topics.DeviceSchedule("wd1"), Payload: payload}
}

// play publishes a command, lets a frame's length pass, and returns the start of the command's frame.
func (r *rig) play(c mqtt.Command) time.Time {
	begins := time.Now().Add(lead)
	r.broker.Publish(r.message(c))
	r.wait(length)
	return begins
}

type outcome struct {
	device.Result
	err error
}

// do starts a task. Its outcome comes on the channel.
func (r *rig) do(kind, data string) chan outcome {
	done := make(chan outcome, 1)
	go func() {
		ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
		defer cancel()
		result, err := r.Do(ctx, kind, []byte(data))
		done <- outcome{result, err}
	}()
	synctest.Wait()
	return done
}

func (r *rig) lastReport() (report mqtt.Report) {
	r.with(func() { report = r.reports[len(r.reports)-1] })
	return report
}
