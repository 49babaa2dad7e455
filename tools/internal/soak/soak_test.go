package soak

import (
	"cmp"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/wpmec/wpmec/mqtt"
)

// soak puts a site through episodes of faults. Its first failure ends it.
type soak struct {
	*site
	seed    uint64
	faults  []fault
	first   int           // the number of its first episode
	length  time.Duration // no episode begins later
	longest time.Duration // of a fault
	limit   time.Duration // for healing
	virtual bool

	failure error
	verdict verdict
	outage  time.Time     // until then, a schedule may go unpublished
	slowest time.Duration // the longest that an episode took to heal
	count   int
	healing map[string]*healing
	samples []sample
}

// healing is the record of one kind of fault.
type healing struct {
	count int
	alone time.Duration // the longest to heal, of the episodes without another fault
}

// sample is the process's size at a quiet moment.
type sample struct {
	heap, goroutines, files int
}

const (
	judgeLag = 3 * time.Second
	// heapSlack is the growth, from the second quarter of a run to the last, that is no leak: bounded
	// histories and buffers take thousands of frames to fill.
	heapSlack = 1 << 20
)

// run returns the first failure, with the episode in which it came.
func (s *soak) run() error {
	s.healing = map[string]*healing{}
	s.samples = make([]sample, 0, s.length/s.longest+1)
	began := time.Now()
	s.outage = began.Add(s.limit)
	s.heal()
	for n := s.first; s.failure == nil && time.Since(began) < s.length; n++ {
		e := newEpisode(s.faults, s.seed, n, s.longest)
		s.runEpisode(e)
		// Episodes begin on a grid, so that a replay meets the frames at the same phase.
		s.sleepUntil(began.Add((time.Since(began) + s.longest).Truncate(s.longest)))
		if s.failure != nil {
			return fmt.Errorf("episode %d, %v: %w", n, e, s.failure)
		}
		s.samples = append(s.samples, takeSample())
	}
	return cmp.Or(s.failure, s.flat())
}

func (s *soak) runEpisode(e episode) {
	s.count++
	if e.touches("broker") {
		s.outage = time.Now().Add(2*longFactor*s.longest + s.limit)
	}
	e.play(s.site, s.sleepUntil)
	took := s.heal()
	for _, k := range e {
		name := k.part + " " + k.name
		s.healing[name] = cmp.Or(s.healing[name], new(healing))
		s.healing[name].count++
		if len(e) == 1 {
			s.healing[name].alone = max(s.healing[name].alone, took)
		}
	}
	s.slowest = max(s.slowest, took)
}

// sleepUntil checks once a second what must always hold.
func (s *soak) sleepUntil(t time.Time) {
	for s.failure == nil && time.Until(t) > 0 {
		time.Sleep(min(time.Until(t), time.Second))
		s.failure = s.check()
	}
}

func (s *soak) check() error {
	before := s.verdict
	s.verdict = s.checker.judge(time.Now().Add(-judgeLag))
	v, frames := s.verdict, s.gateway.Stats()
	switch {
	case v.breach != nil:
		return v.breach
	case frames.PlanError != nil:
		return frames.PlanError
	case s.world.Work().WrongTasks > 0:
		return errors.New("a device got a wrong result")
	case s.virtual && v.late > 0:
		return fmt.Errorf("the pin fell %v after its window", v.worstLate)
	case uint64(v.overran) > frames.Overruns:
		// A real kernel can be late, but the gateway must know of it.
		return fmt.Errorf("the pin fell later than the guard %d times, and the gateway counted %d", v.overran, frames.Overruns)
	case !s.virtual:
	case frames.Missed+frames.Overruns > 0:
		return fmt.Errorf("%d frames were missed, and %d switch-offs came late", frames.Missed, frames.Overruns)
	case v.unpublished > before.unpublished && time.Now().After(s.outage):
		return errors.New("a schedule was not published, though the broker was well")
	}
	return nil
}

// heal waits for each sign that the site works, and returns how long the last one took.
func (s *soak) heal() time.Duration {
	began := time.Now()
	schedules, bits, journal := s.schedules.Load(), s.world.Work().Bits(), s.gateway.JournalStats().Frames
	type sign struct {
		lack string
		seen func() bool
	}
	signs := []sign{
		{"no schedule is published", func() bool { return s.schedules.Load() > schedules+1 }},
		{"no request is answered", func() bool { return s.request(mqtt.Request{Verb: mqtt.Join, Seconds: new(0.0)}) == nil }},
		{"nothing is radiated", func() bool { return s.world.Bench.Transmitter.Radiated(began, time.Now()) > 0 }},
		{"nothing is computed", func() bool { return s.world.Work().Bits() > bits }},
		{"the journal is not written", func() bool { j := s.gateway.JournalStats(); return j.Frames > journal && j.Fault == "" }},
	}
	for _, d := range s.config.Devices {
		signs = append(signs, sign{d.ID + " is not heard", func() bool {
			s.mu.Lock()
			defer s.mu.Unlock()
			return s.heard[d.ID].After(began)
		}})
	}
	for len(signs) > 0 && s.failure == nil {
		s.sleepUntil(time.Now().Add(time.Second))
		if signs = slices.DeleteFunc(signs, func(k sign) bool { return k.seen() }); len(signs) > 0 && time.Since(began) > s.limit {
			var lacks []string
			for _, k := range signs {
				lacks = append(lacks, k.lack)
			}
			s.failure = fmt.Errorf("not healed after %v: %s", s.limit, strings.Join(lacks, "; "))
		}
	}
	if soon := time.Now().Add(judgeLag + 2*time.Second); soon.Before(s.outage) {
		s.outage = soon
	}
	return time.Since(began)
}

func takeSample() sample {
	runtime.GC()
	var m runtime.MemStats
	runtime.ReadMemStats(&m)
	return sample{int(m.HeapAlloc), runtime.NumGoroutine(), openFiles()}
}

// quarter returns the least of each size in a quarter of the run: what is in use comes and goes,
// and a leak raises the floor.
func (s *soak) quarter(q int) sample {
	n := len(s.samples)
	least := s.samples[q*n/4]
	for _, m := range s.samples[q*n/4 : (q+1)*n/4] {
		least = sample{min(least.heap, m.heap), min(least.goroutines, m.goroutines), min(least.files, m.files)}
	}
	return least
}

func (s *soak) flat() error {
	if len(s.samples) < 8 {
		return nil
	}
	switch from, to := s.quarter(1), s.quarter(3); {
	case to.heap > from.heap+heapSlack:
		return fmt.Errorf("the heap grew from %d to %d bytes", from.heap, to.heap)
	case to.goroutines > from.goroutines:
		return fmt.Errorf("the goroutines grew from %d to %d", from.goroutines, to.goroutines)
	case to.files > from.files:
		return fmt.Errorf("the open files grew from %d to %d", from.files, to.files)
	}
	return nil
}

func (s *soak) report() string {
	var b strings.Builder
	frames, journal, v := s.gateway.Stats(), s.gateway.JournalStats(), s.verdict
	lines, _ := s.log.read()
	fmt.Fprintf(&b, "%d frames, %d missed; %d episodes, all healed within %v; %d lines of log\n",
		frames.Frames, frames.Missed, s.count, s.slowest.Round(time.Second), lines)
	fmt.Fprintf(&b, "%d pulses, %d of them while no schedule could be published; %d ended over %v late (%d past their frame's guard), the worst by %v\n",
		v.pulses, v.unpublished, v.late, s.checker.allowance, v.overran, v.worstLate)
	fmt.Fprintf(&b, "journal: %d frames written, %d lost, %.1f MB\n", journal.Frames, journal.LostFrames, float64(journal.Bytes)/1e6)
	for q := 0; q < 4 && len(s.samples) > 0; q++ {
		m := s.quarter(q)
		fmt.Fprintf(&b, "quarter %d: heap %.2f MB, %d goroutines, %d open files\n", q+1, float64(m.heap)/1e6, m.goroutines, m.files)
	}
	for _, f := range s.faults {
		if h := s.healing[f.part+" "+f.name]; h != nil {
			fmt.Fprintf(&b, "%-26s %5d times; alone, healed within %v\n", f.part+" "+f.name, h.count, h.alone.Round(time.Second))
		}
	}
	return b.String()
}
