package mqtt

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/wpmec/wpmec/internal/need"
	"github.com/wpmec/wpmec/mqtt/mqtttest"
)

func TestBadOptionsAreRefused(t *testing.T) {
	for want, o := range map[string]Options{
		`broker "" is not an address`:          {},
		"write it like tcp://127.0.0.1:1883":   {Broker: "127.0.0.1:1883"},
		`broker "localhost:1883" is not an`:    {Broker: "localhost:1883"},
		`broker "tcp://localhost/x" is not an`: {Broker: "tcp://localhost/x"},
		`unknown scheme "http"`:                {Broker: "http://localhost"},
		"has the port 70000":                   {Broker: "tcp://localhost:70000"},
		"holds credentials":                    {Broker: "tcp://me:hunter2@localhost"},
		"keep-alive is 500ms":                  {Broker: "tcp://localhost", KeepAlive: time.Second / 2},
		"needs a username":                     {Broker: "tcp://localhost", Password: "hunter2"},
		"must be given together":               {Broker: "tls://localhost", CertFile: "cert.pem"},
		"does not use TLS":                     {Broker: "tcp://localhost", CAFile: "ca.pem"},
		"absent.pem":                           {Broker: "tls://localhost", CAFile: "absent.pem"},
		"holds no PEM certificate":             {Broker: "tls://localhost", CAFile: "doc.go"},
	} {
		if _, err := NewClient(o); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestInClear(t *testing.T) {
	for broker, want := range map[string]bool{
		"tcp://pi.example": true, "mqtt://192.0.2.1:1883": true, "tcp://localhost.example": true,
		"TCP://LocalHost": false, "tcp://127.0.0.1": false, "tcp://[::1]:1883": false, "mqtts://pi.example": false,
	} {
		check(t, CheckBroker(broker))
		if (Options{Broker: broker, Username: "u", Password: "p"}).InClear() != want || (Options{Broker: broker}).InClear() {
			t.Errorf("%s: want %v with credentials, and false without", broker, want)
		}
	}
}

// Gateways with the same default client id would evict each other, also from a cloned SD card.
func TestDefaultClientIDsDiffer(t *testing.T) {
	clone := func(serial string) string {
		return machineTag("raspberrypi", func(name string) ([]byte, error) {
			if strings.HasSuffix(name, "serial-number") {
				return []byte(serial), nil
			}
			return []byte("the same on both cards"), nil
		})
	}
	if a, again, b := clone("1"), clone("1"), clone("2"); a != again || a == b {
		t.Errorf("one board gives %s and %s, and another %s", a, again, b)
	}
	o := Options{Broker: "tcp://localhost"}
	seen := map[string]bool{}
	for _, c := range []*conn{
		newLab(t, o, GatewayOptions{}).conn, must(NewGateway(o, GatewayOptions{ID: "hall"}))(t).conn,
		must(NewDevice(o, DeviceOptions{Gateway: "lab", ID: "wd1"}))(t).conn, must(NewDevice(o, DeviceOptions{Gateway: "hall", ID: "wd1"}))(t).conn,
		must(NewClient(o))(t).conn, must(NewClient(o))(t).conn, must(NewOperator(o, "lab"))(t).conn,
	} {
		seen[c.options.ClientID] = true
	}
	if len(seen) != 7 || !seen["wpmec-lab-"+thisMachine()] {
		t.Errorf("seven clients have the ids %v", seen)
	}
}

// selfSigned writes a certificate for 127.0.0.1 that is its own CA, and its key.
func selfSigned(t *testing.T, from time.Time) (certFile, keyFile string) {
	key := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))(t)
	template := &x509.Certificate{
		NotBefore: from, NotAfter: from.Add(48 * time.Hour), IPAddresses: []net.IP{{127, 0, 0, 1}}, IsCA: true, BasicConstraintsValid: true,
	}
	template.Subject.CommonName = "test"
	write := func(kind string, der []byte) string {
		name := filepath.Join(t.TempDir(), "file.pem")
		check(t, os.WriteFile(name, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}), 0o600))
		return name
	}
	return write("CERTIFICATE", must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))(t)),
		write("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(key))(t))
}

// bufferedPipe lets both ends write at once, as a failing TLS handshake does.
func bufferedPipe() (near, far net.Conn) {
	near, a := net.Pipe()
	far, b := net.Pipe()
	go func() { _, _ = io.Copy(a, b); a.Close() }()
	go func() { _, _ = io.Copy(b, a); b.Close() }()
	return near, far
}

// A Pi that has not found the time yet sees every certificate as not yet valid.
func TestEarlyClockIsNamedAndOutlived(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		cert, key := selfSigned(t, time.Now().Add(3*time.Minute))
		server := &tls.Config{Certificates: []tls.Certificate{must(tls.LoadX509KeyPair(cert, key))(t)}}
		o := r.options()
		o.Broker, o.CAFile = "tls://127.0.0.1", cert
		o.Dial = func(ctx context.Context) (net.Conn, error) {
			near, far := bufferedPipe()
			plain, err := r.Dial(ctx)
			secure := tls.Server(far, server)
			go func() {
				defer plain.Close()
				defer far.Close()
				if secure.Handshake() == nil {
					go func() { _, _ = io.Copy(secure, plain) }()
					_, _ = io.Copy(plain, secure)
				}
			}()
			return near, err
		}
		g := newLab(t, o, GatewayOptions{})
		start(t, g)
		time.Sleep(150 * time.Second)
		if g.Connected() || r.log.count("is this machine's clock right? It reads 2000-01-01") != 3 {
			t.Errorf("%+v\n%s", g.Stats(), r.log.all())
		}
		check(t, g.WaitConnected(patiently(t)))
	})
}

func TestMosquittoWithCertificateAndPassword(t *testing.T) {
	cert, key := selfSigned(t, time.Now().Add(-time.Hour))
	otherCert, otherKey := selfSigned(t, time.Now().Add(-time.Hour))
	passwords := filepath.Join(t.TempDir(), "passwords")
	check(t, exec.Command(need.Tool(t, "mosquitto_passwd"), "-c", "-b", passwords, "lab", "right").Run())
	m := mqtttest.StartMosquitto(t, need.Tool(t, "mosquitto"),
		"cafile "+cert, "certfile "+cert, "keyfile "+key, "require_certificate true", "password_file "+passwords)
	good := Options{Broker: strings.Replace(m.URL, "tcp", "tls", 1), CAFile: cert, CertFile: cert, KeyFile: key, Username: "lab", Password: "right"}
	subscribe(t, good, "topic")

	for want, spoil := range map[string]func(*Options){
		"not Authorized":    func(o *Options) { o.Password = "wrong" },
		"unknown authority": func(o *Options) { o.CAFile = otherCert },
		"no connection":     func(o *Options) { o.CertFile, o.KeyFile = otherCert, otherKey },
	} {
		o := good
		spoil(&o)
		c := must(NewClient(o))(t)
		stop := start(t, c)
		eventually(t, "an attempt has failed", func() bool { return c.Stats().Failures > 0 })
		stop()
		ended, cancel := context.WithCancel(t.Context())
		cancel()
		if err := c.WaitConnected(ended); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
