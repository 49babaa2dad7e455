package soak

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"
)

// trial is a daemon and its devices.
type trial struct {
	devices, flood int
	daemon         *daemon
	fleet          *fleet
}

// reading holds a trial's totals.
type reading struct {
	at                                time.Time
	gateway, broker                   usage
	frames, missed, dropped, logged   float64
	commands, late, offloads, resting float64
}

// figures are what passed between two readings.
type figures struct {
	reading
	cores, brokerCores, seconds float64
}

// TestLoad runs gateways of three sizes side by side, each in a process of its own.
func TestLoad(t *testing.T) {
	if testing.Short() {
		t.Skip("it builds wpmec")
	}
	if *runFor == 0 {
		runTrials(t, &trial{devices: 30, flood: 1000})
		return
	}
	f := runTrials(t, &trial{devices: 10}, &trial{devices: 100}, &trial{devices: 1000})
	small, middle, large := f[0], f[1], f[2]
	cpu, memory := large.cores/middle.cores, large.gateway.peakMB/middle.gateway.peakMB
	t.Logf("from 100 devices to 1,000, time grows %.1f-fold and memory %.1f-fold", cpu, memory)
	for target, met := range map[string]bool{
		"no missed frame":                         small.missed+middle.missed+large.missed == 0,
		"10 devices in 2% of a core and 40 MB":    small.cores < 0.02 && small.gateway.peakMB < 40,
		"1,000 devices in half a core and 100 MB": large.cores < 0.5 && large.gateway.peakMB < 100,
		"at most tenfold growth":                  cpu <= 10 && memory <= 10,
	} {
		if !met {
			t.Errorf("not met: %s", target)
		}
	}
}

func TestFlood(t *testing.T) {
	if *runFor == 0 {
		t.Skip("it needs -for")
	}
	for _, devices := range []int{10, 1000} {
		t.Run(fmt.Sprint(devices, " devices"), func(t *testing.T) {
			const rate = 20_000
			if f := runTrials(t, &trial{devices: devices, flood: rate})[0]; f.missed > 0 {
				t.Error("the flood cost frames")
			} else if f.dropped/f.seconds < 0.95*rate {
				t.Error("the flood did not reach the gateway in full: the machine is too slow or too busy for this test")
			}
		})
	}
}

// runTrials measures from when every device has work. Without -for, it ends as soon as each trial has
// shown all that it should.
func runTrials(t *testing.T, trials ...*trial) []figures {
	path, frame := program(t), time.Second
	if *runFor == 0 {
		frame /= 4
	}
	for _, k := range trials {
		k.daemon = startDaemon(t, path, k.devices, frame)
		k.fleet = startFleet(t, k.daemon.broker.URL, k.devices)
		await(t, "work for every device", func() bool { return k.fleet.heard.Load() == int64(k.devices) })
	}
	before := make([]reading, len(trials))
	for i, k := range trials {
		if k.flood > 0 {
			background(t, func(ctx context.Context) error { return flood(ctx, realBroker{k.daemon.broker}, k.flood) })
		}
		before[i] = k.read(t)
	}
	for end := time.Now().Add(*runFor); time.Now().Before(end); {
		time.Sleep(min(time.Until(end), 15*time.Second))
		for _, k := range trials {
			k.read(t) // as Prometheus would
		}
	}
	all := make([]figures, len(trials))
	for i, k := range trials {
		await(t, "commands, slots and dropped messages", func() bool {
			all[i] = k.read(t).since(before[i])
			return all[i].commands >= float64(3*k.devices) && all[i].offloads > 0 && all[i].dropped >= float64(k.flood)
		})
		t.Log(all[i].describe(k))
	}
	return all
}

func (k *trial) read(t *testing.T) reading {
	m, err := k.daemon.metrics()
	must(t, err)
	frames, ok := m["wpmec_frames_total"]
	missed, also := m["wpmec_frames_missed_total"]
	if !ok || !also {
		t.Fatal("/metrics does not count frames")
	}
	lines, _ := k.daemon.log.read()
	r := reading{
		at: time.Now(), gateway: usageOf(t, k.daemon.pid), broker: usageOf(t, k.daemon.broker.Process().Pid),
		frames: frames, missed: missed, logged: float64(lines),
		commands: float64(k.fleet.commands.Load()), late: float64(k.fleet.late.Load()),
		offloads: float64(k.fleet.offloads.Load()), resting: float64(k.fleet.resting.Load()),
	}
	for name, n := range m {
		if strings.HasPrefix(name, "wpmec_dropped_total") {
			r.dropped += n
		}
	}
	return r
}

func (r reading) since(b reading) figures {
	seconds := r.at.Sub(b.at).Seconds()
	r.frames, r.missed, r.dropped, r.logged = r.frames-b.frames, r.missed-b.missed, r.dropped-b.dropped, r.logged-b.logged
	r.commands, r.late, r.offloads, r.resting = r.commands-b.commands, r.late-b.late, r.offloads-b.offloads, r.resting-b.resting
	return figures{r, (r.gateway.cpu - b.gateway.cpu).Seconds() / seconds, (r.broker.cpu - b.broker.cpu).Seconds() / seconds, seconds}
}

func (f figures) describe(k *trial) string {
	return fmt.Sprintf("%d devices, %d bad messages a second, %.0f s\n", k.devices, k.flood, f.seconds) +
		fmt.Sprintf("gateway: %.0f frames, %.0f missed; %.2f%% of a core, at most %.1f MB resident (%.1f of it the program's file); %.0f messages dropped a second; %.0f lines of log\n",
			f.frames, f.missed, 100*f.cores, f.gateway.peakMB, f.gateway.fileMB, f.dropped/f.seconds, f.logged) +
		fmt.Sprintf("devices: %.0f commands, %.0f after their frame's start, %.0f to sleep; %.1f slots a frame\n", f.commands, f.late, f.resting, f.offloads/f.frames) +
		fmt.Sprintf("Mosquitto: %.2f%% of a core, %.1f MB", 100*f.brokerCores, f.broker.peakMB)
}

// await waits for a condition on the real clock.
func await(t *testing.T, what string, met func() bool) {
	t.Helper()
	for limit := time.Now().Add(2 * time.Minute); !met(); time.Sleep(200 * time.Millisecond) {
		if time.Now().After(limit) {
			t.Fatalf("waited in vain for %s", what)
		}
	}
}
