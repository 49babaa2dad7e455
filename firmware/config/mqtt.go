package config

import (
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/wpmec/wpmec/mqtt"
)

// Embedded is the value of [MQTT.Broker] that starts a broker inside the gateway.
const Embedded = "embedded"

// MQTT is the [mqtt] section.
type MQTT struct {
	Broker       string        `toml:"broker" help:"tcp://HOST:PORT, or tls://HOST:PORT for TLS; or \"embedded\" for a broker inside the gateway."`
	Listen       string        `toml:"listen" help:"The embedded broker's address, on loopback only."`
	ClientID     string        `toml:"client_id" help:"\"\" derives one from the gateway's id and this machine. Clients that share an id evict each other."`
	Username     string        `toml:"username" help:"The name to log in with; \"\" for none."`
	PasswordFile string        `toml:"password_file" path:"true" help:"A file that holds the password."`
	CAFile       string        `toml:"ca_file" path:"true" help:"The PEM certificate of the authority that signed the broker's; \"\" trusts the system's."`
	CertFile     string        `toml:"cert_file" path:"true" help:"The gateway's own PEM certificate, for a broker that asks for one."`
	KeyFile      string        `toml:"key_file" path:"true" help:"The private key of that certificate."`
	KeepAlive    time.Duration `toml:"keep_alive" min:"1s" max:"18h" help:"How often an idle link to the broker is tested, in whole seconds."`
}

func defaultMQTT() MQTT {
	return MQTT{Broker: "tcp://127.0.0.1:1883", Listen: "127.0.0.1:1883", KeepAlive: 10 * time.Second}
}

var (
	clearSchemes = []string{"tcp", "mqtt"}
	tlsSchemes   = []string{"ssl", "tls", "mqtts"}
)

func (m *MQTT) check(s scope, _ *Config) {
	if m.KeepAlive%time.Second != 0 {
		s.errorf("keep_alive", "is %v, but must be whole seconds", m.KeepAlive)
	}
	if m.PasswordFile != "" {
		s.need("username", m.Username, "password_file")
	}
	if m.CertFile != "" || m.KeyFile != "" {
		s.need("cert_file", m.CertFile, "key_file")
		s.need("key_file", m.KeyFile, "cert_file")
	}
	if m.Broker != Embedded {
		m.checkBroker(s)
	} else if host, ok := s.address("listen", m.Listen); ok && !isLoopback(host) {
		s.errorf("listen", "is %q, but the embedded broker listens on loopback only; use Mosquitto on a network", m.Listen)
	}
}

func (m *MQTT) checkBroker(s scope) {
	if strings.Contains(m.Broker, "@") {
		s.errorf("broker", "holds a name or a password, which would show in logs: use username and password_file")
		return
	}
	u, err := url.Parse(m.Broker)
	if err != nil || u.Hostname() == "" || !slices.Contains(slices.Concat(clearSchemes, tlsSchemes), u.Scheme) {
		s.errorf("broker", `is %q, but must be like "tcp://127.0.0.1:1883" or "tls://host:8883", or be %q`, m.Broker, Embedded)
		return
	}
	if port, err := strconv.ParseUint(u.Port(), 10, 16); err != nil || port == 0 {
		s.errorf("broker", "is %q, but needs a port from 1 to 65535: usually 1883, or 8883 with TLS", m.Broker)
	}
	if err := mqtt.CheckBroker(m.Broker); err != nil {
		s.errorf("broker", "%v", err)
	}
	if slices.Contains(tlsSchemes, u.Scheme) {
		return
	}
	if m.CAFile != "" || m.CertFile != "" {
		s.errorf("broker", "is %q, which has no TLS, but certificates are given: use tls://", m.Broker)
	}
	if (mqtt.Options{Broker: m.Broker, Username: m.Username}).InClear() {
		s.warnf("broker", "the credentials cross the network to %s in clear: use tls://", u.Hostname())
	}
}

// address checks an address to listen on, and returns its host.
func (s scope) address(key, address string) (host string, ok bool) {
	host, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		s.errorf(key, `is %q, but must be HOST:PORT, such as "127.0.0.1:8080"`, address)
	}
	return host, err == nil
}

func isLoopback(host string) bool {
	ip, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && ip.IsLoopback()
}
