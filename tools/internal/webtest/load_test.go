package webtest

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/wpmec/wpmec/firmware/gateway"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/tools/internal/world/worldtest"
)

// polled is what an open page of the demo asks for, each time.
var polled = []string{"api/state", "ui/history?span_s=300&device=wd1", "ui/floor"}

// stalledWriter is the connection of a visitor who reads nothing until released.
type stalledWriter struct {
	http.ResponseWriter
	released chan struct{}
}

func (w stalledWriter) Write(p []byte) (int, error) {
	<-w.released
	return len(p), nil
}

// If a stalled visitor held a lock, virtual time would stop, and the test time out.
func TestAStalledVisitorHoldsUpNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		rig := worldtest.Start(t, worldtest.Options{})
		released := make(chan struct{})
		defer close(released)
		time.Sleep(3 * time.Second)
		for _, path := range append([]string{"metrics"}, polled...) {
			go rig.Gateway.Handler().ServeHTTP(stalledWriter{httptest.NewRecorder(), released}, httptest.NewRequest("GET", "http://localhost/"+path, nil))
		}
		time.Sleep(20 * time.Second)
		state, scrape := visit(rig, "GET /api/state", "").Body.String(), visit(rig, "GET /metrics", "").Body.String()
		if !strings.Contains(state, `"frame":22,`) || !strings.Contains(scrape, "\nwpmec_frames_missed_total 0\n") {
			t.Errorf("after 23 frames, with %+v, the state is %.900s", rig.Gateway.Stats(), state)
		}
	})
}

// BenchmarkOpenPages runs frames on real time, one for each iteration, while pages poll over loopback
// at their highest rate. One of them asks without end, and reads nothing.
func BenchmarkOpenPages(b *testing.B) {
	for _, size := range []struct {
		devices int
		frame   time.Duration
	}{{10, 200 * time.Millisecond}, {1000, time.Second}} {
		for _, pages := range []int{0, 50} {
			b.Run(fmt.Sprintf("devices=%d/pages=%d", size.devices, pages), func(b *testing.B) { benchmarkPages(b, size.devices, size.frame, pages) })
		}
	}
}

func benchmarkPages(b *testing.B, devices int, frame time.Duration, pages int) {
	outcomes, c := make(chan scheduler.Outcome, 1<<16), patientConfig(devices, frame)
	c.Gateway.Priority = 10 // as under wpmec run
	rig := serve(b, gateway.Options{Config: c, Clock: scheduler.ExactClock{}, OnFrame: func(p *scheduler.Plan) { outcomes <- p.Outcome }})
	for range 5 {
		<-outcomes
	}
	ctx, stop := context.WithCancel(b.Context())
	var visitors sync.WaitGroup
	var answers atomic.Int64
	if pages > 0 {
		visitors.Go(func() { stall(ctx, b, rig.Gateway.DashboardURL()) })
	}
	for k := range pages - 1 {
		visitors.Go(func() {
			time.Sleep(time.Duration(k) * 8 * time.Millisecond)
			poll(ctx, b, rig.Gateway.DashboardURL(), &answers)
		})
	}
	before, latest := rig.Gateway.Stats(), time.Duration(0)
	for b.Loop() {
		latest = max(latest, (<-outcomes).OffLate)
	}
	after := rig.Gateway.Stats()
	stop()
	visitors.Wait()
	b.ReportMetric(float64(after.Missed-before.Missed), "missed")
	b.ReportMetric(latest.Seconds()*1e3, "worst-off-ms")
	b.ReportMetric(float64(answers.Load())/b.Elapsed().Seconds(), "answers/s")
}

func poll(ctx context.Context, b *testing.B, site string, answers *atomic.Int64) {
	var transport http.Transport
	defer transport.CloseIdleConnections()
	for ; ctx.Err() == nil; time.Sleep(400 * time.Millisecond) {
		for _, path := range polled {
			request, _ := http.NewRequest(http.MethodGet, site+path, nil)
			request.Header.Set("Accept-Encoding", "gzip") // unpacking is the visitor's work
			response, err := transport.RoundTrip(request)
			if err != nil || response.StatusCode != http.StatusOK {
				b.Errorf("%s: %v %v", path, err, response)
				return
			}
			_, _ = io.Copy(io.Discard, response.Body)
			response.Body.Close()
			answers.Add(1)
		}
	}
}

func stall(ctx context.Context, b *testing.B, site string) {
	address, _ := url.Parse(site)
	for ctx.Err() == nil { // again, whenever the gateway gives up on it
		c, err := net.Dial("tcp", address.Host)
		if err != nil {
			b.Error(err)
			return
		}
		release := context.AfterFunc(ctx, func() { c.Close() })
		for err == nil {
			_, err = io.WriteString(c, "GET /api/state HTTP/1.1\r\nHost: localhost\r\n\r\n")
		}
		release()
		c.Close()
	}
}
