package survey

import (
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/firmware/gateway"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
)

var errHalted = errors.New("the gateway is paused or its transmitter has tripped, so it radiates nothing: " +
	"close the interlock, start wpmec run, and send request/reset or request/resume")

// forSurvey returns the config that positions are measured with: a steady half of each frame is
// power, and devices keep all of it for their reports.
func forSurvey(site *config.Config) *config.Config {
	c := *site
	c.Gateway.Method, c.Gateway.Objective, c.Gateway.WakeDuty = solver.RoundRobin, solver.Sum, max(c.Gateway.WakeDuty, 0.5)
	c.HTTP.Listen, c.Journal.Enabled = "", false
	c.Devices = slices.Clone(c.Devices)
	c.Profiles = map[string]config.Profile{}
	for i := range c.Devices {
		d := &c.Devices[i]
		c.Profiles[d.ID] = eager(site, d.Profile)
		d.Weight, d.Profile = 0, d.ID
	}
	return &c
}

// eager moves the cost of a turn into a profile's reserve. The planner, which spaces turns to leave
// energy for work, then asks for a report whenever the capacitor can pay for one.
func eager(site *config.Config, name string) config.Profile {
	p, ok := site.Profiles[name]
	if !ok {
		p.SetDefaults()
	}
	hardware := site.Profile(name)
	if reserveJ := p.ReserveJ + (p.BeaconJ+p.ReportJ)/p.Boost; reserveJ < hardware.CapacityJ() {
		p.ReserveJ, p.BeaconJ, p.ReportJ = reserveJ, 0, 0
	}
	return p
}

// position gathers the readings at one distance.
type position struct {
	config   *config.Config
	metres   float64
	wanted   int            // of each device
	counts   map[string]int // by device; it holds the surveyed ones alone
	heard    map[string]bool
	powered  bool // a frame has radiated
	readings []Reading
}

func newPosition(c *config.Config, devices []string, metres float64, wanted int) *position {
	p := &position{config: c, metres: metres, wanted: wanted, counts: map[string]int{}, heard: map[string]bool{}}
	for _, id := range devices {
		p.counts[id] = 0
	}
	return p
}

func (p *position) complete() bool {
	for _, n := range p.counts {
		if n < p.wanted {
			return false
		}
	}
	return true
}

// take adds the reports that a finished frame's plan was made from.
func (p *position) take(plan *scheduler.Plan) {
	for _, report := range plan.Heard {
		d := p.config.Device(report.Device)
		if n, surveyed := p.counts[report.Device]; !surveyed || n >= p.wanted || !p.powered {
			continue
		}
		// A device's first report may hold what it measured before it was moved.
		if first := !p.heard[d.ID]; first && d.Link != scheduler.Wired {
			p.heard[d.ID] = true
			continue
		}
		r := Reading{DistanceM: p.metres, Device: d.ID, RSSIDBm: report.RSSIDBm, HarvestDBm: report.HarvestDBm}
		if report.Gain.OK && report.Gain.V > 0 && !r.RSSIDBm.OK {
			r.RSSIDBm = scheduler.Some(10*math.Log10(report.Gain.V) + d.TxDBm)
		}
		r.RSSIDBm.OK = r.RSSIDBm.OK && plausible(r.RSSIDBm.V, maxRSSIDBm)
		r.HarvestDBm.OK = r.HarvestDBm.OK && plausible(r.HarvestDBm.V, maxPowerDBm)
		if r.RSSIDBm.OK {
			r.TxDBm = scheduler.Some(d.TxDBm)
		}
		if r.RSSIDBm.OK || r.HarvestDBm.OK {
			p.readings, p.counts[d.ID] = append(p.readings, r), p.counts[d.ID]+1
		}
	}
	p.powered = p.powered || plan.Outcome.OnTime > 0
}

// measure runs a gateway until the position is complete, patience runs out or ctx ends, and calls
// progress after each frame. The gateway lives for this call alone, so that nothing, not even a request
// over MQTT, can switch the transmitter on between two calls.
func (p *position) measure(ctx context.Context, o gateway.Options, patience time.Duration, progress func() error) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	var failure error
	o.Config, o.OnFrame = p.config, func(plan *scheduler.Plan) {
		if failure != nil || p.complete() {
			return
		}
		if p.take(plan); plan.Paused && ctx.Err() == nil {
			failure = errHalted
		} else {
			failure = progress()
		}
		if failure != nil || p.complete() {
			cancel()
		}
	}
	g, err := gateway.New(o)
	if err != nil {
		return err
	}
	if err := g.Run(ctx); err != nil {
		return err
	}
	return failure
}
