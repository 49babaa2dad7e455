package main

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/mqtt/broker"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
	"github.com/wpmec/wpmec/tools/internal/table"
	"github.com/wpmec/wpmec/tools/internal/world"
)

const (
	demoDevices = 10
	anyPort     = "127.0.0.1:0"
)

// demoStage turns the demo's flags into a config, a world's options, and what those need open.
type demoStage struct {
	*demoCommand
	log     *slog.Logger
	config  *config.Config
	options world.Options
	closers []func() error
}

// set checks all input before it makes or opens anything.
func (s *demoStage) set(stdin io.Reader) error {
	if err := s.configure(stdin); err != nil {
		return badInput(err)
	}
	for _, step := range []func() error{s.openState, s.openDashboard, s.openBroker, s.openTrace} {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

func (s *demoStage) close() (err error) {
	for _, c := range slices.Backward(s.closers) {
		err = errors.Join(err, c())
	}
	return err
}

func (s *demoStage) configure(stdin io.Reader) error {
	if s.Frame < scheduler.MinFrame || s.Frame > scheduler.MaxFrame {
		return fmt.Errorf("--frame is %v, but must be from %v to %v", s.Frame, scheduler.MinFrame, scheduler.MaxFrame)
	}
	var model solver.Model
	ids, err := s.cast(stdin)
	if err = cmp.Or(err, model.UnmarshalText([]byte(s.Model))); err != nil {
		return err
	}
	if model == solver.FieldModel && len(ids) > config.MaxRadioDevices {
		return fmt.Errorf("there are %d devices, but --model field takes at most %d", len(ids), config.MaxRadioDevices)
	}
	s.config = world.NewConfig(model, s.Frame, ids)
	frames := s.config.Scheduler()
	if err := frames.Validate(); err != nil {
		return fmt.Errorf("--frame: %w", err)
	}
	return cmp.Or(s.checkOutputs(), s.configureBroker())
}

func (s *demoStage) checkOutputs() error {
	trace, _ := os.Stat(s.Trace)
	if gains, err := os.Stat(s.Gains); err == nil && os.SameFile(trace, gains) {
		return fmt.Errorf("--trace would overwrite the recording, %s", s.Gains)
	}
	if s.Listen == nil || *s.Listen == "" {
		return nil
	}
	_, port, _ := net.SplitHostPort(*s.Listen)
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		return fmt.Errorf("--listen is %q, but must be HOST:PORT, such as 127.0.0.1:8080", *s.Listen)
	}
	return nil
}

// cast returns the devices' ids, and reads the recording if there is one.
func (s *demoStage) cast(stdin io.Reader) ([]string, error) {
	if s.Gains == "" {
		n := *cmp.Or(s.Devices, new(demoDevices))
		if s.Table != (table.Flags{Unit: "auto", Separator: "auto"}) {
			return nil, errors.New("--unit, --tx-dbm, --columns and --separator describe a recording: name it with --gains")
		}
		if n < 1 || n > config.MaxDevices {
			return nil, fmt.Errorf("--devices is %d, but must be from 1 to %d", n, config.MaxDevices)
		}
		return world.Names(n), nil
	}
	in, name, err := openInput(s.Gains, stdin)
	if err != nil {
		return nil, fmt.Errorf("--gains: %w", err)
	}
	defer in.Close()
	recording, err := world.ReadRecording(name, in, s.Table, s.Frame)
	if err != nil {
		return nil, err
	}
	if s.Devices != nil && *s.Devices != len(recording.IDs) {
		return nil, fmt.Errorf("--devices is %d, but %s has %d: leave the flag out", *s.Devices, name, len(recording.IDs))
	}
	s.options.Recording = recording
	return recording.IDs, nil
}

func (s *demoStage) configureBroker() (err error) {
	if s.Broker == "" || s.Broker == config.Embedded {
		if s.Broker = ""; s.Login != (brokerFlags{}) {
			return errors.New("the embedded broker takes no credentials or client id: name another with --broker")
		}
		if err := broker.CheckAddress(cmp.Or(s.BrokerListen, anyPort)); err != nil {
			return fmt.Errorf("--broker-listen: %w", err)
		}
		return nil
	}
	if s.BrokerListen != "" {
		return errors.New("--broker-listen is for the embedded broker, so it cannot go with --broker")
	}
	if err := mqtt.CheckBroker(s.Broker); err != nil {
		return fmt.Errorf("--broker: %w", err)
	}
	m, l := &s.config.MQTT, &s.Login
	m.Broker, m.ClientID, m.Username, m.PasswordFile = s.Broker, l.ClientID, l.Username, l.PasswordFile
	m.CAFile, m.CertFile, m.KeyFile = l.CAFile, l.CertFile, l.KeyFile
	s.options.Broker, err = l.options(s.Broker, nil) // the gateway's log speaks for all
	return err
}

func (s *demoStage) openState() error {
	if s.config.Gateway.StateDir = s.StateDir; s.StateDir != "" {
		if err := os.MkdirAll(s.StateDir, 0o750); err != nil {
			return badInput(fmt.Errorf("--state-dir: %w", err))
		}
		return nil
	}
	dir, err := os.MkdirTemp("", "wpmec-demo-")
	if err == nil {
		s.config.Gateway.StateDir = dir
		s.closers = append(s.closers, func() error { return os.RemoveAll(dir) })
	}
	return err
}

// openDashboard finds the dashboard's port, and makes a token if other machines can reach it.
func (s *demoStage) openDashboard() error {
	address := *cmp.Or(s.Listen, &config.Default().HTTP.Listen)
	if address == "" {
		return nil
	}
	host, _, _ := net.SplitHostPort(address)
	probe, err := net.Listen("tcp", address)
	if err != nil && s.Listen == nil {
		probe, err = net.Listen("tcp", anyPort)
	}
	if err != nil {
		return fmt.Errorf("--listen: %w", err)
	}
	defer probe.Close()
	found, web := probe.Addr().(*net.TCPAddr), &s.config.HTTP
	if found.IP.IsLoopback() {
		web.Listen = found.String()
		return nil
	}
	web.Listen, web.TokenFile = net.JoinHostPort(host, strconv.Itoa(found.Port)), filepath.Join(s.config.Gateway.StateDir, "demo-token")
	return os.WriteFile(web.TokenFile, []byte(rand.Text()+"\n"), 0o600)
}

// openBroker starts the embedded broker here, since the devices must reach it before the gateway runs.
func (s *demoStage) openBroker() error {
	if s.Broker != "" {
		return nil
	}
	embedded, err := broker.Start(cmp.Or(s.BrokerListen, s.config.MQTT.Listen), s.log)
	if err != nil && s.BrokerListen == "" {
		embedded, err = broker.Start(anyPort, s.log)
	}
	if err != nil {
		return err
	}
	s.closers = append(s.closers, func() error { embedded.Close(); return nil })
	s.config.MQTT.Broker, s.options.Broker.Broker = embedded.URL(), embedded.URL()
	return nil
}

func (s *demoStage) openTrace() error {
	if s.Trace == "" {
		return nil
	}
	file, err := os.Create(s.Trace)
	if err != nil {
		return badInput(fmt.Errorf("--trace: %w", err))
	}
	s.options.Trace, s.closers = file, append(s.closers, file.Close)
	return nil
}
