package gateway

import (
	"bytes"
	"context"
	"crypto/rand"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/wpmec/wpmec/firmware/device/kinds"
	"github.com/wpmec/wpmec/internal/need"
	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/mqtt/mqtttest"
)

// BenchmarkTasks sends spectrum tasks of 1 KiB through Mosquitto to a gateway that runs frames of 200 ms,
// and checks each result. "steady" sends 2,000 a second. In "flood" wd1 keeps 512 unanswered, and the
// latency is that of wd2, which sends one at a time.
func BenchmarkTasks(b *testing.B) {
	const perSecond, window = 2000, 512
	for _, name := range []string{"steady", "flood"} {
		b.Run(name, func(b *testing.B) {
			url := mqtttest.StartMosquitto(b, need.Tool(b, "mosquitto"), "allow_anonymous true", "set_tcp_nodelay true").URL
			g, err := New(Options{Config: edgeConfig(b, b.TempDir(), url, ""), Board: socketless{}})
			if err != nil {
				b.Fatal(err)
			}
			runUntilCleanup(b, g.Run)
			if err := g.client.WaitConnected(b.Context()); err != nil {
				b.Fatal(err)
			}
			main := newTaskSender(b, url, "wd1", window)
			timed := main
			if name == "flood" {
				timed = newTaskSender(b, url, "wd2", 1)
				runUntilCleanup(b, func(ctx context.Context) error {
					for ctx.Err() == nil && timed.send() {
						time.Sleep(5 * time.Millisecond)
					}
					return nil
				})
			}
			began, before := time.Now(), g.Stats()
			for i := 0; b.Loop(); i++ {
				if name == "steady" {
					time.Sleep(time.Until(began.Add(time.Duration(i) * time.Second / perSecond)))
				}
				if !main.send() {
					b.FailNow()
				}
			}
			for range window { // waits for the last answers
				if !main.take() {
					b.FailNow()
				}
			}
			b.ReportMetric(float64(main.sent.Load())/time.Since(began).Seconds(), "tasks/s")
			b.ReportMetric(float64(g.Stats().Frames-before.Frames), "frames")
			b.ReportMetric(float64(g.Stats().Missed-before.Missed), "missed")
			b.ReportMetric(timed.percentile(99).Seconds()*1e3, "p99-ms")
		})
	}
}

// taskSender is a device that keeps a bounded number of tasks unanswered.
type taskSender struct {
	*mqtt.Device
	b    *testing.B
	data []byte
	room chan struct{}
	sent atomic.Uint64

	mu        sync.Mutex
	sentAt    map[mqtt.ID]time.Time
	latencies []time.Duration
}

func newTaskSender(b *testing.B, url, id string, window int) *taskSender {
	s := &taskSender{b: b, data: make([]byte, 1<<10), room: make(chan struct{}, window), sentAt: map[mqtt.ID]time.Time{}}
	rand.Read(s.data)
	spectrum, _ := kinds.ByName("spectrum")
	want, _ := spectrum.Run(b.Context(), s.data)
	var err error
	s.Device, err = mqtt.NewDevice(mqtt.Options{Broker: url}, mqtt.DeviceOptions{Gateway: "lab", ID: id, OnResult: func(r mqtt.Result) {
		if !bytes.Equal(r.Data, want) && b.Context().Err() == nil {
			b.Errorf("a wrong result: %+v", r)
		}
		s.mu.Lock()
		s.latencies = append(s.latencies, time.Since(s.sentAt[r.ID]))
		delete(s.sentAt, r.ID)
		s.mu.Unlock()
		<-s.room
	}})
	if err != nil {
		b.Fatal(err)
	}
	runUntilCleanup(b, s.Run)
	if err := s.WaitConnected(b.Context()); err != nil {
		b.Fatal(err)
	}
	return s
}

// take waits for room for a task.
func (s *taskSender) take() bool {
	select {
	case s.room <- struct{}{}:
		return true
	case <-s.b.Context().Done():
	case <-time.After(10 * time.Second):
		s.b.Error("a task is not answered")
	}
	return false
}

func (s *taskSender) send() bool {
	if !s.take() {
		return false
	}
	id := mqtt.NumberID(s.sent.Add(1))
	s.mu.Lock()
	s.sentAt[id] = time.Now()
	s.mu.Unlock()
	return s.SendTask(mqtt.Task{ID: id, Kind: "spectrum", Data: s.data}) == nil
}

func (s *taskSender) percentile(p int) time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.latencies) == 0 {
		return 0
	}
	slices.Sort(s.latencies)
	return s.latencies[len(s.latencies)*p/100]
}
