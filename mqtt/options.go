package mqtt

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"net/url"
	"os"
	"strconv"
	"strings"
	"time"
)

// Options say how a client reaches its broker.
type Options struct {
	// Broker is tcp://host:port, or tls://host:port for TLS. The schemes mqtt, mqtts and ssl work
	// too, and the port may be left out. With Dial, Broker may be empty.
	Broker string
	// ClientID must differ between all of a broker's clients. The default does.
	ClientID           string
	Username, Password string

	// PEM files for TLS, read anew at each connect. Without CAFile, the system's roots are trusted.
	CAFile, CertFile, KeyFile string

	// KeepAlive is the longest silence towards the broker, from 1 s to 18 h; 0: 15 s. The broker
	// publishes the will after one and a half times that.
	KeepAlive time.Duration

	// Dial opens a connection in place of TCP, such as one in memory.
	Dial func(context.Context) (net.Conn, error)
	// Go starts the goroutines that call handlers; nil: the go statement.
	Go func(func())
	// Log gets connects, faults and dropped messages, each kind at most once a minute; nil: none.
	Log *slog.Logger
}

const (
	defaultKeepAlive = 15 * time.Second
	maxKeepAlive     = 18 * time.Hour // MQTT has 16 bits of seconds
)

// endpoint is a broker's checked address.
type endpoint struct {
	host, port string
	tls        bool
}

// CheckBroker returns an error unless address can be [Options.Broker].
func CheckBroker(address string) error {
	_, err := parseBroker(address)
	return err
}

func parseBroker(address string) (endpoint, error) {
	const example = "write it like tcp://127.0.0.1:1883 or tls://host:8883"
	if strings.Contains(address, "@") {
		return endpoint{}, errors.New("the broker's address holds credentials: give the username and password apart from it")
	}
	u, err := url.Parse(address)
	if err != nil || u.Hostname() == "" || strings.Trim(u.Path, "/") != "" || u.RawQuery != "" || u.Fragment != "" {
		return endpoint{}, fmt.Errorf("broker %q is not an address: %s", address, example)
	}
	e := endpoint{host: u.Hostname()}
	switch u.Scheme {
	case "tcp", "mqtt":
		e.port = cmp.Or(u.Port(), "1883")
	case "tls", "ssl", "mqtts":
		e.port, e.tls = cmp.Or(u.Port(), "8883"), true
	default:
		return endpoint{}, fmt.Errorf("broker %q has the unknown scheme %q: %s", address, u.Scheme, example)
	}
	if port, err := strconv.ParseUint(e.port, 10, 16); err != nil || port == 0 {
		return endpoint{}, fmt.Errorf("broker %q has the port %s: it must be from 1 to 65535", address, e.port)
	}
	return e, nil
}

func (o Options) endpoint() (endpoint, error) {
	if o.Broker == "" && o.Dial != nil {
		return endpoint{host: "localhost"}, nil
	}
	return parseBroker(o.Broker)
}

// Check returns the first fault in the options. It reads the TLS files.
func (o Options) Check() error {
	e, err := o.endpoint()
	switch {
	case err != nil:
		return err
	case o.KeepAlive != 0 && (o.KeepAlive < time.Second || o.KeepAlive > maxKeepAlive):
		return fmt.Errorf("the keep-alive is %v: it must be from 1s to %v", o.KeepAlive, maxKeepAlive)
	case o.Password != "" && o.Username == "":
		return errors.New("the broker's password needs a username")
	case (o.CertFile == "") != (o.KeyFile == ""):
		return errors.New("a client certificate and its key must be given together")
	case !e.tls && (o.CAFile != "" || o.CertFile != ""):
		return fmt.Errorf("broker %q does not use TLS, so its certificate files would be ignored: begin it with tls://", o.Broker)
	}
	_, err = o.tlsConfig(e)
	return err
}

// InClear reports whether credentials would leave this machine without TLS.
func (o Options) InClear() bool {
	e, err := o.endpoint()
	if err != nil || e.tls || o.Username == "" && o.Password == "" {
		return false
	}
	ip, err := netip.ParseAddr(e.host)
	return !strings.EqualFold(e.host, "localhost") && (err != nil || !ip.IsLoopback())
}

// tlsConfig returns nil for an endpoint without TLS.
func (o Options) tlsConfig(e endpoint) (*tls.Config, error) {
	if !e.tls {
		return nil, nil
	}
	config := &tls.Config{ServerName: e.host, MinVersion: tls.VersionTLS12}
	if o.CAFile != "" {
		pem, err := os.ReadFile(o.CAFile)
		if err != nil {
			return nil, fmt.Errorf("the broker's CA: %w", err)
		}
		config.RootCAs = x509.NewCertPool()
		if !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("the broker's CA: %s holds no PEM certificate", o.CAFile)
		}
	}
	if o.CertFile != "" {
		pair, err := tls.LoadX509KeyPair(o.CertFile, o.KeyFile)
		if err != nil {
			return nil, fmt.Errorf("the client certificate %s with the key %s: %w", o.CertFile, o.KeyFile, err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}

// dial opens the connection that MQTT is spoken on. Proxy settings in the environment are not used.
func (o Options) dial(ctx context.Context) (*wire, error) {
	e, err := o.endpoint()
	if err != nil {
		return nil, err
	}
	config, err := o.tlsConfig(e)
	if err != nil {
		return nil, err
	}
	var raw net.Conn
	if o.Dial != nil {
		raw, err = o.Dial(ctx)
	} else {
		raw, err = new(net.Dialer).DialContext(ctx, "tcp", net.JoinHostPort(e.host, e.port))
	}
	if err != nil {
		return nil, err
	}
	if config == nil {
		return newWire(raw, raw), nil
	}
	secure := tls.Client(raw, config)
	if err := secure.HandshakeContext(ctx); err != nil {
		raw.Close()
		return nil, fmt.Errorf("the TLS handshake: %w", err)
	}
	return newWire(secure, raw), nil
}
