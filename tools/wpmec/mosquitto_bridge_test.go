package main

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/wpmec/wpmec/internal/need"
	"github.com/wpmec/wpmec/mqtt/mqtttest"
)

func TestABridgeShowsAGatewayAndCarriesRequestsOnlyIfAsked(t *testing.T) {
	for _, requests := range []bool{false, true} {
		hub, site := newSecuredSite(t, true), newSecuredSite(t, false)
		hub.certify("client", "bridge-lab", "bridge-shed")
		hub.serve("--bridge", "lab,shed")
		for from, to := range map[string]string{"ca.pem": "upstream-ca.pem", "bridge-lab.pem": "bridge-lab.pem", "bridge-lab-key.pem": "bridge-lab-key.pem"} {
			hub.must(os.Link(hub.path(from), site.path(to)))
		}
		far, shed := hub.connect(hub.options("operator")), hub.connect(hub.options("bridge-shed"))
		site.serve("--config", "wpmec.toml", "--upstream", "localhost:"+hub.port, fmt.Sprint("--upstream-requests=", requests))
		gateway, near := site.connect(site.options("lab")), site.connect(site.options("operator"))
		hub.until("the bridge", func() bool { return far.has("wpmec-bridge/lab 1") })

		site.must(gateway.Publish("wpmec/lab/device/wd1/result", []byte("private")))
		site.pass(gateway, far, "wpmec/lab/schedule", "plan")
		hub.must(shed.Publish("wpmec/lab/status", []byte("forged")))
		hub.must(shed.Publish("wpmec/lab/request/resume", []byte("forged")))
		hub.pass(shed, far, "wpmec/shed/status", "own")
		if requests {
			hub.pass(far, gateway, "wpmec/lab/request/pause", "far")
		} else {
			hub.pass(far, far, "wpmec/lab/request/pause", "far")
			site.pass(gateway, far, "wpmec/lab/schedule", "next")
			site.pass(near, gateway, "wpmec/lab/request/pause", "near")
		}
		if gateway.has("wpmec/lab/request/pause far") != requests || gateway.has("wpmec/lab/request/resume forged") ||
			far.has("wpmec/lab/status forged") || far.has("wpmec/lab/device/wd1/result private") {
			t.Errorf("with requests %t, the gateway heard %q, and the hub's operator %q", requests, gateway.heard, far.heard)
		}
		site.broker.Stop()
		hub.until("the bridge's will", func() bool { return far.has("wpmec-bridge/lab 0") })
	}
}

// python runs the Python device until it prints a line that matches.
func (s *securedSite) python(pattern string, args ...string) {
	const python = "/usr/bin/python3"
	if exec.Command(python, "-c", "import paho.mqtt.client").Run() != nil {
		need.Missing(s.t, "Debian's python3-paho-mqtt is not installed")
	}
	cmd := exec.CommandContext(s.ctx, python, append([]string{need.Root(s.t) + "/firmware/device/python/device.py"}, args...)...)
	out, _ := cmd.StdoutPipe()
	cmd.Dir, cmd.Stderr = s.dir, cmd.Stdout
	s.must(cmd.Start())
	defer func() { _, _ = cmd.Process.Kill(), cmd.Wait() }()
	var text strings.Builder
	for lines, want := bufio.NewScanner(out), regexp.MustCompile(pattern); lines.Scan(); text.WriteString(lines.Text() + "\n") {
		if want.Match(lines.Bytes()) {
			return
		}
	}
	s.t.Errorf("device.py printed no %s:\n%s", pattern, &text)
}

func TestEveryClientWarnsOfAPasswordInClear(t *testing.T) {
	if testing.Short() {
		t.Skip("it starts a process for each client")
	}
	s := newSecuredSite(t, false)
	s.broker = mqtttest.StartMosquitto(t, need.Tool(t, "mosquitto"))
	// 0.0.0.0 reaches the test's broker over loopback, and looks like another machine.
	broker := fmt.Sprint("tcp://0.0.0.0:", s.broker.Port)
	s.write("password", "secret\n")
	s.write("clear.toml", "[http]\nlisten = ''\n[mqtt]\nusername = 'lab'\npassword_file = 'password'\nbroker = '"+broker+"'\n")
	login := []string{"--username", "wd1", "--password-file", "password"}
	for _, args := range [][]string{{"check", "clear.toml"}, {"doctor", "--config", "clear.toml"}} {
		if out, _ := s.command(args...).CombinedOutput(); !strings.Contains(string(out), " in clear") {
			t.Errorf("%s printed %s", args[0], out)
		}
	}
	s.start(" in clear", "run", "--config", "clear.toml")
	for _, args := range [][]string{{"device", "--id", "wd1", "--gain", "1e-6"}, {"worker"}, {"demo", "--listen", "", "--state-dir", "demo"}} {
		s.start(" in clear", append(append(args, "--broker", broker), login...)...)
	}
	s.python(" in clear", append(login, "--host", "0.0.0.0", "--port", fmt.Sprint(s.broker.Port))...)
}
