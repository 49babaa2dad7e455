package worker_test

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/firmware/device/kinds"
	"github.com/wpmec/wpmec/firmware/internal/tasks"
	"github.com/wpmec/wpmec/firmware/worker"
	"github.com/wpmec/wpmec/internal/need"
	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/mqtt/broker"
	"github.com/wpmec/wpmec/mqtt/mqtttest"
)

const taskTime = 200 * time.Millisecond

// rig is a gateway's queue, whose kind "slow" takes taskTime and echoes its data.
type rig struct {
	*tasks.Queue
	t       testing.TB
	broker  mqtt.Options
	results chan tasks.Result
	sent    int
}

func slow(runs *atomic.Int32) tasks.Func {
	return func(ctx context.Context, data []byte) ([]byte, error) {
		runs.Add(1)
		select {
		case <-time.After(taskTime):
			return data, nil
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

func start(t testing.TB, run func(context.Context) error) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var wg sync.WaitGroup
	wg.Go(func() {
		if err := run(ctx); err != nil {
			t.Error(err)
		}
	})
	stop = func() { cancel(); wg.Wait() }
	t.Cleanup(stop)
	return stop
}

// newRig starts the gateway's side. With a nil local, only workers run the kind.
func newRig(t testing.TB, o mqtt.Options, local tasks.Func) *rig {
	client, err := mqtt.NewGateway(o, mqtt.GatewayOptions{ID: "lab"})
	if err != nil {
		t.Fatal(err)
	}
	r := &rig{t: t, broker: o, results: make(chan tasks.Result, 1000)}
	r.Queue = tasks.New(tasks.Options{
		Settings: tasks.Settings{Kinds: map[string]tasks.Func{"slow": local}},
		Pool:     tasks.NewPool(client, "lab"), Deliver: func(res tasks.Result) { r.results <- res },
	})
	start(t, client.Run)
	start(t, r.Run)
	return r
}

// addWorker starts a worker with one thread, and waits until the gateway knows of it.
func (r *rig) addWorker(id string) (runs *atomic.Int32, stop func()) {
	runs, before, o := new(atomic.Int32), r.Stats().Workers, r.broker
	o.ClientID = id
	w, err := worker.New(worker.Options{Broker: o, Gateway: "lab", Threads: 1, Kinds: []kinds.Kind{{Name: "slow", Run: slow(runs)}}})
	if err != nil {
		r.t.Fatal(err)
	}
	stop = start(r.t, w.Run)
	for began := time.Now(); r.Stats().Workers <= before; time.Sleep(10 * time.Millisecond) {
		if time.Since(began) > time.Minute {
			r.t.Fatal("the gateway never heard of the worker")
		}
	}
	return runs, stop
}

// compute has n tasks answered, calls midway when half are, and returns the time that all took.
func (r *rig) compute(n int, midway func()) time.Duration {
	began, open := time.Now(), map[string]bool{}
	for range n {
		r.sent++
		id := strconv.Itoa(r.sent)
		open[id] = true
		r.Submit(tasks.Task{Device: "wd1", ID: id, Kind: "slow", Data: []byte(id)})
	}
	for i := range n {
		res := <-r.results // the queue's deadline bounds the wait
		if res.Err != nil || string(res.Data) != res.Task.ID || !open[res.Task.ID] {
			r.t.Fatalf("answer %d of %d: %+v", i+1, n, res)
		}
		delete(open, res.Task.ID)
		if i == n/2 && midway != nil {
			time.Sleep(taskTime / 2)
			midway()
		}
	}
	return time.Since(began)
}

func inMemory(t *testing.T, local tasks.Func, test func(*rig, *mqtttest.Broker)) {
	synctest.Test(t, func(t *testing.T) {
		b := mqtttest.NewBroker()
		t.Cleanup(b.Close)
		test(newRig(t, mqtt.Options{Dial: b.Dial}, local), b)
	})
}

func TestWorkersShareTheTasksAndRunEachOnce(t *testing.T) {
	inMemory(t, nil, func(r *rig, _ *mqtttest.Broker) {
		a, _ := r.addWorker("a")
		b, _ := r.addWorker("b")
		c, _ := r.addWorker("c")
		if took := r.compute(30, nil); took > 11*taskTime || a.Load() != 10 || b.Load() != 10 || c.Load() != 10 {
			r.t.Errorf("they ran %d, %d and %d tasks in %v", a.Load(), b.Load(), c.Load(), took)
		}
	})
}

func TestNoTaskGoesUnanswered(t *testing.T) {
	for name, fault := range map[string]func(b *mqtttest.Broker, stop func()){
		"a worker stops":      func(_ *mqtttest.Broker, stop func()) { stop() },
		"its link breaks":     func(b *mqtttest.Broker, _ func()) { b.Cut("a") },
		"the broker restarts": func(b *mqtttest.Broker, _ func()) { b.Restart() },
		"the broker stalls": func(b *mqtttest.Broker, _ func()) {
			b.SetFaults(mqtttest.Faults{Stall: true})
			time.Sleep(10 * time.Second)
			b.SetFaults(mqtttest.Faults{})
		},
	} {
		t.Run(name, func(t *testing.T) {
			inMemory(t, nil, func(r *rig, b *mqtttest.Broker) {
				_, stop := r.addWorker("a")
				r.addWorker("b")
				r.compute(20, func() { fault(b, stop) })
				if s := r.Stats(); s.Remote != 20 || s.Lost == 0 {
					r.t.Errorf("%+v", s)
				}
			})
		})
	}
}

func TestTheGatewayTakesOverFromTheLastWorker(t *testing.T) {
	var here atomic.Int32
	inMemory(t, slow(&here), func(r *rig, _ *mqtttest.Broker) {
		_, stop := r.addWorker("a")
		r.compute(10, stop)
		if s := r.Stats(); s.Remote != 6 || here.Load() != 4 || s.Workers != 0 {
			r.t.Errorf("the gateway ran %d: %+v", here.Load(), s)
		}
	})
}

func TestTheEmbeddedBrokerIsRefused(t *testing.T) {
	if testing.Short() {
		t.Skip("it waits for five heartbeats")
	}
	b, err := broker.Start("127.0.0.1:0", nil)
	if err != nil {
		t.Fatal(err)
	}
	defer b.Close()
	w, err := worker.New(worker.Options{Broker: mqtt.Options{Broker: b.URL()}, Gateway: "lab", Kinds: kinds.All()})
	if err == nil {
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		err = w.Run(ctx)
	}
	if err == nil || !strings.Contains(err.Error(), "workers need Mosquitto") {
		t.Errorf("got %v", err)
	}
}

func TestKinds(t *testing.T) {
	c := config.Default()
	c.Commands = []config.Task{{Kind: "echo", Command: []string{need.Tool(t, "cat")}}, {Kind: "far"}}
	names := func(chosen ...string) string {
		found, err := worker.Kinds(c, chosen...)
		if err != nil {
			return err.Error()
		}
		var list []string
		for _, k := range found {
			list = append(list, k.Name)
		}
		return strings.Join(list, " ")
	}
	if got := names(); got != "hashchain echo" {
		t.Errorf("by default: %s", got)
	}
	c.Commands = append(c.Commands, config.Task{Kind: "gone", Command: []string{"/no/such/program"}})
	if got := names("echo", "sha256"); got != "sha256 echo" {
		t.Errorf("by name: %s", got)
	}
	if far, all := names("far"), names(); !strings.Contains(far, `"far" is not built in`) || !strings.Contains(all, "the kind gone cannot run") {
		t.Errorf("errors: %s; %s", far, all)
	}
}

// BenchmarkWorkers gives the throughput of workers with one thread each, through Mosquitto. The executor
// sleeps, so that each worker has a processor of its own on any machine.
func BenchmarkWorkers(b *testing.B) {
	for _, n := range []int{1, 3} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			r := newRig(b, mqtt.Options{Broker: mqtttest.StartMosquitto(b, need.Tool(b, "mosquitto")).URL}, nil)
			for i := range n {
				r.addWorker(fmt.Sprint("worker", i))
			}
			for b.Loop() {
				r.compute(30, nil)
			}
			b.ReportMetric(float64(r.sent)/b.Elapsed().Seconds(), "tasks/s")
		})
	}
}
