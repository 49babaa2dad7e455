package mqtttest

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// Mosquitto is a real broker that a test has started. It keeps nothing across a restart.
type Mosquitto struct {
	URL  string // such as tcp://127.0.0.1:40001
	Port int

	t               testing.TB
	program, config string
	log             string
	process         *os.Process
	exited          chan struct{}
}

// StartMosquitto runs program, the path of mosquitto, on a free loopback port until the test ends.
// settings are lines of its config that follow the listener's; without any, it admits everyone.
func StartMosquitto(t testing.TB, program string, settings ...string) *Mosquitto {
	t.Helper()
	if len(settings) == 0 {
		settings = []string{"allow_anonymous true"}
	}
	dir := t.TempDir()
	m := &Mosquitto{t: t, program: program, config: filepath.Join(dir, "mosquitto.conf"), log: filepath.Join(dir, "log")}
	t.Cleanup(m.Stop)
	me, err := user.Current()
	if err != nil {
		t.Fatal(err)
	}
	// Another process can take the port between its choice and its use.
	for range 3 {
		m.Port = freePort(t)
		m.URL = fmt.Sprintf("tcp://127.0.0.1:%d", m.Port)
		config := fmt.Sprintf("user %s\nset_tcp_nodelay true\nlistener %d 127.0.0.1\n%s\n", me.Username, m.Port, strings.Join(settings, "\n"))
		if err = os.WriteFile(m.config, []byte(config), 0o600); err != nil {
			break
		}
		if err = m.start(); err == nil {
			return m
		}
	}
	t.Fatal(err)
	return nil
}

func freePort(t testing.TB) int {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	return l.Addr().(*net.TCPAddr).Port
}

func (m *Mosquitto) start() error {
	log, err := os.Create(m.log)
	if err != nil {
		return err
	}
	defer log.Close()
	cmd := exec.Command(m.program, "-c", m.config)
	cmd.Stdout, cmd.Stderr = log, log
	if err := cmd.Start(); err != nil {
		return err
	}
	exited := make(chan struct{})
	m.process, m.exited = cmd.Process, exited
	go func() {
		_ = cmd.Wait()
		close(exited)
	}()
	for deadline := time.After(30 * time.Second); !strings.Contains(m.Log(), " running\n"); {
		select {
		case <-time.After(5 * time.Millisecond):
			continue
		case <-exited:
		case <-deadline:
		}
		m.Stop()
		return fmt.Errorf("mosquitto did not start:\n%s", m.Log())
	}
	return nil
}

// Log returns what the broker has logged since it last started.
func (m *Mosquitto) Log() string {
	log, _ := os.ReadFile(m.log)
	return string(log)
}

// Process returns the running broker, for a test that freezes or measures it.
func (m *Mosquitto) Process() *os.Process { return m.process }

// Stop kills the broker, so that it publishes no will.
func (m *Mosquitto) Stop() {
	if m.process != nil {
		_ = m.process.Kill()
		<-m.exited
		m.process = nil
	}
}

// Restart stops the broker if it runs, and starts an empty one on the same port.
func (m *Mosquitto) Restart() {
	m.t.Helper()
	m.Stop()
	if err := m.start(); err != nil {
		m.t.Fatal(err)
	}
}
