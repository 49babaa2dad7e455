package main

import (
	"context"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/firmware/gateway"
	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/tools/internal/mosquitto"
)

func init() {
	register[mosquittoCommand](groupSetup, "mosquitto", "Write Mosquitto's settings and access rules from the config.")
}

type mosquittoCommand struct {
	Config []string `placeholder:"FILE" sep:"none" help:"A gateway's config; repeat it for each gateway on the broker (default: /etc/wpmec/wpmec.toml, or none with --bridge)."`
	Out    string   `placeholder:"DIR" default:"/etc/mosquitto/wpmec" help:"The folder for the files, which also holds the broker's certificates (default: ${default})."`
	Login  string   `placeholder:"password|certificate" enum:",password,certificate" default:"" help:"How users prove their names (default: certificate if a config has a cert_file, and with --bridge)."`
	Listen string   `placeholder:"ADDR" default:":8883" help:"The address for TLS, or none for a broker that only serves this machine (default: ${default})."`

	Operator []string `group:"Users" placeholder:"NAME" default:"operator" help:"Those who may read everything and send requests (default: ${default})."`
	Worker   []string `group:"Users" placeholder:"NAME" default:"worker" help:"Those who may compute tasks (default: ${default})."`
	Device   []string `group:"Users" placeholder:"ID" help:"Devices that are yet to join the first gateway."`
	Qualify  bool     `group:"Users" help:"Name each device's user GATEWAY.DEVICE, so that gateways can have devices of the same id."`

	Bridge           []string `group:"Bridges" placeholder:"ID" help:"Gateways whose own brokers bridge to this one."`
	Upstream         string   `group:"Bridges" placeholder:"HOST:PORT" help:"Also write a bridge, which shows the gateways on that broker."`
	UpstreamRequests bool     `group:"Bridges" help:"Let that broker's operators send requests too."`
}

func (*mosquittoCommand) Help() string {
	return `A device may use only its own topics, only operators send requests, and only the gateway publishes schedules. It lists the users, each of which needs a password or a certificate. Run it again, with the same flags, after adding a device. It changes no password or certificate. broker.md has the steps.

Example:

    sudo wpmec mosquitto --operator ana,ben
    sudo ln -s /etc/mosquitto/wpmec/wpmec.conf /etc/mosquitto/conf.d/`
}

func (c *mosquittoCommand) Run(_ context.Context, con *console) error {
	dir, err := filepath.Abs(c.Out)
	if err != nil || strings.ContainsFunc(dir, unicode.IsControl) {
		return badInput(fmt.Errorf("--out is %q, which Mosquitto's settings cannot name", c.Out))
	}
	access, settings, err := c.plan(dir)
	if err != nil {
		return badInput(err)
	}
	users, err := access.Users()
	if err != nil {
		return badInput(err)
	}
	files := map[string]string{mosquitto.ACLFile: mosquitto.ACL(users)}
	var needs, more []string
	if files[mosquitto.SettingsFile], needs, err = settings.Conf(); err == nil && c.Upstream != "" {
		files[mosquitto.BridgeFile], more, err = settings.Bridge(access.Gateways, c.Upstream, c.UpstreamRequests)
	}
	if err != nil {
		return badInput(err)
	}
	if err := writeBrokerFiles(settings, files); err != nil {
		return err
	}

	table := tabwriter.NewWriter(con.out, 0, 0, 2, ' ', 0)
	for _, u := range users {
		fmt.Fprintf(table, "%s\t%s\n", u.Name, u.Role)
	}
	err = table.Flush()
	fmt.Fprintf(con.err, "The files are in %s. Mosquitto takes new users at a reload, and new settings at a restart.\n", dir)
	if bridge := filepath.Join(dir, mosquitto.BridgeFile); c.Upstream == "" {
		if _, err := os.Stat(bridge); err == nil {
			fmt.Fprintf(con.err, "warning: the bridge in %s stays as it was; to end it, remove that file and its link in conf.d\n", bridge)
		}
	}
	for _, path := range append(needs, more...) {
		if _, err := os.Stat(path); err != nil {
			fmt.Fprintf(con.err, "warning: Mosquitto will not start without %s\n", path)
		}
	}
	return err
}

func (c *mosquittoCommand) plan(dir string) (a mosquitto.Access, s mosquitto.Settings, err error) {
	a = mosquitto.Access{Operators: c.Operator, Workers: c.Worker, Qualify: c.Qualify}
	s = mosquitto.Settings{Dir: dir, TLS: c.Listen, Certificates: c.Login == "certificate" || c.Login == "" && c.Bridge != nil}
	if c.Listen == "none" {
		s.TLS = ""
	}
	if c.Config == nil && c.Bridge == nil {
		c.Config = []string{config.DefaultPath}
	}
	for _, id := range slices.Concat(c.Device, c.Bridge) {
		if err := mqtt.CheckName(id); err != nil {
			return a, s, fmt.Errorf("--device or --bridge: %w", err)
		}
	}
	for i, path := range c.Config {
		cfg, err := loadForBroker(path)
		if err != nil {
			return a, s, err
		}
		for _, id := range c.Device {
			if i == 0 && cfg.Device(id) == nil {
				cfg.Devices = append(cfg.Devices, config.NewDevice(id))
			}
		}
		g, err := brokerGateway(cfg)
		if err != nil {
			return a, s, fmt.Errorf("%s: %w", path, err)
		}
		a.Gateways = append(a.Gateways, g)
		s.Certificates = s.Certificates || c.Login == "" && cfg.MQTT.CertFile != ""
		// A gateway on this machine needs no TLS. Its address was checked with the config.
		if u, _ := url.Parse(cfg.MQTT.Broker); u.Scheme == "tcp" || u.Scheme == "mqtt" {
			if (mqtt.Options{Broker: cfg.MQTT.Broker, Username: g.User}).InClear() {
				return a, s, fmt.Errorf("%s: mqtt.broker is %q, but the broker will serve other machines by TLS alone: use tls://", path, cfg.MQTT.Broker)
			}
			if s.Clear != "" && s.Clear != u.Host {
				return a, s, fmt.Errorf("%s: mqtt.broker is %q, but the broker will listen in clear on %s alone, as an earlier config says", path, cfg.MQTT.Broker, s.Clear)
			}
			s.Clear = u.Host
		}
	}
	for _, id := range c.Bridge {
		a.Gateways = append(a.Gateways, mosquitto.Gateway{ID: id})
	}
	switch {
	case s.Certificates && s.Clear != "":
		err = errors.New("users will log in by certificate, so each config needs a tls:// broker, a ca_file, a cert_file and a key_file under [mqtt]")
	case s.TLS == "" && s.Clear == "":
		err = errors.New("--listen is none, and no config has a tcp:// broker on this machine: nobody could connect")
	case c.Bridge != nil && (c.Upstream != "" || !s.Certificates):
		err = errors.New("a broker with --bridge takes certificates, and has no --upstream")
	case c.UpstreamRequests && c.Upstream == "":
		err = errors.New("--upstream-requests needs --upstream")
	case c.Device != nil && c.Config == nil:
		err = errors.New("--device needs the --config of its gateway")
	}
	return a, s, err
}

// loadForBroker does without a config's keys and calibration, which stay on the gateway's machine.
func loadForBroker(path string) (*config.Config, error) {
	cfg, err := config.Load(path)
	if problems, ok := errors.AsType[config.Problems](err); ok && cfg != nil {
		if problems = slices.DeleteFunc(problems, func(p config.Problem) bool {
			return strings.HasSuffix(p.Key, "].key") || strings.HasSuffix(p.Key, "].key_file") || p.Key == "gateway.calibration"
		}); len(problems) > 0 {
			return nil, problems
		}
	} else if err != nil {
		return nil, err
	}
	if cfg.MQTT.Broker == config.Embedded {
		return nil, fmt.Errorf(`%s: mqtt.broker is %q; for Mosquitto on this machine, make it "tcp://127.0.0.1:1883"`, path, config.Embedded)
	}
	return cfg, nil
}

func brokerGateway(cfg *config.Config) (g mosquitto.Gateway, err error) {
	g = mosquitto.Gateway{ID: cfg.Gateway.ID, User: cfg.MQTT.Username}
	if cfg.MQTT.CertFile != "" {
		// Mosquitto goes by the certificate. A copy of the config that lacks it can give the name as username.
		if name, err := commonName(cfg.MQTT.CertFile); err == nil {
			g.User = name
		} else if g.User == "" {
			return g, fmt.Errorf("mqtt.cert_file: %w; or give its name as mqtt.username", err)
		}
	}
	if g.User == "" {
		return g, errors.New("the gateway has no login: under [mqtt], set username and password_file, or cert_file and key_file")
	}
	devices, err := gateway.Admitted(cfg)
	for _, d := range devices {
		if d.Link == scheduler.MQTT {
			g.Devices = append(g.Devices, d.ID)
		}
	}
	return g, err
}

func commonName(path string) (string, error) {
	rest, err := os.ReadFile(path)
	for err == nil {
		var block *pem.Block
		if block, rest = pem.Decode(rest); block == nil {
			err = fmt.Errorf("%s holds no PEM certificate", path)
		} else if cert, err := x509.ParseCertificate(block.Bytes); err == nil {
			return cert.Subject.CommonName, nil
		}
	}
	return "", err
}

// writeBrokerFiles also makes an empty password file, so that mosquitto_passwd never needs -c, which erases one.
func writeBrokerFiles(s mosquitto.Settings, files map[string]string) error {
	if err := os.MkdirAll(s.Dir, 0o755); err != nil {
		return fmt.Errorf("%w; run this with sudo, or give --out", err)
	}
	for name, text := range files {
		files[name] = "# Written by wpmec mosquitto, which replaces this file each time.\n" + text
	}
	if _, err := os.Stat(filepath.Join(s.Dir, mosquitto.PasswordsFile)); errors.Is(err, fs.ErrNotExist) && !s.Certificates {
		files[mosquitto.PasswordsFile] = ""
	}
	for name, text := range files {
		path := filepath.Join(s.Dir, name)
		if err := config.SaveFile(path, []byte(text), 0o600); err != nil {
			return err
		}
		// Mosquitto reads them as its own user, and wants them closed to others.
		if owner, err := user.Lookup("mosquitto"); err == nil && os.Geteuid() == 0 {
			uid, _ := strconv.Atoi(owner.Uid)
			gid, _ := strconv.Atoi(owner.Gid)
			if err := os.Chown(path, uid, gid); err != nil {
				return err
			}
		}
	}
	return nil
}
