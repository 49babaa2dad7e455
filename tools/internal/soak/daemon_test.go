package soak

import (
	"bufio"
	"context"
	"flag"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/wpmec/wpmec/internal/need"
	"github.com/wpmec/wpmec/mqtt/mqtttest"
	"github.com/wpmec/wpmec/tools/internal/world"
)

var wpmec = flag.String("wpmec", "", "the program to put under load (default: build it)")

// program returns the path of wpmec.
func program(t *testing.T) string {
	if _, err := os.Stat("/proc/self/stat"); err != nil {
		need.Missing(t, "there is no /proc to measure a process by")
	}
	if *wpmec != "" {
		return *wpmec
	}
	path := filepath.Join(t.TempDir(), "wpmec")
	build := exec.Command("go", "build", "-ldflags=-s -w", "-o", path, "../../wpmec")
	if *runFor > 0 {
		build.Env = append(os.Environ(), "CGO_ENABLED=0") // as in the packages; it can mean compiling everything anew
	}
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return path
}

// daemon is a wpmec run process with its own Mosquitto, and with the journal and HTTP on.
type daemon struct {
	broker  *mqtttest.Mosquitto
	pid     int
	address string
	log     lineCounter
}

func startDaemon(t *testing.T, program string, devices int, frame time.Duration) *daemon {
	d := &daemon{broker: mqtttest.StartMosquitto(t, need.Tool(t, "mosquitto"))}
	free, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	d.address = free.Addr().String()
	var text strings.Builder
	fmt.Fprintf(&text, "[gateway]\nid = %q\nframe = %q\n[mqtt]\nbroker = %q\n[http]\nlisten = %q\n", world.GatewayID, frame, d.broker.URL, d.address)
	for i, id := range world.Names(devices) {
		fmt.Fprintf(&text, "[[device]]\nid = %q\nweight = %d\ncycles_per_bit = 10000\n", id, 1+i%2)
	}
	dir := t.TempDir()
	cmd := exec.Command(program, "run", "--config", "wpmec.toml")
	cmd.Dir, cmd.Stderr = dir, &d.log
	must(t, os.WriteFile(filepath.Join(dir, "wpmec.toml"), []byte(text.String()), 0o600), free.Close(), cmd.Start())
	d.pid = cmd.Process.Pid
	background(t, func(ctx context.Context) error {
		defer context.AfterFunc(ctx, func() { _ = cmd.Process.Signal(syscall.SIGTERM) })()
		if err := cmd.Wait(); err != nil {
			_, last := d.log.read()
			return fmt.Errorf("wpmec run: %w\n%s", err, strings.Join(last, ""))
		}
		return nil
	})
	return d
}

// metrics returns the samples of /metrics, by their names with the labels.
func (d *daemon) metrics() (map[string]float64, error) {
	client := http.Client{Timeout: time.Minute, Transport: &http.Transport{DisableKeepAlives: true}}
	response, err := client.Get("http://" + d.address + "/metrics")
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	samples, lines := map[string]float64{}, bufio.NewScanner(response.Body)
	for lines.Scan() {
		name, value, _ := strings.Cut(lines.Text(), " ")
		if v, err := strconv.ParseFloat(value, 64); err == nil {
			samples[name] = v
		}
	}
	return samples, lines.Err()
}

// usage is what a process has taken so far.
type usage struct {
	cpu    time.Duration
	peakMB float64 // resident
	fileMB float64 // of what is resident now, the program's own file
}

func usageOf(t *testing.T, pid int) usage {
	const tick = 10 * time.Millisecond // USER_HZ is 100 on every Linux
	stat, err1 := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	status, err2 := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	must(t, err1, err2)
	_, rest, _ := strings.Cut(string(stat), ") ")
	number := func(text string) (n float64) {
		_, err := fmt.Sscan(text, &n)
		must(t, err)
		return n
	}
	size := func(name string) float64 {
		_, kB, _ := strings.Cut(string(status), name)
		return number(kB) * 1024 / 1e6
	}
	user, system := number(strings.Fields(rest)[11]), number(strings.Fields(rest)[12])
	return usage{time.Duration(user+system) * tick, size("VmHWM:"), size("RssFile:")}
}
