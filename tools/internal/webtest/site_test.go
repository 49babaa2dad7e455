package webtest

import (
	"net/url"
	"testing"
	"time"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/firmware/gateway"
	"github.com/wpmec/wpmec/solver"
	"github.com/wpmec/wpmec/tools/internal/world"
	"github.com/wpmec/wpmec/tools/internal/world/worldtest"
)

// patientConfig returns a config that a busy machine does not upset: its devices publish their
// reports, so none has a window on the air to miss.
func patientConfig(devices int, frame time.Duration) *config.Config {
	c := world.NewConfig(solver.PaperModel, frame, world.Names(devices))
	c.Gateway.MissedTurns, c.Transmitter.InterlockPin = 20, "GPIO27"
	c.Transmitter.MaxOn = time.Minute
	for i := range c.Devices {
		c.Devices[i].Key = config.Key{}
	}
	return c
}

// serve runs a world on real time. Its gateway takes a free port, and keeps it over restarts.
func serve(t testing.TB, o gateway.Options) *worldtest.Rig {
	t.Helper()
	o.Config.HTTP.Listen = "127.0.0.1:0"
	return worldtest.Start(t, worldtest.Options{Gateway: o, World: world.Options{Seed: 1, TaskEvery: 5}})
}

// restart starts the gateway again at the address that it had.
func restart(t testing.TB, rig *worldtest.Rig) {
	t.Helper()
	address, err := url.Parse(rig.Gateway.DashboardURL())
	check(t, err)
	rig.StopGateway()
	same := *rig.Config
	same.HTTP.Listen, rig.Config = address.Host, &same
	rig.StartGateway()
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
