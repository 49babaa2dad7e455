package airnode_test

import (
	"bytes"
	"cmp"
	"fmt"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/wpmec/wpmec/drivers/p2110/p2110emu"
	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/firmware/gateway"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
	"github.com/wpmec/wpmec/tools/internal/world"
	"github.com/wpmec/wpmec/tools/internal/world/worldtest"
)

// setting is how a site differs from the field demo's.
type setting struct {
	devices   int           // 10
	frame     time.Duration // a second
	frames    uint64
	seed      uint64
	loss      float64
	harvester *p2110emu.Config
	steady    bool // the channels do not drift: the devices receive 3, 1, −1, … dBm
	edit      func(*config.Config)
}

// site is the whole gateway among emulated devices, on virtual time.
type site struct {
	*worldtest.Rig
	t     *testing.T
	trace bytes.Buffer

	mu      sync.Mutex
	planned map[solver.Mode]float64 // bits
	byID    map[string]*account
	reports time.Time // when the latest frame's began
}

// account is what the gateway's plans said of a device.
type account struct {
	last          scheduler.Command
	online        uint64 // the first frame in which it was; 0: none
	planned, done float64
	brownouts     int
}

func visit(t *testing.T, s setting, test func(*site)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		cfg := world.NewConfig(solver.FieldModel, cmp.Or(s.frame, time.Second), world.Names(cmp.Or(s.devices, 10)))
		if s.edit != nil {
			s.edit(cfg)
		}
		here := &site{t: t, planned: map[solver.Mode]float64{}, byID: map[string]*account{}}
		for _, d := range cfg.Devices {
			here.byID[d.ID] = new(account)
		}
		o := world.Options{Seed: s.seed, Trace: &here.trace}
		o.Bench.Loss = s.loss
		if s.steady {
			o.Recording = &world.Recording{IDs: world.Names(len(cfg.Devices)), Gains: make([][]float64, 1)}
			for i := range cfg.Devices {
				o.Recording.Gains[0] = append(o.Recording.Gains[0], p2110emu.Watts(float64(3-2*i))/cfg.Transmitter.PowerW)
			}
		}
		if s.harvester != nil {
			o.NewDevice = func(around world.Surroundings) world.Device { return world.NewAirDevice(around, *s.harvester) }
		}
		here.Rig = worldtest.Start(t, worldtest.Options{Gateway: gateway.Options{Config: cfg, Frames: s.frames, OnFrame: here.book}, World: o})
		test(here)
		here.Stop()
		here.checkBand()
	})
}

func (s *site) book(plan *scheduler.Plan) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.reports = plan.Start.Add(plan.Reports.Start)
	for _, c := range plan.Commands {
		a := s.byID[c.ID]
		a.last, a.planned, a.done, a.brownouts = c, a.planned+c.Bits, a.done+c.DoneBits, a.brownouts+c.Brownouts
		if s.planned[c.Mode] += c.Bits; a.online == 0 && c.State == scheduler.Online {
			a.online = plan.Frame
		}
	}
}

func (s *site) account(id string) account {
	s.mu.Lock()
	defer s.mu.Unlock()
	return *s.byID[id]
}

// nextReports returns when the next report windows begin.
func (s *site) nextReports() time.Time {
	s.mu.Lock()
	defer s.mu.Unlock()
	frame := s.Config.Gateway.Frame
	return s.reports.Add(time.Since(s.reports).Truncate(frame) + frame)
}

func (s *site) move(id string, metres float64) {
	to := world.Antenna()
	to.X += metres
	if err := s.World.Move(id, to); err != nil {
		s.t.Fatal(err)
	}
}

// spread puts the devices at even steps between two distances.
func (s *site) spread(near, far float64) {
	for i, d := range s.Config.Devices {
		s.move(d.ID, near+(far-near)*float64(i)/float64(len(s.Config.Devices)-1))
	}
}

func (s *site) await(what string, limit time.Duration, done func() bool) {
	s.t.Helper()
	for began := time.Now(); !done(); time.Sleep(time.Second) {
		if time.Since(began) > limit {
			s.t.Fatalf("waited %v for %s:%v", limit, what, s)
		}
	}
}

// checkBand fails if a packet was ever on the air while the transmitter's pin was high.
func (s *site) checkBand() {
	high, edges := map[string]bool{}, map[string]int{}
	for row := range strings.Lines(s.trace.String()) {
		cells := strings.Split(strings.TrimSpace(row), ",")
		high[cells[1]] = cells[2] == "1"
		if edges[cells[1]]++; high["wpt"] && high["air"] {
			s.t.Fatalf("wpt and air are both high at %s", row)
		}
	}
	if edges["wpt"] < 3 || edges["air"] < 3 {
		s.t.Errorf("the trace has only %v edges", edges)
	}
}

// String is a table of the devices, for a failure.
func (s *site) String() string {
	var b strings.Builder
	for _, d := range s.World.Sites() {
		a := s.account(d.ID)
		fmt.Fprintf(&b, "\n%-5s %.1f m, online from frame %d, now %v; planned %.0f, reported %.0f: %+v", d.ID, d.Distance(), a.online, a.last.State, a.planned, a.done, d.Work)
	}
	return b.String()
}
