package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"math"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/wpmec/wpmec/internal/need"
	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/mqtt/mqtttest"
)

const runConfig = `
[gateway]
id = "lab"
frame = "200ms"
model = "paper"
method = "certified"
state_dir = "state"
[mqtt]
broker = %q
[http]
listen = ""
[radio]
driver = "none"
[transmitter]
driver = "none"
[[device]]
id = "wd1"
weight = 2
link = "mqtt"
[[device]]
id = "wd2"
cycles_per_bit = 100
`

// daemonProcess is a program that runs beside a test, with its output as lines.
type daemonProcess struct {
	*exec.Cmd
	t     *testing.T
	lines chan string
}

func startDaemon(t *testing.T, env []string, args ...string) *daemonProcess {
	t.Helper()
	p := &daemonProcess{exec.Command(args[0], args[1:]...), t, make(chan string, 4096)}
	p.Env = append(os.Environ(), env...)
	out, err := p.StdoutPipe()
	if p.Stderr = p.Stdout; err == nil {
		err = p.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = p.Process.Kill(); _ = p.Wait() })
	go func() {
		defer close(p.lines)
		for s := bufio.NewScanner(out); s.Scan(); {
			p.lines <- s.Text()
		}
	}()
	return p
}

// await returns the next line that holds text.
func (p *daemonProcess) await(text string) string {
	p.t.Helper()
	var seen []string
	for deadline := time.After(time.Minute); ; {
		select {
		case line, open := <-p.lines:
			if strings.Contains(line, text) {
				return line
			}
			if seen = append(seen, line); open {
				continue
			}
		case <-deadline:
		}
		p.t.Fatalf("%s never said %q:\n%s", p.Path, text, strings.Join(seen, "\n"))
	}
}

func saveRunConfig(t *testing.T, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestRunTurnsReportsOnMosquittoIntoTheScheduleOfSolve(t *testing.T) {
	t.Parallel()
	broker := mqtttest.StartMosquitto(t, need.Tool(t, "mosquitto"))
	port, path := strconv.Itoa(broker.Port), filepath.Join(t.TempDir(), "wpmec.toml")
	// A busy machine may take more than the usual five turns to start the second publisher.
	saveRunConfig(t, path, strings.Replace(fmt.Sprintf(runConfig, broker.URL), "[mqtt]", "missed_turns = 1000\n[mqtt]", 1))
	sub := startDaemon(t, nil, need.Tool(t, "mosquitto_sub"), "-h", "127.0.0.1", "-p", port, "-t", "wpmec/lab/schedule", "-t", "wpmec/lab/status")
	run := startDaemon(t, []string{"WPMEC_RUN_DIR=" + t.TempDir()}, "wpmec", "run", "--config", path)
	sub.await(`"frame"`)
	for id, gain := range map[string]string{"wd1": "1.2e-5", "wd2": "2.1e-6"} {
		pub := exec.Command(need.Tool(t, "mosquitto_pub"), "-h", "127.0.0.1", "-p", port, "-t", "wpmec/lab/device/"+id+"/report", "-m", `{"gain":`+gain+`}`)
		if out, err := pub.CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, out)
		}
	}
	var s mqtt.Schedule
	for len(s.Devices) != 2 || s.Devices[0].Gain == 0 || s.Devices[1].Gain == 0 {
		if s = (mqtt.Schedule{}); mqtt.Unmarshal([]byte(sub.await(`"frame"`)), &s) != nil || s.Frame > 300 {
			t.Fatalf("the schedule is %+v", s)
		}
	}
	solve := exec.Command("wpmec", "solve", "-", "--weights", "2,1", "--json", "--usable", fmt.Sprint(s.Usable))
	solve.Stdin = strings.NewReader("1.2e-5,2.1e-6\n")
	out, err := solve.Output()
	var solved struct{ Rate float64 }
	if err != nil || json.Unmarshal(out, &solved) != nil || math.Abs(s.Rate/solved.Rate-1) > 2e-6 {
		t.Errorf("the schedule's rate is %v; solve says %s (%v)", s.Rate, out, err)
	}
	_ = run.Process.Kill()
	sub.await(`"offline"`)
}

func TestRunServesSystemdAndReloadsOnAHangup(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	path, socket := filepath.Join(dir, "wpmec.toml"), fmt.Sprintf("@wpmec-test-%d", os.Getpid())
	systemd, err := net.ListenPacket("unixgram", socket)
	if err != nil {
		t.Skipf("no abstract sockets here: %v", err)
	}
	defer systemd.Close()
	notified := func(want string) {
		t.Helper()
		_ = systemd.SetDeadline(time.Now().Add(time.Minute))
		for buf := make([]byte, 64); ; {
			if n, _, err := systemd.ReadFrom(buf); err != nil {
				t.Fatalf("no %s: %v", want, err)
			} else if string(buf[:n]) == want {
				return
			}
		}
	}
	good := strings.Replace(fmt.Sprintf(runConfig, "embedded"), "[http]", "listen = \"127.0.0.1:0\"\n[http]", 1)
	saveRunConfig(t, path, good)
	run := startDaemon(t, []string{"NOTIFY_SOCKET=" + socket, "WPMEC_RUN_DIR=" + dir}, "wpmec", "run", "--config", path)
	notified("READY=1")

	saveRunConfig(t, path, good+"wieght = 3\n")
	_ = run.Process.Signal(syscall.SIGHUP)
	if line := run.await("old one keeps running"); !strings.Contains(line, "wpmec.toml:24") || !strings.Contains(line, "weight") {
		t.Errorf("it does not say why: %s", line)
	}
	notified("WATCHDOG=1")
	saveRunConfig(t, path, good+"[[device]]\nid = \"wd3\"\n")
	_ = run.Process.Signal(syscall.SIGHUP)
	run.await("reloaded the config: 3 devices")

	if out, err := (&exec.Cmd{Path: run.Path, Args: run.Args, Env: run.Env}).CombinedOutput(); err == nil || !strings.Contains(string(out), "another wpmec") {
		t.Errorf("a second gateway on the same state folder: %v, %s", err, out)
	}
	_ = run.Process.Signal(syscall.SIGQUIT)
	notified("STOPPING=1")
	if run.await("the transmitter is off"); run.Wait() != nil {
		t.Errorf("it ended with %v", run.ProcessState)
	}
}
