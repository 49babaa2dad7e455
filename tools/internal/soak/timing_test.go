package soak

import (
	"context"
	"encoding/binary"
	"fmt"
	"log/slog"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/firmware/gateway"
	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/mqtt/mqtttest"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
	"github.com/wpmec/wpmec/tools/internal/bench"
	"github.com/wpmec/wpmec/tools/internal/world"
)

const timingFrame = 100 * time.Millisecond

// TestTiming measures how late the emulated pin's edges come, with the gateway on the real clock.
func TestTiming(t *testing.T) {
	table := fmt.Sprintf("\n%-24s %6s %26s %26s %6s %7s\n", "lateness in µs", "edges", "pin: median, 99%, worst", "time.Sleep: the same", "missed", "> guard")
	for _, load := range []string{"idle", "busy", "tasks"} {
		for _, priority := range []int{0, config.Default().Gateway.Priority} {
			name := fmt.Sprintf("%s,priority=%d", load, priority)
			if *runFor == 0 && (priority == 0 || testing.Short() && load != "idle") {
				continue
			}
			t.Run(name, func(t *testing.T) { table += fmt.Sprintf("%-24s %s\n", name, measureEdges(t, load, priority)) })
		}
	}
	t.Log(table)
}

func measureEdges(t *testing.T, load string, priority int) string {
	c := world.NewConfig(solver.PaperModel, timingFrame, world.Names(10))
	c.Gateway.StateDir, c.Gateway.Priority, c.Radio.Driver = t.TempDir(), priority, config.None
	for i := range c.Devices {
		c.Devices[i].Key = config.Device{}.Key
	}
	board, err := bench.New(c, bench.Options{})
	must(t, err)
	broker := mqtttest.NewBroker()
	t.Cleanup(broker.Close)
	edges := newEdgeLog(max(int(*runFor/timingFrame), 3))
	board.ObservePin(edges.note)
	var log lineCounter
	g, err := gateway.New(gateway.Options{Config: c, Board: board, Dial: broker.Dial, Log: slog.New(slog.NewTextHandler(&log, nil)), OnFrame: func(plan *scheduler.Plan) {
		edges.match(plan)
		for i, d := range c.Devices {
			broker.Publish(mqtttest.Message{Topic: topics.Report(d.ID), Payload: fmt.Appendf(nil, `{"gain":%g}`, 1e-5/float64(1+i))})
			if load == "tasks" && plan.Frame%10 == 0 {
				// Each is seconds of work, so the queue never empties.
				task, _ := mqtt.Marshal(&mqtt.Task{ID: mqtt.NumberID(plan.Frame), Kind: "hashchain", Data: binary.LittleEndian.AppendUint32(nil, 1<<23)})
				broker.Publish(mqtttest.Message{Topic: topics.Task(d.ID), Payload: task})
			}
		}
	}})
	must(t, err)
	if load == "busy" {
		occupyCores(t)
	}
	background(t, g.Run)

	var sleeps []time.Duration
	for next, limit := time.Now(), time.Now().Add(2**runFor+time.Minute); !edges.full(); {
		next = next.Add(timingFrame/2 + 337*time.Microsecond) // out of step with the frames
		time.Sleep(time.Until(next))
		if sleeps = append(sleeps, time.Since(next)); next.After(limit) {
			t.Fatalf("too few pulses in %+v", g.Stats())
		}
	}
	if _, last := log.read(); strings.Contains(strings.Join(last, ""), "without real-time priority") {
		return "not allowed: run it as root"
	}
	edges.mu.Lock()
	defer edges.mu.Unlock()
	if early := slices.Min(edges.late); early < 0 {
		t.Errorf("an edge came %v before its time", -early)
	}
	overruns := 0
	for i := 1; i < len(edges.late); i += 2 {
		if edges.late[i] > c.Gateway.Guard {
			overruns++
		}
	}
	return fmt.Sprintf("%6d %26s %26s %6d %7d", len(edges.late), spread(edges.late), spread(sleeps), g.Stats().Missed, overruns)
}

// occupyCores keeps every core busy with another process until the test ends.
func occupyCores(t *testing.T) {
	for range runtime.NumCPU() {
		// It ends by itself if the test is killed.
		spin := exec.CommandContext(t.Context(), "sh", "-c", "while kill -0 $PPID; do :; done")
		must(t, spin.Start())
		background(t, func(context.Context) error { _ = spin.Wait(); return nil })
	}
}

// edgeLog times the pin's edges against their plans.
type edgeLog struct {
	seen chan time.Time // takes no lock that the frame loop could have to wait for long

	mu   sync.Mutex
	late []time.Duration // of a rise, then its fall, and so on
}

func newEdgeLog(pulses int) *edgeLog {
	return &edgeLog{seen: make(chan time.Time, 1024), late: make([]time.Duration, 0, 2*pulses)}
}

func (e *edgeLog) note(at time.Time, _ bool) {
	select {
	case e.seen <- at:
	default:
	}
}

// match takes the two edges of a plan that was carried out.
func (e *edgeLog) match(plan *scheduler.Plan) {
	if plan.Outcome.OnTime == 0 {
		return
	}
	for len(e.seen) >= 2 {
		rise, fall := (<-e.seen).Sub(plan.Start), (<-e.seen).Sub(plan.Start)
		if rise < -plan.Length/2 {
			continue // of a plan that this reader lost
		}
		e.mu.Lock()
		if len(e.late) < cap(e.late) {
			e.late = append(e.late, rise-plan.Supply.Start, fall-plan.Supply.End())
		}
		e.mu.Unlock()
		return
	}
}

func (e *edgeLog) full() bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	return len(e.late) == cap(e.late)
}

// spread returns the median, the 99th percentile and the worst, in microseconds.
func spread(times []time.Duration) string {
	sorted := slices.Sorted(slices.Values(times))
	at := func(percent int) int64 { return sorted[(len(sorted)*percent+99)/100-1].Microseconds() }
	return fmt.Sprintf("%7d %7d %7d", at(50), at(99), at(100))
}
