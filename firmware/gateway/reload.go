package gateway

import (
	"fmt"
	"reflect"
	"strings"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/firmware/internal/tasks"
	"github.com/wpmec/wpmec/scheduler"
)

// Reload puts c in force at a frame's boundary, in place of the old config and of what requests have
// set. Joined devices, estimates, a pause and a trip stay. After an error nothing has changed.
func (g *Gateway) Reload(c *config.Config) error {
	if err := tasks.FindPrograms(c); err != nil {
		return err
	}
	g.mu.Lock()
	err := needsRestart(g.options.Config, c)
	if err == nil {
		err = g.apply(withJoined(c, g.saved.Joined))
	}
	g.mu.Unlock()
	if err == nil {
		g.record("reload", fmt.Sprintf("reloaded the config: %d devices", len(g.config.Load().Devices)))
	}
	return err
}

// needsRestart returns an error if next differs from the config at the start in what is opened only then.
func needsRestart(first, next *config.Config) error {
	// The driver's longest on time follows the first frame, unless it is set.
	outgrown := first.Transmitter.Driver != config.None && first.Transmitter.MaxOn == 0 && next.Gateway.Frame > first.Gateway.Frame
	var changed []string
	for _, setting := range []struct {
		name        string
		first, next any
	}{
		{"gateway.id", first.Gateway.ID, next.Gateway.ID},
		{"gateway.state_dir", first.Gateway.StateDir, next.Gateway.StateDir},
		{"gateway.realtime_priority", first.Gateway.Priority, next.Gateway.Priority},
		{"gateway.frame (a longer one, while transmitter.max_on is not set)", false, outgrown},
		{"[mqtt]", first.MQTT, next.MQTT},
		{"[http]", first.HTTP, next.HTTP},
		{"[radio]", first.Radio, next.Radio},
		{"[transmitter]", first.Transmitter, next.Transmitter},
		{"[adc]", first.ADC, next.ADC},
		{"[journal]", first.Journal, next.Journal},
		{"tasks.workers", first.Tasks.Workers, next.Tasks.Workers},
		{"the wired devices or their DOUT table", wiring(first), wiring(next)},
	} {
		if !reflect.DeepEqual(setting.first, setting.next) {
			changed = append(changed, setting.name)
		}
	}
	if changed != nil {
		return fmt.Errorf("a change to %s needs a restart", strings.Join(changed, ", "))
	}
	return nil
}

// wiring returns what the wired devices' drivers are made from.
func wiring(c *config.Config) (parts []any) {
	for _, d := range c.Devices {
		if d.Link == scheduler.Wired {
			parts = append(parts, d.ID, d.ADCChannel, d.DSETPin, c.Calibration.DOUT)
		}
	}
	return parts
}
