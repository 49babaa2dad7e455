package dashboard

import (
	"encoding/json"
	"fmt"
	"math"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/firmware/internal/metrics"
	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/scheduler"
)

func newDashboard() *Dashboard {
	c := config.Default()
	sources := metrics.Options{Config: func() *config.Config { return c }, Counts: func() metrics.Counts { return metrics.Counts{} }}
	return New(Options{Options: sources, Metrics: metrics.New(sources), Clock: scheduler.PlainClock{}, Joining: func() mqtt.Joining { return mqtt.Joining{} }})
}

// pass hands over a plan as the gateway does, and makes it the next frame's.
func (d *Dashboard) pass(plan *scheduler.Plan) {
	d.Planned(plan)
	d.options.Metrics.Finished(plan)
	d.Finished(plan)
	plan.Frame, plan.Start = plan.Frame+1, plan.Start.Add(plan.Length)
}

func TestHistoryAveragesAndForgets(t *testing.T) {
	d, plan := newDashboard(), planFor(t, []float64{1e-5, 0}, asIs)
	plan.Commands[0].Bits, plan.Commands[0].DoneBits = 10, 9
	for k := range 7200 {
		plan.Rate, plan.Outcome.OnTime = float64(k), time.Duration(k%2)*time.Second/2
		d.pass(plan)
	}
	// An hour has points of 12 frames; the last of them holds the frames 7188 to 7199.
	s := d.history.read(1, "wd1", plan.Start)
	last := len(s.AgeS) - 1
	got := []float64{float64(len(s.AgeS)), s.AgeS[0], s.Rate[last], s.Duty[last], s.PlannedBits[last], s.DoneBits[last], math.Round(s.GainDB[0])}
	if want := []float64{300, 3600, 7193.5, 0.25, 120, 108, -50}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	for _, silent := range []string{"wd2", "none"} {
		if text, err := json.Marshal(d.history.read(0, silent, plan.Start).GainDB[:2]); string(text) != "[null,null]" {
			t.Errorf("the gains of %s are %s: %v", silent, text, err)
		}
	}
}

func TestAReloadKeepsWhatIsKnownOfTheDevicesThatStay(t *testing.T) {
	d, plan := newDashboard(), planFor(t, []float64{1e-5, 2e-6}, asIs)
	plan.Commands[1].DoneBits = 5
	d.pass(plan)
	plan.Commands, plan.Problem.Devices = plan.Commands[1:], plan.Problem.Devices[1:]
	d.pass(plan)
	if _, totals := d.options.Metrics.Totals(); len(totals) != 1 || totals["wd2"].DoneBits != 10 || len(d.history.devices) != 1 {
		t.Errorf("the totals are %v, and history has %d devices", totals, len(d.history.devices))
	}
}

func TestDevicesCannotPushOutATrip(t *testing.T) {
	var l events
	l.add(Event{Kind: "trip"})
	for i := range 1000 {
		l.add(Event{Kind: "online", Device: fmt.Sprint(i)})
	}
	if kept := l.list(); len(kept) != 1+keptDeviceEvents || kept[0].Kind != "trip" || kept[keptDeviceEvents].Device != "999" {
		t.Errorf("kept %v", kept)
	}
}

func TestAFrameThatNobodyWatchesAllocatesNothing(t *testing.T) {
	d, plan := newDashboard(), planFor(t, randomGains(100), asIs)
	d.pass(plan)
	if n := testing.AllocsPerRun(20, func() { d.pass(plan) }); n > 0 {
		t.Errorf("%v allocations in a frame", n)
	}
}

// BenchmarkFrame is the work of a frame: unwatched; watched by any number of pages; and scraped.
func BenchmarkFrame(b *testing.B) {
	for _, n := range []int{10, 1000} {
		for _, path := range []string{"", "api/state", "metrics"} {
			b.Run(fmt.Sprintf("devices=%d/get=%s", n, path), func(b *testing.B) {
				d, plan := newDashboard(), planFor(b, randomGains(n), heavyTasks)
				request := httptest.NewRequest("GET", "http://localhost/"+path, nil)
				request.Header.Set("Accept-Encoding", "gzip")
				size := 0
				for b.Loop() {
					if d.pass(plan); path != "" {
						w := httptest.NewRecorder()
						d.live.expire()
						d.ServeHTTP(w, request)
						size = w.Body.Len()
					}
				}
				b.ReportMetric(float64(size), "sent-B")
			})
		}
	}
}

func TestHistoryReadsNoBody(t *testing.T) {
	body := strings.NewReader("--x\r\n\r\nan upload\r\n--x--\r\n")
	r, w := httptest.NewRequest("GET", "http://localhost/ui/history?span_s=300", body), httptest.NewRecorder()
	r.Header.Set("Content-Type", "multipart/form-data; boundary=x")
	if newDashboard().ServeHTTP(w, r); w.Code != 200 || int64(body.Len()) != body.Size() {
		t.Errorf("status %d, and %d of %d bytes are unread", w.Code, body.Len(), body.Size())
	}
}
