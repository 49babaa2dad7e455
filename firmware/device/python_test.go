package device_test

import (
	"bufio"
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/hex"
	"encoding/pem"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/wpmec/wpmec/internal/need"
	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/mqtt/mqtttest"
)

// secureBroker starts a Mosquitto for localhost that wants TLS and a password, and returns options that it admits.
func secureBroker(t *testing.T) (port int, o mqtt.Options) {
	t.Helper()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	dir := t.TempDir()
	// Started by root, Mosquitto reads its files as another user.
	must(os.Chmod(filepath.Dir(dir), 0o755))
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(err)
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "localhost"}, DNSNames: []string{"localhost"}, NotAfter: time.Now().Add(time.Hour),
		IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign | x509.KeyUsageDigitalSignature,
	}
	cert, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	must(err)
	secret, err := x509.MarshalPKCS8PrivateKey(key)
	must(err)
	certFile, keyFile, users := filepath.Join(dir, "cert.pem"), filepath.Join(dir, "key.pem"), filepath.Join(dir, "users")
	must(os.WriteFile(certFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert}), 0o644))
	must(os.WriteFile(keyFile, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: secret}), 0o644))
	must(exec.Command(need.Tool(t, "mosquitto_passwd"), "-c", "-b", users, "wd1", "two words").Run())
	must(os.Chmod(users, 0o644))
	port = mqtttest.StartMosquitto(t, need.Tool(t, "mosquitto"), "certfile "+certFile, "keyfile "+keyFile, "password_file "+users).Port
	return port, mqtt.Options{Broker: fmt.Sprint("tls://localhost:", port), CAFile: certFile, Username: "wd1", Password: "two words"}
}

func TestThePythonExampleWorksInBothModesOverTLS(t *testing.T) {
	const python = "/usr/bin/python3"
	if exec.Command(python, "-c", "import paho.mqtt.client").Run() != nil {
		need.Missing(t, "Debian's python3-paho-mqtt is not installed")
	}
	port, options := secureBroker(t)
	passwordFile := filepath.Join(t.TempDir(), "password")
	if err := os.WriteFile(passwordFile, []byte("\ufeff"+options.Password+"\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	var gateway *mqtt.Gateway
	var reported atomic.Bool
	gateway, err := mqtt.NewGateway(options, mqtt.GatewayOptions{
		ID: "lab", Boot: 1, Devices: []string{"wd1"},
		OnReport: func(_ string, r mqtt.Report, _ time.Time) { reported.Store(r.Gain != nil && *r.Gain == 3e-6) },
		OnTask: func(id string, task mqtt.Task, _ time.Time, err error) {
			sum := sha256.Sum256(task.Data)
			_ = gateway.PublishResult(id, mqtt.Result{ID: task.ID, OK: err == nil && task.Kind == "sha256", Data: sum[:]})
		},
	})
	if err != nil {
		t.Fatal(err)
	}
	defer start(gateway.Run)()
	// Once the device has reported, odd frames are offloaded and even ones are local.
	const frames, frameLength = 600, 100 * ms
	defer start(func(ctx context.Context) error {
		for frame := uint64(0); frame < frames && ctx.Err() == nil; frame++ {
			entry := mqtt.Entry{ID: "wd1", Mode: mqtt.Sleep, HoldFrames: 1}
			if reported.Load() {
				if entry.Mode = mqtt.Local; frame%2 == 1 {
					entry.Mode, entry.Slot = mqtt.Offload, mqtt.NewWindow(10*ms, 40*ms)
				}
			}
			header := mqtt.Header{Frame: frame, LengthUs: frameLength.Microseconds()}
			_ = gateway.PublishSchedule(&mqtt.Schedule{Header: header, Devices: []mqtt.Entry{entry}}, time.Now().Add(lead))
			time.Sleep(frameLength)
		}
		return nil
	})()
	wanted := map[string]bool{}
	for frame := range frames {
		sum := sha256.Sum256(fmt.Append(nil, "reading ", frame))
		wanted[[]string{"local ", "offload "}[frame%2]+hex.EncodeToString(sum[:])] = true
	}

	ctx, cancel := context.WithTimeout(t.Context(), frames*frameLength)
	cmd := exec.CommandContext(ctx, python, "python/device.py", "--gain", "3e-6", "--host", "localhost", "--port", strconv.Itoa(port),
		"--ca-file", options.CAFile, "--username", options.Username, "--password-file", passwordFile)
	cmd.Stderr = t.Output()
	out, _ := cmd.StdoutPipe()
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	defer cmd.Wait() //nolint:errcheck // it is killed
	defer cancel()
	seen := map[string]int{}
	for lines := bufio.NewScanner(out); seen["local"] < 2 || seen["offload"] < 2; {
		if !lines.Scan() {
			t.Fatalf("the example ended after %v", seen)
		}
		word, _, _ := strings.Cut(lines.Text(), " ")
		if seen[word]++; !wanted[lines.Text()] && lines.Text() != "Connection Accepted." {
			t.Fatalf("the example printed %q", lines.Text())
		}
	}
}
