package cnode_test

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/tools/internal/bench"
	"github.com/wpmec/wpmec/tools/internal/cnode"
)

// steady returns a device with a light task every few seconds.
func steady(node string) *device {
	return &device{
		Options:      cnode.Options{Command: []string{node}, Harvester: charged, DriftPPM: 100},
		cyclesPerBit: light, every: 3 * time.Second, makeTask: lightTask,
	}
}

func TestFindsItsBeaconFromAColdStart(t *testing.T) {
	node := hostProgram(t, "node")
	for _, c := range []struct {
		name    string
		devices int
		metres  float64
		limit   time.Duration
		change  func(*config.Config)
	}{
		{"alone", 1, 2, 10 * time.Second, func(*config.Config) {}},
		{"at 8 m", 1, 8, 10 * time.Second, func(*config.Config) {}},
		{"with short frames", 1, 2, 10 * time.Second, func(c *config.Config) { c.Gateway.Frame = 100 * time.Millisecond }},
		{"with frames of a minute", 1, 4, 15 * time.Minute, func(c *config.Config) { c.Gateway.Frame = time.Minute }},
		{"with a slow transmitter", 1, 4, 10 * time.Minute, func(c *config.Config) {
			c.Gateway.Frame, c.Transmitter.Startup = 5*time.Second, 500*time.Millisecond
		}},
		{"among 40 that take turns", 40, 3, 2 * time.Minute, func(*config.Config) {}},
	} {
		t.Run(c.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				cfg, d := newConfig(c.devices), steady(node)
				c.change(cfg)
				d.metres = c.metres
				s, began := start(t, cfg, bench.Options{}, *seed, d), time.Now()
				took := s.await("it reports", c.limit, d, func() bool { return len(d.sent) > 0 })
				var used usage
				d.with(func() { used.add(d.draws, began, time.Now()) })
				t.Logf("after %v, with %v of listening and %.1f mJ", took, used.receiving.Round(time.Millisecond), 1e3*used.joules)
				s.awaitTasks(d, 1, 4*max(cfg.Gateway.Frame, time.Minute))
				if s.finish(); d.Work().Brownouts > 0 || used.receiving == 0 {
					t.Errorf("%+v after %v of listening", d.Work(), used.receiving)
				}
			})
		})
	}
}

func TestRemembersWhereItsBeaconWas(t *testing.T) {
	node := hostProgram(t, "node")
	synctest.Test(t, func(t *testing.T) {
		cfg, d := newConfig(1), steady(node)
		cfg.Gateway.Frame, cfg.Transmitter.Startup, cfg.Gateway.WakeDuty = 2*time.Second, 300*time.Millisecond, 0.3
		s := start(t, cfg, bench.Options{}, *seed, d)
		var listened [2]usage
		for life := range listened {
			s.await("it has power", 5*time.Minute, d, func() bool { return d.Stats().PowerUps > life })
			began, sent := time.Now(), 0
			d.with(func() { sent = len(d.sent) })
			s.await("it reports", 5*time.Minute, d, func() bool { return len(d.sent) > sent })
			d.with(func() { listened[life].add(d.draws, began, time.Now()) })
			s.awaitTasks(d, 2, 3*time.Minute)
			d.Drain()
		}
		s.finish()
		if first, again := listened[0].receiving, listened[1].receiving; again > first/4 || d.Stats().Writes[ringWords] != 1 {
			t.Errorf("it listened for %v, and then for %v, and stored the lead %d times", first, again, d.Stats().Writes[ringWords])
		}
	})
}

func TestJoinsOnABenchSupplyWithoutAHarvester(t *testing.T) {
	node := hostProgram(t, "node")
	synctest.Test(t, func(t *testing.T) {
		d := steady(node)
		d.Mains = true
		s := start(t, newConfig(1), bench.Options{}, *seed, d)
		s.awaitTasks(d, 5, 2*time.Minute)
		s.finish()
	})
}

func TestKeepsItsTasksWhenTheGatewayRestarts(t *testing.T) {
	node := hostProgram(t, "node")
	synctest.Test(t, func(t *testing.T) {
		d := steady(node)
		d.cyclesPerBit, d.makeTask = heavy, heavyTask
		s := start(t, newConfig(1), bench.Options{Loss: 0.1}, *seed, d)
		s.awaitTasks(d, 3, 3*time.Minute)
		sent := 0
		d.with(func() { sent = len(d.sent) })
		s.await("it sends a fragment", 3*time.Minute, d, func() bool {
			return slices.ContainsFunc(d.sent[sent:], isFragment)
		})
		var held []cnode.Task
		d.with(func() { held = slices.Clone(d.open) })
		time.Sleep(time.Second)
		s.StartGateway()
		s.awaitTasks(d, len(held)+8, 5*time.Minute)
		s.finish()
		for _, task := range held {
			if !slices.ContainsFunc(d.done, func(done cnode.Done) bool { return slices.Equal(done.Data, task.Data) }) {
				t.Errorf("the task %x was never finished", task.Data)
			}
		}
		if work := d.Work(); work.Brownouts > 0 || len(held) == 0 {
			t.Errorf("%+v, with %d tasks at the restart", work, len(held))
		}
	})
}
