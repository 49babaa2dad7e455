// Package broker is the embedded MQTT broker: nats-server's MQTT listener, on loopback only. It
// serves the demo, tests and a single-box bench. It admits everyone, keeps nothing across a
// restart, and delivers nothing on $share subscriptions. A network needs Mosquitto.
package broker

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"strings"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

const (
	startTimeout = 30 * time.Second
	maxPayload   = 8 << 20  // a longer message ends its sender's connection
	maxStore     = 64 << 20 // retained messages and sessions
)

// Broker is a running embedded broker.
type Broker struct {
	server  *server.Server
	address netip.AddrPort
	store   string
}

// CheckAddress returns an error unless address is a loopback host and a port, such as
// 127.0.0.1:1883. Port 0 is any free one.
func CheckAddress(address string) error {
	_, err := parseAddress(address)
	return err
}

func parseAddress(address string) (netip.AddrPort, error) {
	numeric := address
	if port, ok := strings.CutPrefix(strings.ToLower(address), "localhost:"); ok {
		numeric = "127.0.0.1:" + port
	}
	at, err := netip.ParseAddrPort(numeric)
	if err != nil || !at.Addr().IsLoopback() {
		return at, fmt.Errorf("the embedded broker listens only on a loopback address such as 127.0.0.1:1883, not on %q: use Mosquitto on a network", address)
	}
	return at, nil
}

// Start returns a broker that is listening on address; see [CheckAddress]. The server's errors go
// to log, which may be nil. Close it.
func Start(address string, log *slog.Logger) (*Broker, error) {
	at, err := parseAddress(address)
	if err != nil {
		return nil, err
	}
	store, err := makeStore()
	if err != nil {
		return nil, fmt.Errorf("the embedded broker: %w", err)
	}
	b := &Broker{address: at, store: store}
	if err := b.start(log); err != nil {
		b.Close()
		return nil, fmt.Errorf("the embedded broker on %s: %w", address, err)
	}
	return b, nil
}

// makeStore makes the folder that nats-server needs for retained messages: in RAM where Linux
// offers that, to spare an SD card.
func makeStore() (string, error) {
	if os.Getenv("TMPDIR") == "" {
		if dir, err := os.MkdirTemp("/dev/shm", "wpmec-broker-"); err == nil {
			return dir, nil
		}
	}
	return os.MkdirTemp("", "wpmec-broker-")
}

func (b *Broker) start(log *slog.Logger) error {
	options := &server.Options{
		ServerName: "wpmec", DontListen: true, NoSigs: true, MaxPayload: maxPayload,
		JetStream: true, StoreDir: b.store, JetStreamMaxStore: maxStore, JetStreamMaxMemory: maxStore, DisableJetStreamBanner: true,
		MQTT: server.MQTTOpts{Host: b.address.Addr().String(), Port: int(b.address.Port()), ConsumerMemoryStorage: true},
	}
	if options.MQTT.Port == 0 {
		options.MQTT.Port = server.RANDOM_PORT
	}
	var err error
	if b.server, err = server.NewServer(options); err != nil {
		return err
	}
	out := &logger{to: log, fatal: make(chan error, 1)}
	b.server.SetLogger(out, false, false)
	b.server.Start()
	select {
	case err := <-out.fatal:
		return err
	default:
	}
	if !b.server.ReadyForConnections(startTimeout) {
		return errors.New("it did not start")
	}
	b.address = netip.AddrPortFrom(b.address.Addr(), uint16(options.MQTT.Port))
	return nil
}

// URL returns the address that clients connect to, such as tcp://127.0.0.1:1883.
func (b *Broker) URL() string { return "tcp://" + b.address.String() }

// Addr returns the address that the broker listens on.
func (b *Broker) Addr() *net.TCPAddr { return net.TCPAddrFromAddrPort(b.address) }

// Close stops the broker, and deletes its files. It may be called again.
func (b *Broker) Close() {
	if b.server != nil {
		b.server.Shutdown()
		b.server.WaitForShutdown()
	}
	os.RemoveAll(b.store)
}
