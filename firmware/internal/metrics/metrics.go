// Package metrics gives a gateway's counts to Prometheus. Every name in it is promised.
package metrics

import (
	"net/http"
	"strconv"
	"sync"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
)

const (
	namespace  = "wpmec"
	maxScrapes = 4 // at once
)

// Options say where the metrics come from. The functions are called at each scrape.
type Options struct {
	Version string
	Boot    uint64
	Config  func() *config.Config
	Counts  func() Counts
}

// Metrics follows a gateway's frames. Its methods are safe for concurrent use.
type Metrics struct {
	registry      *prometheus.Registry
	options       Options
	solve         prometheus.Histogram
	rising, falls prometheus.Observer

	mu     sync.Mutex
	frames frames
}

// New returns the metrics of a gateway, of its process and of the Go runtime.
func New(o Options) *Metrics {
	m := &Metrics{registry: prometheus.NewRegistry(), options: o}
	m.solve = prometheus.NewHistogram(prometheus.HistogramOpts{
		Namespace: namespace, Name: "solve_duration_seconds", Help: "The time of a frame's solve.",
		Buckets: []float64{25e-6, 50e-6, 100e-6, 250e-6, 500e-6, 1e-3, 2.5e-3, 5e-3, 10e-3, 25e-3, 50e-3, 0.1, 0.25, 1},
	})
	edges := prometheus.NewHistogramVec(prometheus.HistogramOpts{
		Namespace: namespace, Name: "edge_lateness_seconds", Help: "How late the transmitter's pin was switched.",
		Buckets: []float64{10e-6, 25e-6, 50e-6, 100e-6, 250e-6, 500e-6, 1e-3, 2e-3, 5e-3, 10e-3, 25e-3, 0.1},
	}, []string{"edge"})
	m.rising, m.falls = edges.WithLabelValues("on"), edges.WithLabelValues("off")
	m.registry.MustRegister(m.solve, edges, collector{m}, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return m
}

// Handler serves /metrics.
func (m *Metrics) Handler() http.Handler {
	// A compressor would take a megabyte for each scrape, to shorten a page of some 20 kB.
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes, DisableCompression: true})
}

// Finished takes in a plan with its outcome. It allocates nothing while the devices stay the same.
func (m *Metrics) Finished(plan *scheduler.Plan) {
	if !plan.Paused {
		m.solve.Observe(plan.SolveTime.Seconds())
	}
	if o := &plan.Outcome; o.OnTime > 0 {
		m.rising.Observe(max(o.OnLate, 0).Seconds())
		m.falls.Observe(max(o.OffLate, 0).Seconds())
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.frames.add(plan)
}

// Totals returns the sums since the start: the gateway's, and each device's by its id.
func (m *Metrics) Totals() (all Totals, devices map[string]Totals) {
	m.mu.Lock()
	defer m.mu.Unlock()
	devices = make(map[string]Totals, len(m.frames.devices))
	for i := range m.frames.devices {
		d := &m.frames.devices[i]
		devices[d.ID] = d.totals
	}
	return m.frames.totals, devices
}

// collector describes nothing beforehand, since the parts in use decide what there is.
type collector struct{ *Metrics }

func (collector) Describe(chan<- *prometheus.Desc) {}

func (m collector) Collect(to chan<- prometheus.Metric) {
	s := &sink{to, map[string]*prometheus.Desc{}}
	c, counts := m.options.Config(), m.options.Counts()
	s.gauge("info", "The gateway's name, version and settings.", 1, "gateway", c.Gateway.ID, "version", m.options.Version,
		"model", c.Gateway.Model.String(), "method", c.Gateway.Method.String(), "boot", strconv.FormatUint(m.options.Boot, 10))
	s.gauge("frame_length_seconds", "The length of a frame.", c.Gateway.Frame.Seconds())
	counts.collect(s)
	m.mu.Lock()
	f := m.frames.clone()
	m.mu.Unlock()
	f.collect(s, c.Gateway.Model == solver.PaperModel)
	if counts.Transmitter != nil {
		s.counter("radiated_joules", "Energy radiated: the configured power, times the time that it was on after its start-up.", f.totals.RadiatedJ)
	}
}
