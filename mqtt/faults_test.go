package mqtt

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/wpmec/wpmec/mqtt/mqtttest"
)

// A handler that blocks must not stop the keep-alive, nor let memory grow.
func TestBlockedHandlerKeepsTheLinkUp(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		release := make(chan struct{})
		defer close(release)
		g, _ := r.gateway(GatewayOptions{
			OnReport: func(string, Report, time.Time) { <-release },
			OnTask:   func(string, Task, time.Time, error) {},
		})
		for range 300 {
			r.say(lab.Report("wd1"), `{"gain":1e-5}`)
			time.Sleep(time.Second)
		}
		if s := g.Stats(); !s.Connected || s.Connects != 1 || s.Dropped["overflow"] < 150 {
			t.Errorf("after five minutes: %+v", s)
		}
		results := r.hear(lab.Result("wd2"))
		for range largeLane/MaxTaskData + 1 {
			r.say(lab.Task("wd2"), `{"id":1,"kind":"k","data":"`+strings.Repeat("A", MaxTaskData)+`"}`)
		}
		if got := results.all(); len(got) == 0 || !strings.Contains(got[0], "queue is full") {
			t.Errorf("tasks that found no room got %q", got)
		}
	})
}

// With handlers that publish, paho's ordered delivery can deadlock when the link breaks.
func TestLinkCutAmidRequestsOfQoS1(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		var g *Gateway
		handled := 0
		g, stop := r.gateway(GatewayOptions{OnRequest: func(Request) (map[string]any, error) {
			if handled++; handled == 500 {
				r.Cut(g.options.ClientID)
			}
			return nil, nil
		}})
		// Retained values are what this package sends with QoS 1.
		sender := must(NewClient(r.options()))(t)
		start(t, sender)
		check(t, sender.WaitConnected(t.Context()))
		for i := range 1000 {
			check(t, sender.Retain(lab.Request(Pause), fmt.Appendf(nil, `{"id":%d}`, i)))
			if i < 490 {
				synctest.Wait()
			} else if i < 600 {
				r.Publish(mqtttest.Message{Topic: lab.Request(Pause), Payload: []byte(`{}`)})
			}
		}
		time.Sleep(time.Second)
		op := must(NewOperator(r.options(), "lab"))(t)
		start(t, op)
		must(op.Do(patiently(t), Request{Verb: Resume}))(t)
		if g.Stats().Connects != 2 {
			t.Errorf("%+v", g.Stats())
		}
		wantQuickStop(t, stop)
	})
}

func wantQuickStop(t *testing.T, stop func()) {
	t.Helper()
	began := time.Now()
	stop()
	if took := time.Since(began); took > time.Second {
		t.Errorf("stopping took %v", took)
	}
}

func frameNumbers(t *testing.T, payloads []string) (numbers []uint64) {
	for _, payload := range payloads {
		var s Schedule
		check(t, Unmarshal([]byte(payload), &s))
		numbers = append(numbers, s.Frame)
	}
	return numbers
}

// A broker that stops reading must block nobody, and get no heap of old schedules when it wakes.
// The few that were on their way are not obeyed.
func TestStalledBrokerGetsNoBacklog(t *testing.T) {
	for _, stall := range []uint64{20, 300} {
		inBubble(t, func(t *testing.T, r *rig) {
			g, _ := r.gateway(GatewayOptions{})
			_, commands := r.device(nil)
			schedules := r.hear(lab.Schedule())
			runFrames(t, g, 0, 9)
			r.SetFaults(mqtttest.Faults{Stall: true})
			runFrames(t, g, 10, 9+stall)
			if g.Connected() != (stall == 20) {
				t.Errorf("after %d frames of silence: %+v", stall, g.Stats())
			}
			r.SetFaults(mqtttest.Faults{})
			runFrames(t, g, 10+stall, 59+stall)

			got := frameNumbers(t, schedules.all())
			if slices.ContainsFunc(got, func(n uint64) bool { return n > 14 && n < 10+stall }) || got[len(got)-1] != 59+stall {
				t.Errorf("the broker got the frames %v", got)
			}
			for _, c := range commands.all() {
				if c.Frame >= 10 && c.Frame < 10+stall {
					t.Errorf("the device obeyed frame %d late", c.Frame)
				}
			}
			r.wantRetained(lab.Status(), `{"v":1,"state":"online","boot":7}`)
		})
	}
}

func TestStopIsQuickWhateverTheBrokerDoes(t *testing.T) {
	for _, f := range []mqtttest.Faults{{}, {Down: true}, {Stall: true}, {NoAck: true}, {ConnackDelay: time.Hour}} {
		for _, fromTheStart := range []bool{false, true} {
			inBubble(t, func(t *testing.T, r *rig) {
				if fromTheStart {
					r.SetFaults(f)
				}
				g, stop := r.gateway(GatewayOptions{})
				r.SetFaults(f)
				for range 8 { // more than a socket holds
					_ = g.PublishResult("wd1", Result{OK: true, Data: make([]byte, MaxTaskData)})
				}
				time.Sleep(time.Second)
				wantQuickStop(t, stop)
			})
		}
	}
}

// Paho reports success for messages that it drops or merely queues.
func TestNothingCountsAsPublishedWhileDown(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		g, _ := r.gateway(GatewayOptions{})
		all := r.hear("#")
		before := g.Stats().Published
		r.SetFaults(mqtttest.Faults{Down: true})
		synctest.Wait()
		runFrames(t, g, 0, 49)
		if err := g.PublishResult("wd1", Result{OK: true}); !errors.Is(err, ErrDown) {
			t.Errorf("a result got %v", err)
		}
		for i := range 21 {
			g.SetStatus(false, fmt.Sprint(i))
		}
		if s := g.Stats(); s.Published != before || s.Dropped["down"] != 51 || s.Connected || s.Failures == 0 {
			t.Errorf("%+v", s)
		}
		r.SetFaults(mqtttest.Faults{})
		time.Sleep(maxRetry)
		synctest.Wait()
		want := []string{`{"v":1,"state":"online","boot":7,"trip":"20"}`, `{"v":1,"state":"offline"}`, `{"v":1,"state":"offline"}`}
		if !slices.Equal(all.all(), want) {
			t.Errorf("after the outage came %q", all.all())
		}
	})
}

// Messages that a broker does not take, or never acknowledges, must not pile up.
func TestMemoryStaysFlatWithoutABroker(t *testing.T) {
	measure := func() (heap int64, goroutines int) {
		synctest.Wait()
		runtime.GC()
		var m runtime.MemStats
		runtime.ReadMemStats(&m)
		return int64(m.HeapAlloc), runtime.NumGoroutine()
	}
	for _, f := range []mqtttest.Faults{{Down: true}, {NoAck: true}} {
		frames := uint64(100_000)
		if testing.Short() {
			frames = 3000
		}
		inBubble(t, func(t *testing.T, r *rig) {
			r.SetFaults(f)
			g := newLab(t, Options{Dial: r.Dial}, GatewayOptions{Devices: []string{"wd1"}})
			start(t, g)
			run := func(frames uint64) {
				for n := range frames {
					g.SetDeviceState("wd1", n%2 == 0)
					check(t, g.PublishSchedule(planOf(n, time.Now(), []string{}...), time.Now()))
					time.Sleep(20 * time.Millisecond)
				}
			}
			run(100)
			heap, goroutines := measure()
			run(frames)
			// A connection has about fifteen goroutines, and may be up at one of the two moments.
			if h, n := measure(); h > heap+300<<10 || n > goroutines+20 {
				t.Errorf("%+v: the heap went from %d to %d, and the goroutines from %d to %d", f, heap, h, goroutines, n)
			}
		})
	}
}

// A retry that overlaps a pending connect makes a client evict itself for ever.
func TestLateConnackGivesOneSession(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		r.SetFaults(mqtttest.Faults{ConnackDelay: timeout + time.Second})
		g, _ := r.gateway(GatewayOptions{})
		time.Sleep(time.Minute)
		if s := g.Stats(); s.Connects != 0 || s.Failures < 5 || s.Failures > 12 {
			t.Errorf("while CONNACK is late: %+v", s)
		}
		r.SetFaults(mqtttest.Faults{ConnackDelay: time.Second})
		time.Sleep(10 * time.Minute)
		if s := g.Stats(); s.Connects != 1 || len(r.Clients()) != 1 {
			t.Errorf("the broker has %q: %+v", r.Clients(), s)
		}
	})
}

// Two clients with one id evict each other. They must slow down, and say why.
func TestClientIDClashBacksOff(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		a, _ := r.gateway(GatewayOptions{})
		b, _ := r.gateway(GatewayOptions{})
		time.Sleep(10 * time.Minute)
		if n := a.Stats().Connects + b.Stats().Connects; n < 10 || n > 100 {
			t.Errorf("%d connects in ten minutes", n)
		}
		if n := r.log.count("another client probably has the same client id"); n == 0 || n > 22 {
			t.Errorf("%d lines name the cause:\n%s", n, r.log.all())
		}
	})
}

func TestStatusIsOfflineAfterAKillAndOnlineAfterAReconnect(t *testing.T) {
	inBubble(t, func(_ *testing.T, r *rig) {
		g, stop := r.gateway(GatewayOptions{})
		r.Cut(g.options.ClientID)
		r.wantRetained(lab.Status(), `{"v":1,"state":"offline","boot":7}`)
		time.Sleep(time.Second)
		r.wantRetained(lab.Status(), `{"v":1,"state":"online","boot":7}`)
		stop()
		r.wantRetained(lab.Status(), `{"v":1,"state":"offline","boot":7}`)
	})
}

// Paho reports no error for a subscription that the broker refuses.
func TestRefusedSubscriptionIsAFailure(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		r.SetFaults(mqtttest.Faults{Refuse: lab.Task("+")})
		g, _ := r.gateway(GatewayOptions{})
		if err := g.WaitConnected(patiently(t)); err == nil || !strings.Contains(err.Error(), "refused the subscription to wpmec/lab/device/+/task") {
			t.Errorf("got %v", err)
		}
	})
}

// A panic on one of paho's goroutines would end the process with the transmitter on.
func TestPanicsReachTheCaller(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		var caught list[any]
		guarded := func(f func()) {
			go func() {
				defer func() {
					if p := recover(); p != nil {
						caught.add(p)
					}
				}()
				f()
			}()
		}
		o := r.options()
		o.Go = guarded
		g := newLab(t, o, GatewayOptions{
			OnReport: func(string, Report, time.Time) { panic("handler") },
			Calendar: func() time.Time { panic("clock") },
		})
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		guarded(func() { _ = g.Run(ctx) })
		synctest.Wait()
		r.say(lab.Report("wd1"), `{"gain":1e-5}`)
		r.say(lab.Ping("wd1"), `{}`)
		time.Sleep(time.Second)
		if !slices.Equal(caught.all(), []any{"handler", "clock"}) {
			t.Errorf("caught %v", caught.all())
		}
	})
}
