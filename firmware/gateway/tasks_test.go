package gateway

import (
	"context"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/wpmec/wpmec/firmware/board"
	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/firmware/device"
	"github.com/wpmec/wpmec/firmware/internal/link"
	"github.com/wpmec/wpmec/firmware/internal/tasks"
	"github.com/wpmec/wpmec/internal/need"
	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/mqtt/mqtttest"
	"github.com/wpmec/wpmec/scheduler"
)

// edgeRig is a gateway with the devices wd1 and wd2, on virtual time.
type edgeRig struct {
	*Gateway
	t      *testing.T
	dir    string
	broker *mqtttest.Broker

	mu      sync.Mutex
	results map[string][]mqtt.Result // by device
}

// socketless is a board without parts. It has no run folder, so no claim opens a socket.
type socketless struct{ board.Board }

func (socketless) RunDir() string { return "" }

func edgeConfig(t testing.TB, dir, broker, more string) *config.Config {
	c, err := config.Parse(filepath.Join(dir, "wpmec.toml"), fmt.Appendf(nil, `
		gateway = {id = "lab", frame = "200ms", state_dir = "state"}
		http = {listen = ""}
		mqtt = {broker = %q}
		device = [{id = "wd1", weight = 2}, {id = "wd2"}]
		%s`, broker, more))
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// runUntilCleanup runs a part until the test ends.
func runUntilCleanup(t testing.TB, run func(context.Context) error) {
	var wg sync.WaitGroup
	wg.Go(func() {
		if err := run(t.Context()); err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(wg.Wait)
}

func withEdge(t *testing.T, more string, test func(*edgeRig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &edgeRig{t: t, dir: t.TempDir(), broker: mqtttest.NewBroker(), results: map[string][]mqtt.Result{}}
		t.Cleanup(r.broker.Close)
		r.broker.Watch(mqtt.Topics("lab").Result("+"), func(m mqtttest.Message) {
			var result mqtt.Result
			if err := mqtt.Unmarshal(m.Payload, &result); err != nil {
				t.Error(err)
			}
			r.mu.Lock()
			defer r.mu.Unlock()
			id := strings.Split(m.Topic, "/")[3]
			r.results[id] = append(r.results[id], result)
		})
		var err error
		if r.Gateway, err = New(Options{Config: r.configWith(more), Board: socketless{}, Clock: scheduler.PlainClock{}, Dial: r.broker.Dial}); err != nil {
			t.Fatal(err)
		}
		runUntilCleanup(t, r.Run)
		time.Sleep(time.Second)
		test(r)
	})
}

func (r *edgeRig) configWith(more string) *config.Config {
	return edgeConfig(r.t, r.dir, "tcp://127.0.0.1:1883", more)
}

func (r *edgeRig) send(leaf, device, payload string) {
	r.broker.Publish(mqtttest.Message{Topic: "wpmec/lab/device/" + device + "/" + leaf, Payload: []byte(payload)})
	synctest.Wait()
}

func taskJSON(id any, kind, data string) string {
	return fmt.Sprintf(`{"v":1,"id":%v,"kind":%q,"data":%q}`, id, kind, base64.StdEncoding.EncodeToString([]byte(data)))
}

// expect waits, and compares a device's new results with "ID: DATA", or with "ID! " and a part of the error.
func (r *edgeRig) expect(wait time.Duration, device string, want ...string) {
	r.t.Helper()
	time.Sleep(wait)
	synctest.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	got := r.results[device]
	delete(r.results, device)
	if len(got) != len(want) {
		r.t.Fatalf("%s got %+v, want %q", device, got, want)
	}
	for i, result := range got {
		part, failed := strings.CutPrefix(want[i], result.ID.String()+"! ")
		if result.OK && want[i] != result.ID.String()+": "+string(result.Data) || !result.OK && (!failed || !strings.Contains(result.Error, part)) {
			r.t.Fatalf("%s got %+v, want %q", device, result, want[i])
		}
	}
}

// slowKind leaves the gateway with one kind, "slow", which takes a second and gives its data and the count of runs.
func (r *edgeRig) slowKind(queue int) {
	runs := 0
	r.edge.queue.Configure(tasks.Settings{Threads: 2, DeviceTasks: queue, Kinds: map[string]tasks.Func{
		"slow": func(ctx context.Context, data []byte) ([]byte, error) {
			if !sleep(ctx, time.Second) {
				return nil, ctx.Err()
			}
			r.mu.Lock()
			defer r.mu.Unlock()
			runs++
			return fmt.Append(data[:len(data):len(data)], runs), nil
		},
	}})
}

func digestOf(data string) string {
	sum := sha256.Sum256([]byte(data))
	return string(sum[:])
}

func TestAgentsWorkInTheModesOfThePlanAndKeepTheirSlots(t *testing.T) {
	withEdge(t, "", func(r *edgeRig) {
		var wg sync.WaitGroup
		for id, gain := range map[string]float64{"wd1": 1.2e-5, "wd2": 2.1e-6} {
			agent, err := device.New(device.Options{Broker: mqtt.Options{Dial: r.broker.Dial}, Gateway: "lab", ID: id, Sensor: device.FixedGain(gain)})
			if err != nil {
				r.t.Fatal(err)
			}
			runUntilCleanup(r.t, agent.Run)
			wg.Go(func() {
				time.Sleep(time.Second) // until both are in the plan
				ctx, cancel := context.WithTimeout(r.t.Context(), time.Minute)
				defer cancel()
				for i := range 100 {
					data := strings.Repeat(id, 300+i)
					if got, err := agent.Do(ctx, "sha256", []byte(data)); err != nil || string(got.Data) != digestOf(data) || got.Offloaded != (id == "wd1") {
						r.t.Errorf("%s: task %d gave %+v, %v", id, i, got, err)
						return
					}
				}
			})
		}
		wg.Wait()
		if s := r.edge.queue.Stats(); s.Done != 100 || s.OutOfSlot != 0 {
			r.t.Errorf("%+v", s)
		}
	})
}

func TestATaskOutsideItsSlotIsAnsweredAndCounted(t *testing.T) {
	withEdge(t, "", func(r *edgeRig) {
		commands := make(chan mqtt.Command, 100)
		r.broker.Watch(mqtt.Topics("lab").DeviceSchedule("wd1"), func(m mqtttest.Message) {
			var c mqtt.Command
			if mqtt.Unmarshal(m.Payload, &c) == nil && c.Mode == mqtt.Offload {
				commands <- c
			}
		})
		r.send("report", "wd1", `{"gain":1.2e-5}`)
		c := <-commands
		for i, at := range []time.Duration{c.Slot.Start() - 11*time.Millisecond, c.Slot.Start(), c.Slot.End() + 9*time.Millisecond, c.Slot.End() + 11*time.Millisecond} {
			time.Sleep(time.Until(time.UnixMicro(c.StartUnixUs).Add(at)))
			r.send("task", "wd1", taskJSON(i, "sha256", "x"))
			if got := r.results["wd1"]; len(got) != 1 || got[0].OutOfSlot != (i == 0 || i == 3) {
				r.t.Errorf("%v into a frame with the slot %+v: %+v", at, c.Slot, got)
			}
			r.expect(0, "wd1", fmt.Sprint(i, ": ", digestOf("x")))
		}
		r.send("task", "wd2", taskJSON(`"never in a slot"`, "sha256", ""))
		r.expect(0, "wd2", "never in a slot: "+digestOf(""))
		if s := r.edge.queue.Stats(); s.OutOfSlot != 3 || s.Done != 5 {
			r.t.Errorf("%+v", s)
		}
	})
}

func TestBadTasksGetErrorResults(t *testing.T) {
	withEdge(t, "", func(r *edgeRig) {
		for payload, want := range map[string]string{
			taskJSON(1, "/bin/sh", ""):                                  `1! unknown kind "/bin/sh"; this gateway has hashchain, sha256, spectrum`,
			`{"id":2,"kind":"sha256","data":"not base64!"}`:             "2! not base64",
			taskJSON(3, "sha256", strings.Repeat("x", tasks.MaxData+1)): "3! the limit is 262144 bytes",
			`{"id":4}`:                     "4! no kind",
			taskJSON(5, "spectrum", "odd"): "5! 16-bit samples",
		} {
			r.send("task", "wd1", payload)
			r.expect(0, "wd1", want)
		}
		r.send("task", "stranger", taskJSON(6, "sha256", ""))
		r.expect(0, "stranger")
		if s := r.edge.queue.Stats(); s.Refused != 4 || s.Failed != 1 || s.Submitted != 5 {
			r.t.Errorf("%+v", s)
		}
	})
}

func TestRepeatsAndReusedIDs(t *testing.T) {
	withEdge(t, "", func(r *edgeRig) {
		r.slowKind(10)
		send := func(id any, data string) { r.send("task", "wd1", taskJSON(id, "slow", data)) }
		for range 2 {
			r.send("report", "wd1", `{"brownouts":3}`)
			send(1, "a")
			r.expect(time.Second, "wd1", "1: a1")
		}
		send(`"1"`, "a")
		r.expect(time.Second, "wd1", "1: a2")
		send(1, "b")
		r.expect(time.Second, "wd1", "1: b3")
		r.send("report", "wd1", `{"brownouts":4}`)
		send(1, "a")
		r.expect(time.Second, "wd1", "1: a4")

		send(2, "before a brown-out")
		send(2, "after")
		r.expect(time.Second, "wd1", "! the task 2 is dropped", "2: after5")

		for range 2 {
			r.send("task", "wd1", `{"kind":"slow"}`)
		}
		r.expect(2*time.Second, "wd1", ": 6", ": 7")
	})
}

func TestAFloodOfTasksDelaysNoOtherDeviceAndNoFrame(t *testing.T) {
	withEdge(t, "", func(r *edgeRig) {
		r.slowKind(100)
		var refused []string
		for i := range 300 {
			if r.send("task", "wd1", taskJSON(i, "slow", "")); i >= 100 {
				refused = append(refused, fmt.Sprint(i, "! the queue is full"))
			}
		}
		r.expect(500*time.Millisecond, "wd1", refused...)
		r.send("task", "wd2", taskJSON(1, "slow", "quiet"))
		r.expect(time.Second, "wd2", "1: quiet2")
		if s := r.Stats(); s.Missed != 0 {
			r.t.Errorf("%+v", s)
		}
	})
}

func TestAReloadChangesTheCommands(t *testing.T) {
	need.Tool(t, "tr")
	withEdge(t, `task = [{kind = "upper", command = ["tr", "a-z", "A-Z"]}]`, func(r *edgeRig) {
		r.send("task", "wd1", taskJSON(1, "upper", "$(quiet)"))
		r.expect(0, "wd1", "1: $(QUIET)")

		next := r.configWith(`task = [{kind = "rev", code = 200, command = ["./swap.sh"], max_output = "3B"}]`)
		if err := r.Reload(next); err == nil || !strings.Contains(err.Error(), "the kind rev cannot run") {
			r.t.Fatalf("a missing program gave %v", err)
		}
		if err := os.WriteFile(filepath.Join(r.dir, "swap.sh"), []byte("#!/bin/sh\nexec tr ab ba\n"), 0o755); err != nil {
			r.t.Fatal(err)
		}
		if err := r.Reload(next); err != nil {
			r.t.Fatal(err)
		}
		for i, task := range [][3]string{{"rev", "aab", ": bba"}, {"rev", "aabb", "! limit of 3 bytes"}, {"upper", "", "! unknown kind"}} {
			r.send("task", "wd1", taskJSON(i, task[0], task[1]))
			r.expect(0, "wd1", fmt.Sprint(i, task[2]))
		}
	})
}

func TestTasksFromTheAirAreNamedByTheirCodes(t *testing.T) {
	need.Tool(t, "cat")
	withEdge(t, `task = [{kind = "echo", code = 200, command = ["cat"]}]`, func(r *edgeRig) {
		r.link = link.New(link.Options{BitRate: 100_000, Clock: r.clock})
		for ref, task := range []struct {
			code byte
			want string
		}{{2, "7: " + digestOf("x")}, {200, "7: x"}, {0, `7! unknown kind "code 0"`}, {201, `7! unknown kind "code 201"`}} {
			r.heardAirTask(link.Task{Device: "wd1", Ref: uint64(ref), ID: 7, Kind: task.code, Data: []byte("x"), OutOfSlot: ref == 1})
			r.expect(0, "wd1", task.want)
		}
		if s := r.edge.queue.Stats(); s.OutOfSlot != 1 {
			r.t.Errorf("%+v", s)
		}
	})
}
