package main

import (
	"context"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"periph.io/x/conn/v3/spi"

	"github.com/wpmec/wpmec/drivers/hostemu"
	"github.com/wpmec/wpmec/drivers/sx1276/sx1276emu"
	"github.com/wpmec/wpmec/firmware/air"
	"github.com/wpmec/wpmec/firmware/board"
	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/firmware/device"
	"github.com/wpmec/wpmec/firmware/gateway"
	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/mqtt/mqtttest"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/tools/internal/bench"
)

// radioNode is a second board, whose radio shares the air with the gateway's.
type radioNode struct {
	*bench.Bench
	port *hostemu.Port
}

func (n radioNode) SPI(string) (spi.PortCloser, error) { return n.port, nil }

// gainOnSchedule runs a gateway and a device with the given flags on emulated boards, and returns the
// gain that the gateway has settled on. node returns the device's board.
func gainOnSchedule(t *testing.T, flags channelFlags, node func(*bench.Bench) board.Board) (gain float64) {
	synctest.Test(t, func(t *testing.T) {
		must := func(err error) {
			t.Helper()
			if err != nil {
				t.Fatal(err)
			}
		}
		dir, key := t.TempDir(), air.NewKey().Hex()
		if flags.RadioKeyFile != "" {
			flags.RadioKeyFile = filepath.Join(dir, flags.RadioKeyFile)
			must(os.WriteFile(flags.RadioKeyFile, []byte(key+"\r\n"), 0o600))
		}
		c, err := config.Parse(filepath.Join(dir, "wpmec.toml"), fmt.Appendf(nil, `
			gateway = {id = "lab", frame = "1s", model = "paper", state_dir = "state"}
			http = {listen = ""}
			radio = {driver = "sx1276"}
			transmitter = {driver = "tx91501"}
			device = [{id = "wd1", key = %q, tx_dbm = 7}]`, key))
		must(err)
		// The bench holds the device's harvester too, so that it is in the transmitter's beam.
		wiring := *c
		wiring.ADC, wiring.Devices = bench.Reference().ADC, bench.Reference().Devices
		b, err := bench.New(&wiring, bench.Options{})
		must(err)
		broker := mqtttest.NewBroker()
		defer broker.Close()
		g, err := gateway.New(gateway.Options{
			Config: c, Board: b, Clock: scheduler.PlainClock{}, Dial: broker.Dial, Frames: 20,
			OnFrame: func(p *scheduler.Plan) { gain = p.Commands[0].Gain },
		})
		must(err)

		o := device.Options{Broker: mqtt.Options{Dial: broker.Dial}, Gateway: "lab", ID: "wd1"}
		parts, err := flags.open(&o, config.Default(), node(b))
		must(err)
		defer parts.Close()
		if o.Radio != nil {
			o.Radio.Clock = scheduler.PlainClock{}
		}
		agent, err := device.New(o)
		must(err)
		ctx, stop := context.WithTimeout(t.Context(), time.Minute)
		var wg sync.WaitGroup
		defer wg.Wait()
		defer stop()
		wg.Go(func() { _ = agent.Run(ctx) })
		must(g.Run(ctx))
	})
	return gain
}

func TestTheGatewayLearnsADevicesGainFromEachSource(t *testing.T) {
	same := func(b *bench.Bench) board.Board { return b }
	for name, c := range map[string]struct {
		flags        channelFlags
		node         func(*bench.Bench) board.Board
		want, within float64 // dB
	}{
		"fixed":    {channelFlags{Gain: new(1e-5)}, same, -50, 0.01},
		"emulated": {channelFlags{Distance: new(2.5)}, same, -14.6 - 34.8, 3}, // the paper's nearest device gets -14.6 dBm of 3 W
		"P2110": {channelFlags{ADCChannel: new(0), DSETPin: "GPIO16"}, func(b *bench.Bench) board.Board {
			b.Wired["ref"].SetInputDBm(-4)
			return b
		}, -4 - 34.8, 0.5},
		"SX1276": {channelFlags{RadioKeyFile: "wd1.key", TxDBm: 7}, func(b *bench.Bench) board.Board {
			own, _ := bench.New(config.Default(), bench.Options{})
			chip := sx1276emu.New(b.Air, sx1276emu.Config{Reset: own.Wire("GPIO25"), DIO0: own.Wire("GPIO22"), DIO2: own.Wire("GPIO24"), PathLossDB: 47})
			return radioNode{own, hostemu.NewPort("SPI0.1", chip)}
		}, -47, 0.5},
	} {
		t.Run(name, func(t *testing.T) {
			if got := 10 * math.Log10(gainOnSchedule(t, c.flags, c.node)); !(math.Abs(got-c.want) <= c.within) {
				t.Errorf("the gain is %.2f dB, want %.2f", got, c.want)
			}
		})
	}
}
