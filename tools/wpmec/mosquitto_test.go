package main

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/wpmec/wpmec/internal/need"
	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/mqtt/mqtttest"
)

// securedSite is a Mosquitto with the settings that wpmec mosquitto writes for the gateway lab, whose
// devices are wd1 and wd2, the joined wd9, and the keyed air1.
type securedSite struct {
	*dryRun
	certificates bool
	port         string // for TLS
}

var siteUsers = []string{"lab", "wd1", "wd2", "wd9", "air1", "operator", "worker"}

func newSecuredSite(t *testing.T, certificates bool) *securedSite {
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	t.Cleanup(cancel)
	s := &securedSite{dryRun: &dryRun{t: t, ctx: ctx, dir: t.TempDir()}, certificates: certificates, port: unusedPort(t)}
	login := fmt.Sprintf("broker = 'tcp://127.0.0.1:%s'\nusername = 'lab'\npassword_file = 'lab.password'", unusedPort(t))
	s.certify("broker", "localhost", "127.0.0.1")
	if certificates {
		login = fmt.Sprintf("broker = 'tls://localhost:%s'\nca_file = 'ca.pem'\ncert_file = 'lab.pem'\nkey_file = 'lab-key.pem'", s.port)
		s.certify(append([]string{"client"}, siteUsers...)...)
	}
	text := "[mqtt]\n" + login + "\n[http]\nlisten = ''\n[[device]]\nid = 'wd1'\n[[device]]\nid = 'wd2'\n[gateway]\nid = 'lab'\nframe = '200ms'\n"
	s.write("wpmec.toml", text)
	s.write("radio.toml", text+"[radio]\ndriver = 'sx1276'\n[[device]]\nid = 'air1'\nlink = 'air'\nkey_file = 'elsewhere.key'\n")
	s.write("state/state.json", `{"v":1,"boot":1,"joined":[{"id":"wd9","weight":1}]}`)
	return s
}

func unusedPort(t *testing.T) string {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	return fmt.Sprint(l.Addr().(*net.TCPAddr).Port)
}

func (s *securedSite) path(name string) string { return filepath.Join(s.dir, name) }

func (s *securedSite) write(name, text string) {
	s.must(os.MkdirAll(filepath.Dir(s.path(name)), 0o755))
	s.must(os.WriteFile(s.path(name), []byte(text), 0o600))
}

func (s *securedSite) tool(program string, args ...string) {
	cmd := exec.CommandContext(s.ctx, program, args...)
	cmd.Dir = s.dir
	if out, err := cmd.CombinedOutput(); err != nil {
		s.t.Fatalf("%s %v: %v\n%s", program, args, err, out)
	}
}

func (s *securedSite) certify(args ...string) {
	need.Tool(s.t, "openssl")
	s.tool(filepath.Join(need.Root(s.t), "deploy/mosquitto/certificate"), args...)
}

// serve starts the broker on what wpmec mosquitto writes with the flags.
func (s *securedSite) serve(flags ...string) *securedSite {
	s.tool("wpmec", append([]string{"mosquitto", "--out", ".", "--listen", "127.0.0.1:" + s.port}, flags...)...)
	for _, user := range siteUsers {
		if !s.certificates {
			s.write(user+".password", "secret of "+user+"\n")
			s.tool(need.Tool(s.t, "mosquitto_passwd"), "-b", "passwords", user, "secret of "+user)
		}
	}
	s.broker = mqtttest.StartMosquitto(s.t, need.Tool(s.t, "mosquitto"), "include_dir "+s.dir)
	return s
}

func (s *securedSite) options(user string) mqtt.Options {
	o := mqtt.Options{Broker: "tls://localhost:" + s.port, CAFile: s.path("ca.pem"), Username: user, Password: "secret of " + user}
	if s.certificates {
		o.Username, o.Password, o.CertFile, o.KeyFile = "", "", s.path(user+".pem"), s.path(user+"-key.pem")
	}
	return o
}

func (s *securedSite) flags(user string) []string {
	if s.certificates {
		return []string{"--ca-file", "ca.pem", "--cert-file", user + ".pem", "--key-file", user + "-key.pem"}
	}
	return []string{"--ca-file", "ca.pem", "--username", user, "--password-file", user + ".password"}
}

// witness is a client that subscribes to everything, and keeps "topic payload" of what it gets.
type witness struct {
	*mqtt.Client
	mu    sync.Mutex
	heard []string
}

func (s *securedSite) connect(o mqtt.Options) *witness {
	client, err := mqtt.NewClient(o)
	s.must(err)
	w := &witness{Client: client}
	client.Subscribe("#", func(d mqtt.Delivery) {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.heard = append(w.heard, d.Topic+" "+string(d.Payload))
	})
	go func() { _ = client.Run(s.ctx) }()
	s.must(client.WaitConnected(s.ctx))
	return w
}

func (w *witness) has(line string) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Contains(w.heard, line)
}

func (s *securedSite) until(what string, done func() bool) {
	s.t.Helper()
	for !done() {
		if s.ctx.Err() != nil {
			s.t.Fatalf("waited in vain for %s; the broker's log:\n%s", what, s.broker.Log())
		}
		time.Sleep(5 * time.Millisecond)
	}
}

// pass sends a message and waits for it. The broker has then dealt with all that from sent before, and
// to has all that was delivered to it before.
func (s *securedSite) pass(from, to *witness, topic, payload string) {
	s.t.Helper()
	s.must(from.Publish(topic, []byte(payload)))
	s.until(topic+" "+payload, func() bool { return to.has(topic + " " + payload) })
}

func forEachLogin(t *testing.T, test func(*testing.T, *securedSite)) {
	for name, certificates := range map[string]bool{"passwords": false, "certificates": true} {
		t.Run(name, func(t *testing.T) { test(t, newSecuredSite(t, certificates)) })
	}
}

func TestEachUserReadsAndWritesOnlyItsOwnTopics(t *testing.T) {
	// A topic's writer, and its readers besides the operator.
	rights := map[string][]string{
		"status": {"lab", "wd1", "wd2", "wd9"}, "schedule": {"lab"}, "joining": {"lab"},
		"request/resume": {"operator", "lab"}, "response/resume": {"lab"},
		"work/gzip": {"lab", "worker"}, "worker/w": {"worker", "lab"}, "probe/w": {"worker", "worker"},
		"device/air1/report": {"nobody"}, "../other/request/resume": {"nobody"},
	}
	for _, id := range []string{"wd1", "wd2", "wd9"} {
		for _, leaf := range []string{"report", "ping", "task"} {
			rights["device/"+id+"/"+leaf] = []string{id, "lab"}
		}
		for _, leaf := range []string{"schedule", "status", "pong", "result"} {
			rights["device/"+id+"/"+leaf] = []string{"lab", id}
		}
	}
	full := func(topic string) string { return filepath.Join("wpmec/lab", topic) }
	forEachLogin(t, func(t *testing.T, s *securedSite) {
		s.serve("--config", "radio.toml")
		users := map[string]*witness{}
		for _, user := range siteUsers {
			users[user] = s.connect(s.options(user))
		}
		for _, user := range append([]string{"air1"}, siteUsers...) {
			for topic := range rights {
				s.must(users[user].Publish(full(topic), []byte(user)))
			}
		}
		for _, last := range []string{"first", "second"} {
			for topic, r := range rights {
				for _, reader := range append([]string{"operator"}, r[1:]...) {
					if r[0] != "nobody" {
						s.pass(users[r[0]], users[reader], full(topic), last)
					}
				}
			}
		}
		for topic, r := range rights {
			for _, writer := range siteUsers {
				for reader, w := range users {
					want := writer == r[0] && (reader == "operator" || slices.Contains(r[1:], reader))
					if got := w.has(full(topic) + " " + writer); got != want {
						t.Errorf("%s from %s reached %s: %t, want %t", topic, writer, reader, got, want)
					}
				}
			}
		}
	})
}

func TestStrangersAreRefused(t *testing.T) {
	forEachLogin(t, func(t *testing.T, s *securedSite) {
		s.serve("--config", "wpmec.toml")
		other := newSecuredSite(t, true)
		cases := map[string]func(*mqtt.Options){
			"an anonymous client":           func(o *mqtt.Options) { *o = mqtt.Options{Broker: o.Broker, CAFile: o.CAFile} },
			"a client without TLS":          func(o *mqtt.Options) { *o = mqtt.Options{Broker: "tcp://localhost:" + s.port} },
			"anonymous on a clear port":     func(o *mqtt.Options) { *o = mqtt.Options{Broker: s.broker.URL} },
			"a broker of another authority": func(o *mqtt.Options) { o.CAFile = other.path("ca.pem") },
			"a wrong password":              func(o *mqtt.Options) { o.Password = "secret of wd2" },
		}
		if s.certificates {
			delete(cases, "a wrong password")
			presents := func(name string) func(*mqtt.Options) {
				return func(o *mqtt.Options) { o.CertFile, o.KeyFile = name+".pem", name+"-key.pem" }
			}
			cases["a certificate of another authority"] = presents(other.path("wd1"))
			cases["the broker's own certificate"] = presents(s.path("broker"))
		}
		for name, spoil := range cases {
			o := s.options("wd1")
			spoil(&o)
			client, err := mqtt.NewClient(o)
			s.must(err)
			ctx, cancel := context.WithCancel(s.ctx)
			go func() { _ = client.Run(ctx) }()
			s.until(name, func() bool { return client.Stats().Failures+client.Stats().Connects > 0 })
			if cancel(); client.Stats().Connects > 0 {
				t.Errorf("%s got a connection", name)
			}
		}
		s.connect(s.options("wd1"))
	})
}

func TestEveryClientWorksOnTheSecuredBroker(t *testing.T) {
	if testing.Short() {
		t.Skip("it starts a process for each client")
	}
	forEachLogin(t, func(t *testing.T, s *securedSite) {
		s.serve("--config", "wpmec.toml")
		as := func(user string, args ...string) []string {
			return slices.Concat(args, []string{"--broker", "tls://localhost:" + s.port}, s.flags(user))
		}
		operator := s.connect(s.options("operator"))
		s.start("mqtt: connected", "run", "--config", "wpmec.toml")
		s.start("worker: ready", as("worker", "worker", "--kinds", "sha256")...)
		for _, id := range []string{"wd1", "wd9"} {
			got := s.output(helloTask, as(id, "device", "--id", id, "--gain", "1.2e-5", "--tasks", "-")...)
			if !strings.Contains(got, helloDigest) {
				t.Errorf("%s printed %s", id, got)
			}
		}
		s.start("", as("wd1", "device", "--gain", "1.2e-5", "--id", "wd1", "--load", "sha256")...)
		s.until("a worker's reply", func() bool {
			operator.mu.Lock()
			defer operator.mu.Unlock()
			return slices.ContainsFunc(operator.heard, func(line string) bool { return strings.Contains(line, `"reply"`) })
		})
		if got := s.output("", "doctor", "--config", "wpmec.toml"); !strings.Contains(got, "accepts the connection") {
			t.Errorf("doctor printed %s", got)
		}
		s.python(`^(local|offload) [0-9a-f]{64}`, append(s.flags("wd2"), "--id", "wd2", "--host", "localhost", "--port", s.port)...)

		s.must(operator.Publish("wpmec/lab/request/pause", []byte(`{"id":1}`)))
		s.until("the answer to a pause", func() bool { return operator.has(`wpmec/lab/response/pause {"v":1,"id":1,"ok":true}`) })
	})
}
