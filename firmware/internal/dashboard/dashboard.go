// Package dashboard is a gateway's face on HTTP: the page, its state as JSON, the controls, and the
// rules for who may use them. Pages poll, so the gateway holds nothing for them and waits for none.
package dashboard

import (
	"net/http"
	"time"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/firmware/internal/metrics"
	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/scheduler"
)

// Options join a dashboard to its gateway. The functions are called on visitors' goroutines.
type Options struct {
	metrics.Options
	Metrics *metrics.Metrics
	Clock   scheduler.Clock
	Running func() bool
	Joining func() mqtt.Joining
	Request func(mqtt.Request) (more map[string]any, err error)
	Floor   Floor // nil: the devices are real

	Token string   // "": none is asked for, and only loopback addresses are served
	Hosts []string // the names that it may be opened under, besides localhost and addresses
}

// Dashboard is an [http.Handler]. Its methods are safe for concurrent use.
type Dashboard struct {
	http.Handler
	options Options
	began   time.Time

	plans   plans
	history history
	events  events

	live, floor cache
	shown       scheduler.Plan // live's build owns it, and the explainer
	explainer   explainer
}

// New returns a dashboard that has seen no frame.
func New(o Options) *Dashboard {
	d := &Dashboard{options: o, began: o.Clock.Now()}
	d.live.clock, d.live.build = o.Clock, d.state
	d.floor.clock, d.floor.build = o.Clock, func() any { return o.Floor.Plan() }
	d.Handler = d.routes(o.Config())
	return d
}

// Planned takes in a plan before its frame.
func (d *Dashboard) Planned(plan *scheduler.Plan) { d.plans.add(plan) }

// Finished takes in a plan with its outcome.
func (d *Dashboard) Finished(plan *scheduler.Plan) {
	d.plans.add(plan) // a missed one was never upcoming
	d.history.add(plan)
}

// Record adds an event to the list. It does not block.
func (d *Dashboard) Record(e Event) { d.events.add(e) }

// StateOnly serves /api/state to anybody, for a socket whose file permissions guard it.
func (d *Dashboard) StateOnly() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /api/state", &d.live)
	return mux
}

func (d *Dashboard) routes(c *config.Config) http.Handler {
	a, mux := newAccess(c.Gateway.ID, d.options.Token, d.options.Hosts), http.NewServeMux()
	private := func(pattern string, f http.HandlerFunc) { mux.Handle(pattern, a.private(f)) }
	mux.HandleFunc("GET /healthz", d.health)
	mux.HandleFunc("GET /ui/{file}", serveAsset)
	mux.HandleFunc("POST /login", a.login)
	private("GET /{$}", func(w http.ResponseWriter, _ *http.Request) { servePage(w, http.StatusOK, "index.html") })
	private("GET /metrics", d.options.Metrics.Handler().ServeHTTP)
	private("GET /api/state", d.live.ServeHTTP)
	for _, verb := range []mqtt.Verb{mqtt.Pause, mqtt.Resume, mqtt.Reset, mqtt.Set, mqtt.Join} {
		private("POST /api/"+string(verb), d.control(verb))
	}
	// What lies under /ui/ is the page's own, and may change.
	private("GET /ui/history", d.serveHistory)
	if d.options.Floor != nil {
		private("GET /ui/floor", d.floor.ServeHTTP)
		private("POST /ui/move", d.move)
	}
	return a.guard(mux)
}
