package gateway

import (
	"cmp"
	"fmt"
	"net"
	"net/http"
	"os"
	"slices"
	"strings"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/firmware/internal/dashboard"
	"github.com/wpmec/wpmec/firmware/internal/metrics"
	"github.com/wpmec/wpmec/scheduler"
)

// An emulated room, for [Options.Floor].
type (
	// Floor lets the dashboard show a room, and move the devices in it.
	Floor = dashboard.Floor
	// FloorPlan is a room from above.
	FloorPlan = dashboard.FloorPlan
	// Spot is where a device lies.
	Spot = dashboard.Spot
)

// shortToken is the length below which a token gets a warning.
const shortToken = 16

// web is the gateway's face on HTTP.
type web struct {
	dashboard *dashboard.Dashboard
	url       string
}

// Handler returns what the gateway serves on http.listen, also if that is "". Without a token it
// answers only requests whose Host is localhost, a loopback address or one of http.allowed_hosts.
func (g *Gateway) Handler() http.Handler { return g.web.dashboard }

// DashboardURL returns the dashboard's address, with the port that it got; "" if http.listen is.
func (g *Gateway) DashboardURL() string { return g.web.url }

func (g *Gateway) openHTTP() error {
	c := g.config.Load()
	token, err := config.ReadSecret(c.HTTP.TokenFile)
	if err != nil {
		return fmt.Errorf("http.token_file: %w", err)
	}
	if token != "" && len(token) < shortToken {
		g.log.Warn(fmt.Sprintf("the token of http.token_file has under %d characters, and is easy to guess", shortToken))
	}
	sources := metrics.Options{Version: cmp.Or(g.options.Version, "devel"), Boot: g.boot, Config: g.config.Load, Counts: g.counts}
	m := metrics.New(sources)
	d := dashboard.New(dashboard.Options{
		Options: sources, Metrics: m, Clock: g.clock, Running: g.running, Joining: g.joinStatus, Request: g.request,
		Floor: g.options.Floor, Token: token, Hosts: hostNames(&c.HTTP),
	})
	g.web.dashboard = d
	g.onEvent = append(g.onEvent, func(e event) {
		d.Record(dashboard.Event{UnixUs: e.at.UnixMicro(), Kind: e.kind, Device: e.device, Text: e.text, Fault: e.fault})
	})
	g.follow("dashboard", g.scheduler.Upcoming(1), d.Planned)
	g.follow("metrics", g.scheduler.Finished(8), func(plan *scheduler.Plan) {
		m.Finished(plan)
		d.Finished(plan)
	})
	g.openStatusSocket(c.Gateway.StateDir)
	return g.openListener(&c.HTTP)
}

// hostNames returns the names under which the dashboard may be opened. With a token, the machine's own count too.
func hostNames(c *config.HTTP) []string {
	names := slices.Clone(c.AllowedHosts)
	if host, _, _ := net.SplitHostPort(c.Listen); host != "" {
		names = append(names, host)
	}
	if own, err := os.Hostname(); err == nil && c.TokenFile != "" {
		short, _, _ := strings.Cut(own, ".")
		names = append(names, own, short, short+".local")
	}
	return names
}

func (g *Gateway) counts() metrics.Counts {
	c := metrics.Counts{Running: g.running(), Frames: g.Stats(), MQTT: g.client.Stats(), Tasks: g.edge.queue.Stats()}
	c.Paused, c.Trip = g.halt()
	if t := g.parts.Transmitter; t != nil {
		c.Transmitter = new(t.State())
	}
	if g.link != nil {
		c.Radio, c.Link = new(g.parts.Radio.Stats()), new(g.link.Stats())
	}
	if g.recording != nil {
		c.Journal = new(g.JournalStats())
	}
	return c
}
