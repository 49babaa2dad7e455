package soak

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"periph.io/x/conn/v3/gpio"

	"github.com/wpmec/wpmec/solver"
)

func TestCheckerHoldsPulsesToThePublishedWindow(t *testing.T) {
	const ms, never = time.Millisecond, time.Duration(0)
	// Power is published from 30 to 80 ms, so with its start-up the pin may be high from 20 ms.
	for _, c := range []struct {
		name       string
		wpt        int // µs
		rise, fall time.Duration
		breach     string
		late       int
	}{
		{"exact", 50_000, 20 * ms, 80 * ms, "", 0},
		{"cut short", 50_000, 25 * ms, 40 * ms, "", 0},
		{"early rise", 50_000, 20*ms - 2*time.Microsecond, 80 * ms, "2µs before", 0},
		{"late fall", 50_000, 20 * ms, 83 * ms, "", 1},
		{"among the slots", 50_000, 90 * ms, 91 * ms, "10ms after", 0},
		{"no fall", 50_000, 20 * ms, never, "still high", 0},
		{"no power", 0, 20 * ms, 80 * ms, "without power", 0},
		{"no schedule", 50_000, 120 * ms, 180 * ms, "no schedule", 0},
	} {
		k, start := checker{startup: 10 * ms, early: time.Microsecond, allowance: 2 * ms}, time.UnixMicro(1e15)
		k.plan(start, 100*ms, 10*ms, 90*ms, 2*ms) // would allow them all
		k.publish(fmt.Appendf(nil, `{"start_unix_us":%d,"length_us":100000,"wpt":{"start_us":30000,"length_us":%d}}`, start.UnixMicro(), c.wpt),
			func(date, _ time.Time) time.Time { return date })
		if k.edge(start.Add(c.rise), true); c.fall != never {
			k.edge(start.Add(c.fall), false)
		}
		v := k.judge(start.Add(time.Second))
		if v.pulses != 1 || v.late != c.late || v.overran != c.late || (v.breach == nil) != (c.breach == "") || !strings.Contains(fmt.Sprint(v.breach), c.breach) {
			t.Errorf("%s: %+v", c.name, v)
		}
	}
}

// failureOf returns how a short soak with the given faults ends.
func failureOf(t *testing.T, seed uint64, length time.Duration, faults ...fault) (failure string) {
	s := &soak{seed: seed, faults: faults, length: length, longest: 3 * time.Second, limit: 20 * time.Second}
	onVirtualTime(t, solver.PaperModel, s, func(*testing.T) { failure = fmt.Sprint(s.run()) })
	return failure
}

// strayPulse raises the pin behind the gateway's back, while it is low.
var strayPulse = once("pin", "is raised", func(s *site, _ *rand.Rand) {
	pin := s.world.Bench.Wire(s.config.Transmitter.Pin)
	for pin.Level() == gpio.Low {
		time.Sleep(time.Millisecond)
	}
	for pin.Level() == gpio.High {
		time.Sleep(time.Millisecond)
	}
	must(s.t, pin.Out(gpio.High), pin.Out(gpio.Low))
})

func TestSoakFindsPlantedDefects(t *testing.T) {
	if testing.Short() {
		t.Skip("it runs five soaks")
	}
	var kept [][]byte
	for want, defect := range map[string]fault{
		"after its window":           strayPulse,
		"wd2 is not heard":           once("device", "stays away", func(s *site, _ *rand.Rand) { _ = s.world.SetPresent("wd2", false) }),
		"the journal is not written": once("disk", "stays full", func(s *site, _ *rand.Rand) { s.diskFull.Store(true) }),
		"the heap grew":              once("memory", "leaks", func(*site, *rand.Rand) { kept = append(kept, make([]byte, heapSlack)) }),
		"the goroutines grew":        once("goroutine", "leaks", func(s *site, _ *rand.Rand) { go func() { <-s.t.Context().Done() }() }),
	} {
		if got := failureOf(t, 1, 90*time.Second, defect); !strings.Contains(got, want) {
			t.Errorf("%s %s: got %s, want %q", defect.part, defect.name, got, want)
		}
	}
}

func TestAFailingSeedReplays(t *testing.T) {
	mix := append(slices.Clone(faults[:3]), strayPulse)
	first, again, other := failureOf(t, 7, time.Hour, mix...), failureOf(t, 7, time.Hour, mix...), failureOf(t, 8, time.Hour, mix...)
	if !strings.Contains(first, "after its window") || again != first || other == first {
		t.Errorf("seed 7: %s\nagain:  %s\nseed 8: %s", first, again, other)
	}
}
