package world_test

import (
	"math"
	"testing"
	"testing/synctest"
	"time"

	"github.com/wpmec/wpmec/drivers/p2110/p2110emu"
	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/firmware/gateway"
	"github.com/wpmec/wpmec/mqtt/mqtttest"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
	"github.com/wpmec/wpmec/tools/internal/bench"
	"github.com/wpmec/wpmec/tools/internal/world"
)

// A bare board is moved nearer, and then out of the beam.
func TestWiredDeviceGivesGainAndHarvest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cfg := world.NewConfig(solver.FieldModel, time.Second, nil)
		bare := config.NewDevice("bare")
		bare.Link, bare.ADCChannel, bare.DSETPin = scheduler.Wired, 1, "GPIO23"
		cfg.Devices, cfg.ADC.Driver, cfg.Radio.Driver, cfg.Gateway.StateDir = []config.Device{bare}, "mcp3008", config.None, t.TempDir()
		board, err := bench.New(cfg, bench.Options{})
		if err != nil {
			t.Fatal(err)
		}
		broker := mqtttest.NewBroker()
		defer broker.Close()
		harvester := board.Wired["bare"]
		harvester.SetInputDBm(-4)

		seen := 0
		check := func(plan *scheduler.Plan) {
			c := plan.Commands[0]
			switch dBm, ok := map[uint64]float64{9: -4, 19: 2}[plan.Frame]; {
			case ok:
				gain, harvest := p2110emu.Watts(dBm)/3, p2110emu.Datasheet().HarvestW(p2110emu.Watts(dBm))
				if c.State != scheduler.Online || math.Abs(c.Gain/gain-1) > 0.06 || math.Abs(c.HarvestW/harvest-1) > 0.08 || c.Bits != 0 {
					t.Errorf("at %v dBm: %+v, want a gain of %.3g and %.3g W", dBm, c, gain, harvest)
				}
				harvester.SetInputDBm(map[float64]float64{-4: 2, 2: -40}[dBm])
				seen++
			case plan.Frame == 29:
				if c.State != scheduler.Offline || plan.WPT.Length == 0 {
					t.Errorf("out of the beam: %+v, and %v of power", c, plan.WPT.Length)
				}
				seen++
			}
		}
		g, err := gateway.New(gateway.Options{Config: cfg, Board: board, Clock: scheduler.PlainClock{}, Dial: broker.Dial, Frames: 30, OnFrame: check})
		if err != nil {
			t.Fatal(err)
		}
		if err := g.Run(t.Context()); err != nil || seen != 3 {
			t.Fatalf("%d checks, %v", seen, err)
		}
		// Ten half-seconds at each of 0.215 and 0.983 mW: DSET has taken next to nothing.
		harvester.Inspect(func(h *p2110emu.Harvester) {
			if got := h.HarvestedJ(); math.Abs(got/5.99e-3-1) > 0.03 {
				t.Errorf("it harvested %v J", got)
			}
		})
	})
}
