package scheduler

import (
	"context"
	"fmt"
	"runtime"
	"testing"
	"testing/synctest"
	"time"
)

// runFrames runs the planner, the frame loop and two readers, with every device reporting in every
// frame. It calls running after the first 20 frames, and ended after n more.
func runFrames(tb testing.TB, c Config, clock Clock, n int, running, ended func()) {
	const warmUp = 20
	s, err := New(c, Options{Clock: clock, Frames: uint64(warmUp + n + 2)})
	if err != nil {
		tb.Fatal(err)
	}
	upcoming, finished, ctx := s.Upcoming(2), s.Finished(2), context.Background()
	go func() {
		for upcoming.Next(ctx) != nil {
			continue
		}
	}()
	go func() {
		for plan, seen := finished.Next(ctx), 1; plan != nil; plan, seen = finished.Next(ctx), seen+1 {
			for i := range c.Devices {
				s.Report(Report{Device: c.Devices[i].ID, RSSIDBm: Some(-48 - float64((i*7+seen%2)%20)/2)})
			}
			switch seen {
			case warmUp:
				running()
			case warmUp + n:
				ended()
			}
		}
	}()
	if err := s.Run(ctx); err != nil {
		tb.Fatal(err)
	}
}

func TestFramesAllocateNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const frames = 1000
		var before, after runtime.MemStats
		runFrames(t, testConfig(10, 200*ms), PlainClock{}, frames, func() { runtime.ReadMemStats(&before) }, func() { runtime.ReadMemStats(&after) })
		// The runtime makes a few objects of its own when goroutines first wait.
		if n := after.Mallocs - before.Mallocs; after.Mallocs == 0 || n > frames/20 {
			t.Errorf("%d allocations in %d frames", n, frames)
		}
	})
}

// BenchmarkFrameLoop runs 20 ms frames on the real clock, for their allocations.
func BenchmarkFrameLoop(b *testing.B) {
	b.ReportAllocs()
	runFrames(b, testConfig(10, MinFrame), ExactClock{}, b.N, b.ResetTimer, b.StopTimer)
}

// BenchmarkPlan goes from a report of each device to the plan, with both baselines.
func BenchmarkPlan(b *testing.B) {
	for _, n := range []int{10, 100, 1000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			c, gains := testConfig(n, time.Second), make([]float64, n)
			for i := range gains {
				c.Devices[i].Solver.CyclesPerBit, gains[i] = float64(10*n), fromDB(-49-9*float64(i)/float64(n))
			}
			s := newStepper(b, c)
			s.step(gains...)
			b.ReportAllocs()
			for b.Loop() {
				s.step(gains...)
			}
		})
	}
}
