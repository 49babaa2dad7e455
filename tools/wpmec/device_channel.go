package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/wpmec/wpmec/drivers/mcp3008"
	"github.com/wpmec/wpmec/firmware/air"
	"github.com/wpmec/wpmec/firmware/board"
	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/firmware/device"
	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/scheduler"
)

// channelFlags say how a device learns its gain. A radio may go with a P2110.
type channelFlags struct {
	Gain         *float64 `group:"Channel" xor:"sensor,radio" placeholder:"RATIO" help:"Report a fixed power gain, such as 1.2e-5."`
	Distance     *float64 `group:"Channel" xor:"sensor,radio" placeholder:"METRES" help:"Report an emulated channel: the paper's path loss, with a slow drift."`
	RadioKeyFile string   `group:"Channel" xor:"radio" placeholder:"FILE" help:"Send reports from an SX1276, by which the gateway measures the channel. The file holds the device's key."`
	TxDBm        int      `group:"Channel" name:"tx-dbm" default:"7" help:"The radio's power. It must be the device's tx_dbm in the gateway's config."`
	ADCChannel   *int     `group:"Channel" xor:"sensor" name:"adc-channel" placeholder:"0-7" help:"Report what a P2110 receives. Its DOUT is on this input of an MCP3008."`
	DSETPin      string   `group:"Channel" name:"dset-pin" placeholder:"PIN" help:"The pin on the P2110's DSET, such as GPIO16 (default: it is tied high)."`
}

func (f *channelFlags) check() error {
	switch {
	case f.Gain == nil && f.Distance == nil && f.RadioKeyFile == "" && f.ADCChannel == nil:
		return errors.New("say where the gain comes from: --radio-key-file or --adc-channel; or, without hardware, --gain or --distance")
	case f.Gain != nil && !(*f.Gain > 0 && *f.Gain <= 1):
		return fmt.Errorf("--gain is %v, but must be a ratio above 0 and at most 1: -50 dB is 1e-5", *f.Gain)
	case f.Distance != nil && !(*f.Distance >= 0.1 && *f.Distance <= 1000):
		return fmt.Errorf("--distance is %v, but must be 0.1 to 1000 metres", *f.Distance)
	case f.ADCChannel != nil && (*f.ADCChannel < 0 || *f.ADCChannel >= mcp3008.Channels):
		return fmt.Errorf("--adc-channel is %d, but must be 0 to %d", *f.ADCChannel, mcp3008.Channels-1)
	case f.ADCChannel == nil && f.DSETPin != "":
		return errors.New("--dset-pin needs --adc-channel")
	}
	return nil
}

// open gives o its sensor and its radio, wired as cfg says. It opens no other part, whatever cfg has.
func (f *channelFlags) open(o *device.Options, cfg *config.Config, b board.Board) (io.Closer, error) {
	if err := f.check(); err != nil {
		return nil, badInput(err)
	}
	node := config.Default()
	node.Gateway.StateDir, node.Calibration = "", cfg.Calibration
	if f.RadioKeyFile != "" {
		key, err := readRadioKey(f.RadioKeyFile)
		if err != nil {
			return nil, badInput(fmt.Errorf("--radio-key-file: %w", err))
		}
		node.Radio = cfg.Radio
		node.Radio.Driver, node.Radio.PowerDBm = "sx1276", f.TxDBm
		if err := node.Radio.Modem().Validate(); err != nil {
			return nil, badInput(fmt.Errorf("--tx-dbm: %w", err))
		}
		o.Radio = &device.Radio{Key: key, BitRate: node.Radio.BitRate}
	}
	if f.ADCChannel != nil {
		node.ADC = cfg.ADC
		node.ADC.Driver = "mcp3008"
		node.Devices = []config.Device{{ID: o.ID, Link: scheduler.Wired, ADCChannel: *f.ADCChannel, DSETPin: f.DSETPin}}
	}
	parts, err := board.Open(node, b, scheduler.PlainClock{})
	if err != nil {
		return nil, err
	}
	if o.Radio != nil {
		o.Radio.Send = parts.Radio.Send
	}
	switch {
	case f.Gain != nil:
		o.Sensor = device.FixedGain(*f.Gain)
	case f.Distance != nil:
		o.Sensor = emulatedChannel(*f.Distance)
	case f.ADCChannel != nil:
		o.Sensor = device.Harvester(parts.Wired[0].Dev)
	}
	return parts, nil
}

func readRadioKey(path string) (air.Key, error) {
	text, err := config.ReadSecret(path)
	if err != nil {
		return air.Key{}, err
	}
	return air.ParseKey(strings.TrimSpace(text))
}

// emulatedChannel drifts by 0.1 dB a report, and stays within about 2 dB of the paper's path loss.
func emulatedChannel(metres float64) device.Sensor {
	const antennaGain, wavelength, exponent = 4.11, 3e8 / 915e6, 2.8
	mean, driftDB := antennaGain*math.Pow(wavelength/(4*math.Pi*metres), exponent), 0.0
	return func(context.Context, time.Duration) (mqtt.Report, error) {
		driftDB = 0.99*driftDB + 0.1*rand.NormFloat64()
		return mqtt.Report{Gain: new(min(1, mean*math.Pow(10, driftDB/10)))}, nil
	}
}
