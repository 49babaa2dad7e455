package world

import (
	"strconv"
	"time"

	"github.com/wpmec/wpmec/firmware/air"
	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/solver"
)

// GatewayID is the id of the gateway in a config from [NewConfig].
const GatewayID = "demo"

// reportDBm is the power at which devices send their reports.
const reportDBm = 7

// Names returns the ids wd1 to wdN.
func Names(n int) []string {
	ids := make([]string, n)
	for i := range ids {
		ids[i] = "wd" + strconv.Itoa(i+1)
	}
	return ids
}

// NewConfig returns the config of a gateway with the reference radio and transmitter, and without
// HTTP. Its devices have the weights 1, 2, 1, … and new keys; those past the radio's limit publish
// their reports. The caller sets the broker and the state directory, and validates it.
func NewConfig(model solver.Model, frame time.Duration, ids []string) *config.Config {
	cfg := config.Default()
	cfg.Gateway.ID, cfg.Gateway.Model, cfg.Gateway.Frame = GatewayID, model, frame
	cfg.Gateway.Priority = 0 // the devices share the process
	cfg.Radio.Driver, cfg.Transmitter.Driver, cfg.HTTP.Listen = "sx1276", "tx91501", ""
	for i, id := range ids {
		d := config.NewDevice(id)
		d.Weight, d.TxDBm = float64(1+i%2), reportDBm
		if i < config.MaxRadioDevices {
			d.Key = config.NewKey()
		}
		cfg.Devices = append(cfg.Devices, d)
	}
	// A device times its report from a command that came up to a frame before.
	cfg.Gateway.ReportSlot = max(cfg.Gateway.ReportSlot, air.Rate(cfg.Radio.BitRate).Airtime(paperReportSize)+2*air.Margin(frame))
	if model == solver.FieldModel {
		configureField(cfg)
	}
	return cfg
}
