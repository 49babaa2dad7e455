package gateway

import (
	"fmt"
	"time"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/mqtt/broker"
	"github.com/wpmec/wpmec/scheduler"
)

func (g *Gateway) openBroker() error {
	c := g.config.Load()
	o, err := g.brokerOptions(&c.MQTT)
	if err != nil {
		return err
	}
	g.client, err = mqtt.NewGateway(o, mqtt.GatewayOptions{
		ID: c.Gateway.ID, Boot: g.boot, Devices: deviceIDs(c), Calendar: g.clock.Calendar,
		OnReport: g.heardReport, OnTask: g.heardTask, OnRequest: g.request,
		OnStranger: func(id string, _ mqtt.Report, _ time.Time) { g.heardStranger(id, scheduler.MQTT) },
	})
	if err != nil {
		return fmt.Errorf("[mqtt]: %w", err)
	}
	g.trip = tripText(g.parts.Tripped())
	g.applyHalt()
	g.onConfig = append(g.onConfig, func(c *config.Config) { _ = g.client.SetDevices(deviceIDs(c)) }) // the ids are checked
	g.serve("mqtt", g.client.Run)
	g.serve("joining", g.runJoining)
	g.follow("schedules", g.scheduler.Upcoming(1), (&publisher{Gateway: g}).publish)
	return nil
}

// brokerOptions starts the embedded broker, if the config asks for it.
func (g *Gateway) brokerOptions(m *config.MQTT) (o mqtt.Options, err error) {
	o = mqtt.Options{
		Broker: m.Broker, ClientID: m.ClientID, Username: m.Username, KeepAlive: m.KeepAlive,
		CAFile: m.CAFile, CertFile: m.CertFile, KeyFile: m.KeyFile, Dial: g.options.Dial, Go: g.spawn, Log: g.log,
	}
	if o.Password, err = config.ReadSecret(m.PasswordFile); err != nil {
		return o, fmt.Errorf("mqtt.password_file: %w", err)
	}
	switch {
	case m.Broker != config.Embedded:
	case o.Dial != nil:
		o.Broker = ""
	default:
		embedded, err := broker.Start(m.Listen, g.log)
		if err != nil {
			return o, fmt.Errorf("mqtt.listen: %w", err)
		}
		g.closers = append(g.closers, func() error { embedded.Close(); return nil })
		o.Broker = embedded.URL()
	}
	g.brokerURL = o.Broker
	return o, nil
}

func deviceIDs(c *config.Config) []string {
	ids := make([]string, len(c.Devices))
	for i := range c.Devices {
		ids[i] = c.Devices[i].ID
	}
	return ids
}

func (g *Gateway) heardReport(id string, r mqtt.Report, at time.Time) {
	report := scheduler.Report{
		Device: id, At: g.clock.Now().Add(-time.Since(at)),
		Gain: value(r.Gain), RSSIDBm: value(r.RSSIDBm), HarvestDBm: value(r.HarvestDBm), StoredJ: value(r.StoredJ),
		BacklogBits: value(r.BacklogBits), DoneBits: value(r.DoneBits), Brownouts: value(r.Brownouts), Frame: value(r.Frame),
	}
	g.scheduler.Report(report)
	g.edge.heardReport(id, &r)
}

func value[T float64 | uint64](p *T) scheduler.Value {
	if p == nil {
		return scheduler.Value{}
	}
	return scheduler.Some(float64(*p))
}
