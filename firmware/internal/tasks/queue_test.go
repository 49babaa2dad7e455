package tasks

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"
)

// rig is a running queue on virtual time. Its kind "slow" takes a second and echoes its data; "count"
// gives the number of runs so far; "fail" and "panic" do that; and "far" runs on workers alone.
type rig struct {
	*Queue
	stop func()
	runs atomic.Int32

	mu      sync.Mutex
	results []timedResult
}

type timedResult struct {
	Result
	after time.Duration
}

func newRig(settings Settings, pool *Pool) *rig {
	opt := Options{Settings: settings, Pool: pool}
	r, start := new(rig), time.Now()
	opt.Kinds = map[string]Func{
		"slow": func(ctx context.Context, data []byte) ([]byte, error) {
			r.runs.Add(1)
			select {
			case <-time.After(time.Second):
				return data, nil
			case <-ctx.Done():
				return nil, ctx.Err()
			}
		},
		"count": func(context.Context, []byte) ([]byte, error) { return fmt.Append(nil, r.runs.Add(1)), nil },
		"fail":  func(context.Context, []byte) ([]byte, error) { return nil, fmt.Errorf("fault %d", r.runs.Add(1)) },
		"panic": func(context.Context, []byte) ([]byte, error) { panic("oops") },
		"far":   nil,
	}
	opt.Deliver = func(res Result) {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.results = append(r.results, timedResult{res, time.Since(start)})
	}
	r.Queue = New(opt)
	ctx, cancel := context.WithCancel(context.Background())
	var wg sync.WaitGroup
	wg.Go(func() { _ = r.Run(ctx) })
	r.stop = func() { cancel(); wg.Wait() }
	return r
}

func withRig(t *testing.T, settings Settings, test func(*testing.T, *rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(settings, nil)
		defer r.stop()
		test(t, r)
	})
}

func (r *rig) send(device, id, kind, data string) {
	r.Submit(Task{Device: device, ID: id, Kind: kind, Data: []byte(data)})
}

func (r *rig) flood(device, kind string, n int) {
	for i := range n {
		r.send(device, strconv.Itoa(i), kind, "x")
	}
}

// take waits, and returns the results since it was last called.
func (r *rig) take(wait time.Duration) []timedResult {
	time.Sleep(wait)
	synctest.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	results := r.results
	r.results = nil
	return results
}

// expect waits, and compares the new results' data, or a part of their errors' text after a "!".
func (r *rig) expect(t *testing.T, wait time.Duration, want ...string) {
	t.Helper()
	got := r.take(wait)
	if !slices.EqualFunc(got, want, func(g timedResult, w string) bool {
		if part, isError := strings.CutPrefix(w, "!"); isError {
			return g.Err != nil && strings.Contains(g.Err.Error(), part)
		}
		return g.Err == nil && string(g.Data) == w
	}) {
		t.Fatalf("got %+v, want %q", got, want)
	}
}

func TestBadTasksGetErrors(t *testing.T) {
	withRig(t, Settings{}, func(t *testing.T, r *rig) {
		r.send("a", "1", "rm -rf", "")
		r.expect(t, 0, `!unknown kind "rm -rf"; this gateway has count, fail, far, panic, slow`)
		r.send("a", "2", "count", strings.Repeat("x", MaxData+1))
		r.expect(t, 0, "!it has 262145 bytes, and the limit is 262144")
		r.send("a", "3", "panic", "")
		r.expect(t, 0, "!panicked: oops")
		r.send("a", "4", "count", strings.Repeat("x", MaxData))
		r.expect(t, 0, "1")
	})
}

func TestAFullQueueRefusesTheFlooderAlone(t *testing.T) {
	withRig(t, Settings{DeviceTasks: 3, Bytes: 80_000}, func(t *testing.T, r *rig) {
		r.flood("many", "slow", 4)
		r.expect(t, 0, "!this device has 3 unanswered tasks")
		big := strings.Repeat("x", 6000)
		r.send("big", "1", "slow", big)
		r.send("big", "2", "slow", big)
		r.expect(t, 0, "!would take 12514 bytes, and the limit is 10000")
		for i := range 12 {
			r.send(strconv.Itoa(i), "1", "slow", big)
		}
		r.expect(t, 0, "!all unanswered tasks would take")
		r.take(time.Minute)
		r.send("big", "2", "slow", big) // a refusal is not remembered
		r.expect(t, time.Second, big)
	})
}

func TestAFloodDelaysNoOtherDevice(t *testing.T) {
	// With one thread, the task that is running has to end first.
	for threads, want := range map[int]time.Duration{1: 3 * time.Second, 2: 2500 * time.Millisecond, 8: 2500 * time.Millisecond} {
		withRig(t, Settings{Threads: threads}, func(t *testing.T, r *rig) {
			r.flood("flood", "slow", 1000)
			r.take(1500 * time.Millisecond)
			r.send("quiet", "1", "slow", "")
			results := r.take(5 * time.Second)
			i := slices.IndexFunc(results, func(res timedResult) bool { return res.Task.Device == "quiet" })
			if i < 0 || results[i].after != want {
				t.Errorf("%d threads: the quiet device is not answered at %v: %+v", threads, want, results)
			}
		})
	}
}

func TestBusyDevicesShareEqually(t *testing.T) {
	withRig(t, Settings{Threads: 2}, func(t *testing.T, r *rig) {
		for i := range 5 {
			r.flood(strconv.Itoa(i), "slow", 20+100*i)
		}
		done := map[string]int{}
		for _, res := range r.take(25 * time.Second) {
			done[res.Task.Device]++
		}
		for i := range 5 {
			if n := done[strconv.Itoa(i)]; n < 9 || n > 11 {
				t.Errorf("50 answers were shared as %v", done)
			}
		}
	})
}

func TestDeadlines(t *testing.T) {
	withRig(t, Settings{Threads: 1, Deadline: 1500 * time.Millisecond}, func(t *testing.T, r *rig) {
		r.send("a", "first", "far", "")
		r.take(100 * time.Millisecond)
		r.flood("a", "slow", 2) // the wait for a worker does not hold these up
		r.expect(t, time.Second, "x")
		r.expect(t, 400*time.Millisecond, `!only workers run the kind "far", and none is connected`)
		r.expect(t, 100*time.Millisecond, "!deadline of 1.5s while it ran")
	})
}

func TestNewSettingsLeaveAcceptedTasksAlone(t *testing.T) {
	withRig(t, Settings{Threads: 1}, func(t *testing.T, r *rig) {
		r.flood("a", "slow", 2)
		r.send("a", "patient", "far", "")
		r.Configure(Settings{Kinds: map[string]Func{"far": nil}, Deadline: 5 * time.Second})
		r.send("a", "late", "slow", "")
		r.send("a", "hasty", "far", "")
		r.expect(t, 5*time.Second, "!unknown kind", "x", "x", "!deadline of 5s")
		r.expect(t, time.Minute, "!deadline of 1m0s")
	})
}

func TestAStopAnswersEveryTask(t *testing.T) {
	withRig(t, Settings{Threads: 2}, func(t *testing.T, r *rig) {
		r.flood("a", "slow", 3)
		r.take(time.Millisecond)
		r.stop()
		r.send("a", "late", "slow", "")
		r.expect(t, 0, slices.Repeat([]string{"!the gateway is stopping"}, 4)...)
	})
}

func TestRepeatsShareOneRun(t *testing.T) {
	withRig(t, Settings{RepeatWindow: 10 * time.Second}, func(t *testing.T, r *rig) {
		r.send("a", "1", "slow", "x")
		r.take(time.Millisecond)
		r.send("a", "1", "slow", "x")
		r.expect(t, time.Second, "x", "x")
		for range 2 {
			r.send("a", "2", "fail", "")
			r.expect(t, 0, "!fault 2")
			r.send("a", "3", "count", "")
			r.expect(t, 10*time.Second, "3")
		}
		r.send("a", "3", "count", "")
		r.expect(t, 0, "4")
	})
}

func TestAReusedIDNeverGetsAnOldAnswer(t *testing.T) {
	withRig(t, Settings{Threads: 1}, func(t *testing.T, r *rig) {
		for i, task := range []Task{{Device: "a"}, {Device: "b"}, {Device: "a", Data: []byte{0}}, {Device: "a", Data: []byte{1}}} {
			task.ID, task.Kind = "1", "count"
			r.Submit(task)
			r.expect(t, 0, strconv.Itoa(i+1))
		}
		r.Forget("a")
		r.send("a", "1", "count", "")
		r.expect(t, 0, "5")

		r.send("a", "7", "slow", "old, running")
		r.send("a", "8", "slow", "old, waiting")
		r.take(time.Millisecond)
		r.send("a", "8", "slow", "new 8")
		r.send("a", "7", "slow", "new 7")
		r.expect(t, time.Minute, "!replaced", "!replaced", "new 8", "new 7")
	})
}

func TestKeptAnswersAreBoundedAndAFloodLosesItsOwn(t *testing.T) {
	withRig(t, Settings{RepeatWindow: time.Hour}, func(t *testing.T, r *rig) {
		r.send("quiet", "1", "count", "")
		r.expect(t, 0, "1")
		for i := range 100 {
			r.Submit(Task{Device: "big", ID: strconv.Itoa(i), Kind: "slow", Data: make([]byte, MaxData)})
			r.take(time.Second)
		}
		for i := range keptPerDevice + 10 {
			r.send("many", strconv.Itoa(i), "count", "")
			r.take(0)
		}
		if n := len(r.answers.devices["many"].bySum); n != keptPerDevice || r.answers.bytes > keptBytes {
			t.Errorf("%d answers of one device are kept, and %d bytes in all", n, r.answers.bytes)
		}
		r.send("quiet", "1", "count", "")
		r.expect(t, 0, "1")
	})
}

// Whatever comes, and whenever the queue stops, answers match tasks one to one and nothing stays held.
func TestEveryTaskIsAnsweredOnce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rapid.SyncTest(t, func(t *rapid.T) {
			r := newRig(Settings{Threads: rapid.IntRange(1, 3).Draw(t, "threads"), DeviceTasks: 3, Deadline: 2500 * time.Millisecond}, nil)
			defer r.stop()
			pick := func(values ...string) string { return rapid.SampledFrom(values).Draw(t, "") }
			open := map[[3]string]int{}
			for range rapid.IntRange(1, 60).Draw(t, "tasks") {
				key := [3]string{pick("a", "b"), pick("1", "2", "3", "4"), pick("slow", "slow", "fail", "far", "none")}
				if open[key] <= maxEchoes {
					open[key]++
					r.send(key[0], key[1], key[2], key[1]+pick("x", "y"))
				}
				time.Sleep(time.Duration(rapid.IntRange(0, 4).Draw(t, "pause")) * 300 * time.Millisecond)
			}
			r.stop()
			for _, res := range r.take(0) {
				open[[3]string{res.Task.Device, res.Task.ID, res.Task.Kind}]--
				if res.Err == nil && !bytes.HasPrefix(res.Data, []byte(res.Task.ID)) || errors.Is(res.Err, context.Canceled) {
					t.Errorf("a wrong answer: %+v", res)
				}
			}
			for key, n := range open {
				if n != 0 {
					t.Errorf("%v: %d more tasks than answers", key, n)
				}
			}
			s := r.Stats()
			if s.Submitted != s.Done+s.Failed+s.Expired+s.Replaced+s.Refused+s.Full+s.Repeats || s.Bytes != 0 || s.Waiting != 0 || s.Running != 0 || len(r.devices) != 0 {
				t.Errorf("the counts do not add up: %+v", s)
			}
		})
	})
}
