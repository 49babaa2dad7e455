package soak

import (
	"cmp"
	"context"
	"flag"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/wpmec/wpmec/internal/need"
	"github.com/wpmec/wpmec/mqtt/mqtttest"
	"github.com/wpmec/wpmec/solver"
)

var (
	frames = flag.Int("frames", 0, "the length of the soak on virtual time, in each model")
	runFor = flag.Duration("for", 0, "the length of each run on the real clock")
	seed   = flag.Uint64("seed", 1, "chooses a soak's faults and channels")
	first  = flag.Int("episode", 0, "the episode with which a soak begins")
	models = []solver.Model{solver.PaperModel, solver.FieldModel}
)

const healLimit = 3 * time.Minute

func TestVirtualSoak(t *testing.T) {
	for _, model := range models {
		t.Run(model.String(), func(t *testing.T) {
			s := &soak{seed: *seed, first: *first, faults: faults, limit: healLimit, length: time.Duration(*frames) * siteFrame, longest: 30 * time.Second}
			if *frames == 0 {
				s.length, s.longest = 5*time.Minute, 9*time.Second
			}
			if testing.Short() {
				s.length = time.Minute
			}
			onVirtualTime(t, model, s, func(t *testing.T) { s.runOrFail(t) })
		})
	}
}

func TestRealSoak(t *testing.T) {
	if *runFor == 0 {
		t.Skip("it needs -for")
	}
	for _, model := range models {
		t.Run(model.String(), func(t *testing.T) {
			s := &soak{seed: *seed, first: *first, faults: faults, limit: healLimit, length: *runFor, longest: 15 * time.Second}
			s.site = startSite(t, model, s.seed, realBroker{mqtttest.StartMosquitto(t, need.Tool(t, "mosquitto"))}, false)
			s.runOrFail(t)
		})
	}
}

// onVirtualTime gives s a site in a bubble, and calls run there.
func onVirtualTime(t *testing.T, model solver.Model, s *soak, run func(*testing.T)) {
	synctest.Test(t, func(t *testing.T) {
		b := mqtttest.NewBroker()
		t.Cleanup(b.Close)
		s.site, s.virtual = startSite(t, model, s.seed, memoryBroker{b}, true), true
		run(t)
	})
}

func (s *soak) runOrFail(t *testing.T) {
	err := s.run()
	t.Logf("seed %d\n%s", s.seed, s.report())
	if err != nil {
		_, last := s.log.read()
		t.Errorf("%v\nThe log ends:\n%sTo replay, repeat the command with -seed %d; add -episode N to begin at episode N.", err, strings.Join(last, ""), s.seed)
	}
}

// background calls run until the test ends.
func background(t *testing.T, run func(context.Context) error) {
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error, 1)
	go func() { ended <- run(ctx) }()
	t.Cleanup(func() {
		cancel()
		if err := <-ended; err != nil {
			t.Error(err)
		}
	})
}

func must(t *testing.T, errs ...error) {
	t.Helper()
	if err := cmp.Or(errs...); err != nil {
		t.Fatal(err)
	}
}

// openFiles is 0 where there is no /proc.
func openFiles() int {
	files, _ := os.ReadDir("/proc/self/fd")
	return len(files)
}
