//go:build unix

package main

import (
	"bufio"
	"context"
	"encoding/json"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/wpmec/wpmec/internal/need"
	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/mqtt/mqtttest"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
)

// liveDemo is a demo in a process of its own.
type liveDemo struct {
	*exec.Cmd
	t     *testing.T
	ctx   context.Context
	out   io.ReadCloser
	lines *bufio.Scanner
}

func startDemo(t *testing.T, args ...string) *liveDemo {
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	d := &liveDemo{Cmd: exec.CommandContext(ctx, "wpmec", append([]string{"demo", "--listen="}, args...)...), t: t, ctx: ctx}
	d.Env = append(os.Environ(), "TMPDIR="+t.TempDir())
	var err error
	if d.out, err = d.StdoutPipe(); err == nil {
		err = d.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { cancel(); _ = d.Wait() })
	d.lines = bufio.NewScanner(d.out)
	return d
}

// await reads up to a line that matches, and returns the match and its groups.
func (d *liveDemo) await(pattern string) []string {
	d.t.Helper()
	for wanted := regexp.MustCompile(pattern); d.lines.Scan(); {
		if match := wanted.FindStringSubmatch(d.lines.Text()); match != nil {
			return match
		}
	}
	d.t.Fatalf("the demo ended without %q", pattern)
	return nil
}

// nextSchedule subscribes, and returns the first schedule that is wanted.
func (d *liveDemo) nextSchedule(broker string, wanted func(*mqtt.Schedule) bool) *mqtt.Schedule {
	client, err := mqtt.NewClient(mqtt.Options{Broker: broker})
	if err != nil {
		d.t.Fatal(err)
	}
	ctx, found := context.WithCancel(d.ctx)
	defer found()
	var first *mqtt.Schedule
	client.Subscribe("wpmec/demo/schedule", func(m mqtt.Delivery) {
		if s := new(mqtt.Schedule); first == nil && json.Unmarshal(m.Payload, s) == nil && wanted(s) {
			first = s
			found()
		}
	})
	if err := client.Run(ctx); err != nil || first == nil {
		d.t.Fatalf("no schedule came: %v", err)
	}
	return first
}

func TestDemoEndsWithThePinLowOnASignal(t *testing.T) {
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM} {
		t.Run(signal.String(), func(t *testing.T) {
			t.Parallel()
			path := filepath.Join(t.TempDir(), "trace.csv")
			d := startDemo(t, "--frame", "3s", "--devices", "2", "--trace", path, "--broker-listen", "127.0.0.1:0")
			port := d.await(`mosquitto_sub -h 127.0.0.1 -p (\d+)`)[1]
			s := d.nextSchedule("tcp://127.0.0.1:"+port, func(s *mqtt.Schedule) bool { return s.WPT.LengthUs > 0 })
			time.Sleep(time.Until(time.UnixMicro(s.StartUnixUs).Add(s.WPT.Start() + s.WPT.Length()/8)))
			if err := d.Process.Signal(signal); err != nil {
				t.Fatal(err)
			}
			d.await("The transmitter is off")
			_, _ = io.Copy(io.Discard, d.out)
			if err := d.Wait(); err != nil {
				t.Error(err)
			}
			trace, _ := os.ReadFile(path)
			if edges := regexp.MustCompile(`wpt,\d`).FindAllString(string(trace), -1); len(edges) < 3 || edges[len(edges)-1] != "wpt,0" {
				t.Errorf("the pin's edges are %q", edges)
			}
		})
	}
}

func TestDemoRunsOnMosquitto(t *testing.T) {
	t.Parallel()
	m := mqtttest.StartMosquitto(t, need.Tool(t, "mosquitto"))
	d := startDemo(t, "--frame", "200ms", "--devices", "3", "--broker", m.URL)
	s := d.nextSchedule(m.URL, func(s *mqtt.Schedule) bool { return s.Devices[0].Mode == mqtt.Offload })
	if len(s.Devices) != 3 || s.Rate <= s.LocalRate {
		t.Errorf("%+v", s)
	}
	d.await(`Mbit/s  wd1`)
}

func TestDemoEndsInOrderWhenItsReaderLeaves(t *testing.T) {
	t.Parallel()
	d := startDemo(t, "--frame", "100ms", "--devices", "1", "--broker-listen", "127.0.0.1:0")
	d.await("offloading")
	d.out.Close()
	err := d.Wait()
	if left, _ := os.ReadDir(strings.TrimPrefix(d.Env[len(d.Env)-1], "TMPDIR=")); err != nil || len(left) > 0 {
		t.Errorf("it ended with %v, and left %v", err, left)
	}
}

func TestDemoRowNamesAsManyAsFit(t *testing.T) {
	plan := &scheduler.Plan{Commands: []scheduler.Command{{ID: "quiet", Mode: solver.Sleep}}}
	for _, id := range []string{"door", "window", "desk"} {
		plan.Commands = append(plan.Commands, scheduler.Command{ID: id, Mode: solver.Offload, State: scheduler.Online})
	}
	for width, want := range map[int]string{
		27: "door window desk (1 silent)", 26: "door window +1 (1 silent)", 20: "door +2 (1 silent)", -5: "3 devices (1 silent)",
	} {
		if got := (&demoScreen{width: width}).who(plan); got != want {
			t.Errorf("in %d columns: %q, want %q", width, got, want)
		}
	}
	for v, want := range map[float64]string{0: "0 bit/s", 9.996: "10.0 bit/s", 999.6: "1.00 kbit/s", 3140645: "3.14 Mbit/s"} {
		if got := bitRate(v); got != want {
			t.Errorf("%v is %q, want %q", v, got, want)
		}
	}
}
