package gateway

import (
	"encoding/json"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"periph.io/x/conn/v3/gpio"
)

// visit sends a request such as "GET /healthz". headers are pairs of a name and a value.
func (r *rig) visit(request, body string, headers ...string) *httptest.ResponseRecorder {
	method, path, _ := strings.Cut(request, " ")
	q, w := httptest.NewRequest(method, "http://127.0.0.1:8080"+path, strings.NewReader(body)), httptest.NewRecorder()
	for i := 0; i < len(headers); i += 2 {
		if q.Header.Set(headers[i], headers[i+1]); headers[i] == "Host" {
			q.Host = headers[i+1]
		}
	}
	r.g.Handler().ServeHTTP(w, q)
	return w
}

func (r *rig) expect(status int, request, body string, headers ...string) string {
	r.Helper()
	w := r.visit(request, body, headers...)
	if w.Code != status {
		r.Errorf("%s %s %q: status %d, want %d: %.200s", request, body, headers, w.Code, status, w.Body)
	}
	return w.Body.String()
}

// field returns a value of /api/state by its path, such as "devices.0.mode".
func (r *rig) field(path string) (v any) {
	r.Helper()
	if err := json.Unmarshal([]byte(r.expect(200, "GET /api/state", "")), &v); err != nil {
		r.Fatal(err)
	}
	for name := range strings.SplitSeq(path, ".") {
		if i, err := strconv.Atoi(name); err == nil {
			v = v.([]any)[i]
		} else {
			v = v.(map[string]any)[name]
		}
	}
	return v
}

func (r *rig) expectFields(want map[string]any) {
	r.Helper()
	for path, v := range want {
		if got := r.field(path); got != v {
			r.Errorf("%s is %v, want %v", path, got, v)
		}
	}
}

func (r *rig) metric(name string) float64 {
	r.Helper()
	_, rest, _ := strings.Cut(r.expect(200, "GET /metrics", ""), "\n"+name+" ")
	line, _, _ := strings.Cut(rest, "\n")
	v, err := strconv.ParseFloat(line, 64)
	if err != nil {
		r.Fatalf("there is no metric %s", name)
	}
	return v
}

// hear has both devices report for some frames, and wd1 finish 1,000 bits in each but the first.
func (r *rig) hear(frames int) {
	for k := range frames {
		r.publish("device/wd1/report", `{"v":1,"gain":1.2e-5,"stored_j":0.004,"done_bits":`+strconv.Itoa(1000*k)+`}`)
		r.publish("device/wd2/report", `{"v":1,"gain":2.1e-6}`)
		r.frames(1)
	}
}

func TestStateShowsTheFrameThatRuns(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start(r.options())
		r.expectFields(map[string]any{"v": 1.0, "gateway.id": "lab", "running": true, "devices.0.why": "never heard", "devices.0.gain_age_s": nil})
		r.hear(5)
		r.frames(2)
		r.expectFields(map[string]any{
			"broker.connected": true, "schedule.status": "optimal", "schedule.rate": r.schedule().Rate,
			"devices.0.mode": "offload", "devices.0.slot.length_us": float64(r.schedule().Devices[0].Slot.LengthUs),
			"devices.0.stored_j": 0.004, "devices.0.done_bits": 4000.0, "devices.1.mode": "local", "devices.1.gain": 2.1e-6,
		})
		for range 7 {
			time.Sleep(frame * 8 / 7)
			if at := r.field("schedule.starts_in_us").(float64); at > 0 || at <= -200_000 {
				t.Errorf("the frame that is shown starts in %v µs", at)
			}
		}
		r.frames(190)
		r.expectFields(map[string]any{"devices.1.state": "offline", "devices.1.why": "unheard for 40 s"})
	})
}

func TestAbsurdReportsLeaveTheStateReadable(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start(r.options())
		for _, total := range []string{"0", "1.7e308", "1", "1.7e308", "1", "1.7e308"} {
			r.publish("device/wd1/report", `{"v":1,"gain":1e-300,"stored_j":1.7e308,"done_bits":`+total+`}`)
			r.frames(1)
			r.expect(200, "GET /api/state", "")
			r.expect(200, "GET /ui/history?span_s=300&device=wd1", "")
		}
	})
}

func TestMetricsAgreeWithThePin(t *testing.T) {
	withRig(t, func(r *rig) {
		var rose time.Time
		var high time.Duration
		r.pin.Watch(func(l gpio.Level) {
			if l {
				rose = time.Now()
			} else if !rose.IsZero() {
				high, rose = high+time.Since(rose), time.Time{}
			}
		})
		r.start(r.options())
		r.hear(10)
		r.publish("device/wd1/report", "{")
		r.frames(1)
		for r.awaitPower(); r.pin.Level(); {
			time.Sleep(time.Millisecond)
		}
		r.must("pause", "{}")
		r.frames(2)
		c := r.g.config.Load().Scheduler()
		pulses := r.metric(`wpmec_edge_lateness_seconds_count{edge="off"}`)
		for name, want := range map[string]float64{
			"wpmec_transmitter_on_seconds_total": high.Seconds(),
			"wpmec_radiated_joules_total":        c.Problem.PowerW * (high.Seconds() - pulses*c.Startup.Seconds()),
			"wpmec_frames_total":                 float64(r.g.Stats().Frames),
			"wpmec_paused":                       1,

			`wpmec_device_gain_ratio{device="wd2"}`:                 2.1e-6,
			`wpmec_device_done_bytes_total{device="wd1"}`:           9000 / 8,
			`wpmec_dropped_total{reason="malformed",source="mqtt"}`: 1,
		} {
			if got := r.metric(name); want == 0 || math.Abs(got/want-1) > 1e-9 {
				t.Errorf("%s is %v, want %v", name, got, want)
			}
		}
	})
}

func TestTheJournalsLossIsShown(t *testing.T) {
	withRig(t, func(r *rig) {
		o := r.options()
		o.Config.Journal.Enabled, o.JournalDisk = true, func() error { return syscall.ENOSPC }
		r.start(o)
		time.Sleep(6 * time.Minute)
		if fault := r.field("journal.fault").(string); fault == "" || r.field("journal.lost_frames") == 0.0 {
			t.Errorf("the state shows the fault %q, and %v lost frames", fault, r.field("journal.lost_frames"))
		}
		if r.metric("wpmec_journal_failing") != 1 || r.metric("wpmec_journal_lost_frames_total") == 0 {
			t.Error("the metrics do not show the loss")
		}
		_, r.stop = r.stop(), nil // it tells of the loss too
	})
}

func TestHealthFollowsTheFrameLoop(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start(r.options(), func(g *Gateway) { r.g = g; r.expect(503, "GET /healthz", "") })
		r.expect(200, "GET /healthz", "")
		r.must("pause", "{}")
		r.frames(20)
		r.expect(200, "GET /healthz", "")
		_ = r.stop()
		time.Sleep(stuckAfter)
		r.expect(503, "GET /healthz", "")
	})
}

func TestControls(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start(r.options())
		r.awaitPower()
		r.expectFields(map[string]any{"paused": false, "transmitter.on": true})
		r.expect(200, "POST /api/pause", "")
		r.expectFields(map[string]any{"paused": true, "transmitter.on": false})
		if r.expect(200, "POST /api/resume", "{}"); !r.radiates() {
			t.Error("it does not radiate after a resume")
		}
		r.expect(200, "POST /api/set", `{"device":"wd2","weight":3.5}`)
		r.expect(200, "POST /api/join", `{"seconds":60}`)
		r.expectFields(map[string]any{"devices.1.weight": 3.5, "joining.open": true})

		r.door.Drive(gpio.Low)
		r.frames(3)
		if trip := r.field("trip").(string); !strings.HasPrefix(trip, "interlock") {
			t.Errorf("the trip is %q", trip)
		}
		for _, bad := range []struct {
			status           int
			verb, body, says string
		}{
			{409, "reset", "", "interlock is open"},
			{409, "set", `{"device":"wd9","weight":1}`, "wd9"},
			{400, "set", `{"device":"wd1","weight":-1}`, "weight"},
			{400, "set", `{"device":`, "JSON"},
			{400, "join", "", "seconds"},
			{400, "pause", strings.Repeat(" ", 5000), "4096"},
		} {
			if got := r.expect(bad.status, "POST /api/"+bad.verb, bad.body); !strings.Contains(got, bad.says) {
				t.Errorf("%s %.40s: the answer %s does not say %q", bad.verb, bad.body, got, bad.says)
			}
		}
		r.door.Drive(gpio.High)
		r.frames(1)
		if r.expect(200, "POST /api/reset", ""); !r.radiates() {
			t.Error("it does not radiate after a reset")
		}
	})
}

func TestOtherSitesAreRefused(t *testing.T) {
	withRig(t, func(r *rig) {
		o := r.options()
		o.Config.HTTP.AllowedHosts = []string{"Pi.local"}
		r.start(o)
		for _, verb := range []string{"pause", "resume", "reset", "set", "join"} {
			r.expect(405, "GET /api/"+verb, "")
		}
		for _, headers := range [][]string{
			{"Origin", "http://other.example"},
			{"Origin", "http://127.0.0.1:8081"},
			{"Origin", "null"},
			{"Sec-Fetch-Site", "same-site"},
			{"Host", "other.example:8080", "Origin", "http://other.example:8080"},
			{"Host", "localhost.other.example"},
			{"Host", "192.0.2.1"},
		} {
			r.expect(403, "POST /api/pause", "", headers...)
		}
		r.expect(403, "GET /api/state", "", "Host", "other.example")
		if synctest.Wait(); r.status().Paused {
			t.Fatal("a refused request has paused the gateway")
		}
		for _, host := range []string{"localhost:8080", "127.0.0.1", "[::1]:9000", "pi.LOCAL.:8080"} {
			r.expect(200, "POST /api/pause", "", "Host", host, "Origin", "http://"+host)
		}
	})
}

func TestTheTokenGuardsAllButHealth(t *testing.T) {
	const token = "correct-horse-battery"
	withRig(t, func(r *rig) {
		o := r.options()
		o.Config.HTTP.TokenFile = filepath.Join(r.dir, "token")
		if _, err := New(o); err == nil || !strings.Contains(err.Error(), "http.token_file") {
			t.Fatalf("without its token's file: %v", err)
		}
		if err := os.WriteFile(o.Config.HTTP.TokenFile, []byte("\ufeff"+token+" \r\n"), 0o600); err != nil {
			t.Fatal(err)
		}
		r.start(o)
		form := []string{"Content-Type", "application/x-www-form-urlencoded"}
		if w := r.visit("POST /login", "token=wrong", form...); w.Header().Get("Set-Cookie") != "" {
			t.Error("a wrong token got a cookie")
		}
		cookie, err := http.ParseSetCookie(r.visit("POST /login", "token="+token, form...).Header().Get("Set-Cookie"))
		if err != nil || !cookie.HttpOnly || strings.Contains(cookie.Value, token) {
			t.Fatalf("the cookie is %v: %v", cookie, err)
		}
		r.start(o) // a visitor stays signed in
		r.expect(200, "GET /healthz", "")
		for _, request := range []string{"GET /", "GET /api/state", "GET /metrics", "GET /ui/history?span_s=300", "POST /api/pause"} {
			r.expect(401, request, "")
			r.expect(401, request, "", "Authorization", "Bearer ")
			r.expect(401, request, "", "Authorization", "Bearer "+token+"x")
			r.expect(401, request, "", "Cookie", cookie.Name+"=")
			r.expect(200, request, "", "Authorization", "Bearer "+token, "Host", "192.0.2.1:8080")
			r.expect(200, request, "", "Cookie", cookie.Name+"="+cookie.Value)
		}
		r.expect(403, "POST /api/resume", "", "Cookie", cookie.Name+"="+cookie.Value, "Origin", "http://other.example")
	})
}

func TestAnOpenAddressNeedsAToken(t *testing.T) {
	withRig(t, func(r *rig) {
		o := r.options()
		o.Config.HTTP.Listen = ":8080"
		if _, err := New(o); err == nil || !strings.Contains(err.Error(), "token_file must be set") {
			t.Errorf("got %v", err)
		}
	})
}
