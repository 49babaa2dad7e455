package doctor

import (
	"context"
	"io/fs"
	"strings"
	"sync/atomic"
	"time"

	"github.com/wpmec/wpmec/drivers/sx1276/sx1276emu"
	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/tools/internal/bench"
)

// Emulate returns options for a well set-up Pi, with the parts of c on a bench that has the named
// faults. They touch neither c's state folder nor its broker.
func Emulate(c *config.Config, faults []string) (Options, error) {
	copied := *c
	c = &copied
	c.Gateway.StateDir, c.MQTT.Broker, c.MQTT.Listen = "", config.Embedded, "127.0.0.1:0"
	b, err := bench.New(c, bench.Options{Faults: faults})
	if err != nil {
		return Options{}, err
	}
	for _, harvester := range b.Wired {
		harvester.SetInputDBm(-3)
	}
	files := map[string]string{
		modelFile: "an emulated Raspberry Pi", kernelFile: "(emulated)", watchdogFile: "active",
		bootFiles[0]: "gpio=" + strings.TrimPrefix(c.Transmitter.Pin, "GPIO") + "=op,dl",
		unitFiles[1]: "ExecStopPost=/usr/bin/wpmec off --after-exit",
	}
	return Options{
		Config: c, Board: b, Clock: scheduler.ExactClock{}, Machine: machineOf(files), emulated: true,
		Victim: func(context.Context) (func(), error) {
			dead := new(atomic.Bool)
			release, err := switchOn(context.Background(), c, gated{Board: b, shut: dead})
			return func() { dead.Store(true); _ = release() }, err
		},
		listening: func() {
			at := time.Now().Add(100 * time.Millisecond)
			for i := range packetCount {
				payload, damaged := testPacket(i)
				b.Air.Put(sx1276emu.Transmission{Start: at, Payload: payload, DBm: -45, BadCRC: damaged})
				at = at.Add(b.Air.AirTime(len(payload)) + packetGap)
			}
		},
	}, nil
}

func machineOf(files map[string]string) Machine {
	return Machine{
		ClockSynced: func() (bool, error) { return true, nil },
		ReadFile: func(path string) ([]byte, error) {
			if text, ok := files[path]; ok {
				return []byte(text), nil
			}
			return nil, fs.ErrNotExist
		},
	}
}
