package mosquitto

import (
	"fmt"
	"net"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/wpmec/wpmec/mqtt"
)

// The files in [Settings.Dir].
const (
	SettingsFile  = "wpmec.conf"
	BridgeFile    = "wpmec-bridge.conf"
	ACLFile       = "acl"
	PasswordsFile = "passwords"

	caFile     = "ca.pem"
	upstreamCA = "upstream-ca.pem"
	brokerName = "broker"
)

// Settings say how clients reach a broker.
type Settings struct {
	Dir string // absolute
	// Certificates takes each user's name from its client certificate. Otherwise users give passwords.
	Certificates bool
	// TLS and Clear are the addresses to listen on, as HOST:PORT; "" for none. Clear is on loopback,
	// and only for passwords.
	TLS, Clear string
}

// Conf returns a file for Mosquitto's conf.d, and the certificates and keys that it names.
func (s Settings) Conf() (text string, needs []string, err error) {
	text = fmt.Sprintf(`
allow_anonymous false
acl_file %s
# Otherwise a schedule can wait 40 ms for an acknowledgement.
set_tcp_nodelay true
# The largest messages are a task and the schedule of 1,000 devices.
max_packet_size 1048576
# Every device of a gateway may report at once.
max_queued_messages 10000
`, s.path(ACLFile))
	if !s.Certificates {
		text += "password_file " + s.path(PasswordsFile) + "\n"
	}
	for _, address := range []string{s.Clear, s.TLS} {
		if address == "" {
			continue
		}
		host, port, err := splitAddress(address)
		if err != nil {
			return "", nil, err
		}
		text += "\n" + strings.TrimSpace("listener "+port+" "+host) + "\n"
	}
	if s.TLS == "" {
		return text, nil, nil
	}
	needs = s.pair(brokerName)
	text += fmt.Sprintf("certfile %s\nkeyfile %s\n", needs[0], needs[1])
	if s.Certificates {
		needs = append(needs, s.path(caFile))
		text += "cafile " + s.path(caFile) + "\nrequire_certificate true\nuse_identity_as_username true\n"
	}
	return text, needs, nil
}

// Bridge returns a file for conf.d that shows each gateway on the broker at upstream, and the
// certificates and keys that it names. With requests, operators there can command the gateways.
func (s Settings) Bridge(gateways []Gateway, upstream string, requests bool) (text string, needs []string, err error) {
	if host, _, err := splitAddress(upstream); err != nil || host == "" {
		return "", nil, fmt.Errorf("the upstream broker is %q, but must be HOST:PORT, such as hub.example.org:8883", upstream)
	}
	needs = []string{s.path(upstreamCA)}
	for _, g := range gateways {
		user, t := BridgeUser(g.ID), mqtt.Topics(g.ID)
		pair := s.pair(user)
		needs = append(needs, pair...)
		text += fmt.Sprintf(`
connection %s
address %s
bridge_cafile %s
bridge_certfile %s
bridge_keyfile %s
# Nothing is queued in an outage: a late request must not act.
cleansession true
keepalive_interval 15
notification_topic %s
`, user, upstream, needs[0], pair[0], pair[1], bridgeState(g.ID))
		for _, topic := range watched(t) {
			text += "topic " + topic + " out 0\n"
		}
		if requests {
			text += "topic " + t.Request("+") + " in 0\n"
		}
	}
	return text, needs, nil
}

func (s Settings) path(name string) string { return filepath.Join(s.Dir, name) }

// pair returns the paths of a certificate and its key.
func (s Settings) pair(name string) []string {
	return []string{s.path(name + ".pem"), s.path(name + "-key.pem")}
}

func splitAddress(address string) (host, port string, err error) {
	host, port, err = net.SplitHostPort(address)
	n, portErr := strconv.ParseUint(port, 10, 16)
	if err != nil || portErr != nil || n == 0 || strings.ContainsFunc(host, func(r rune) bool { return r <= ' ' }) {
		return "", "", fmt.Errorf("the address %q must be HOST:PORT or :PORT, with a port from 1 to 65535", address)
	}
	return host, port, nil
}
