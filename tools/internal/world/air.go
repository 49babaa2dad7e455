package world

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/wpmec/wpmec/drivers/p2110/p2110emu"
	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/tools/internal/world/airnode"
)

// The costs of tasks, in cycles a bit, on either side of that at which offloading pays.
const lightTasks, heavyTasks = 300, 10_000

// maxAirDriftPPM is the most that the air protocol allows a clock.
const maxAirDriftPPM = 100

// configureField puts a config's devices on the air link. Their tasks are light, heavy, heavy, light, …,
// so that each weight has both.
func configureField(cfg *config.Config) {
	for i := range cfg.Devices {
		d := &cfg.Devices[i]
		d.Link, d.CyclesPerBit = scheduler.Air, airnode.CyclesPerBit(lightTasks)
		if (i+i/2)%2 == 1 {
			d.CyclesPerBit = airnode.CyclesPerBit(heavyTasks)
		}
	}
}

// newAirDevice returns a batteryless device that starts charged.
func newAirDevice(s Surroundings) (Device, error) {
	return NewAirDevice(s, p2110emu.Config{Volts: p2110emu.OnVolts}), nil
}

// NewAirDevice returns a batteryless device with the given harvester, for [Options.NewDevice].
func NewAirDevice(s Surroundings, harvester p2110emu.Config) Device {
	random := rand.New(rand.NewPCG(s.Seed, 32768))
	return airDevice{airnode.New(airnode.Config{
		Key: s.Setup.Key.Bytes(), Harvester: harvester, Seed: s.Seed, CyclesPerBit: s.Setup.CyclesPerBit,
		DriftPPM: (2*random.Float64() - 1) * maxAirDriftPPM,
		Air:      s.Bench.Air, BitRate: s.Config.Radio.BitRate, Transmitter: s.Bench.Transmitter,
		Channel: func(at time.Time) (harvestDBm, rssiDBm float64) {
			dB := 10 * math.Log10(s.Gain(at))
			return 10*math.Log10(1000*s.Config.Transmitter.PowerW) + dB, s.Setup.TxDBm + dB
		},
	})}
}

type airDevice struct{ *airnode.Node }

func (d airDevice) Work() Work {
	s := d.Stats()
	return Work{
		LocalBits: float64(s.LocalTasks) * airnode.TaskBits, OffloadBits: float64(s.OffloadTasks) * airnode.TaskBits,
		LocalTasks: s.LocalTasks, OffloadTasks: s.OffloadTasks, WrongTasks: s.Wrong, LostTasks: s.Lost, Brownouts: s.Brownouts,
	}
}
