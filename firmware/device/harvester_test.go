package device_test

import (
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/wpmec/wpmec/drivers/p2110"
	"github.com/wpmec/wpmec/firmware/device"
	"github.com/wpmec/wpmec/scheduler"
)

func TestAHarvesterReportsOnlyWhatItReadUnderPower(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var fault error
		slowADC := func() (float64, error) {
			time.Sleep(ms)
			return 0.187, fault
		}
		dev, err := p2110.New(p2110.Pins{DOUT: slowADC}, p2110.Table{{Volts: 0.1, DBm: -9}, {Volts: 0.187, DBm: -3}}, scheduler.PlainClock{})
		if err != nil {
			t.Fatal(err)
		}
		sensor := device.Harvester(dev)
		for _, powerLeft := range []time.Duration{0, ms / 2} {
			if r, err := sensor(t.Context(), powerLeft); r.HarvestDBm != nil || err != nil {
				t.Errorf("with %v of power left: %+v, %v", powerLeft, r, err)
			}
		}
		if r, err := sensor(t.Context(), time.Second); err != nil || r.HarvestDBm == nil || *r.HarvestDBm < -3.01 || *r.HarvestDBm > -2.99 {
			t.Errorf("under power: %+v, %v", r, err)
		}
		fault = errors.New("no chip")
		if _, err := sensor(t.Context(), time.Second); !errors.Is(err, fault) {
			t.Errorf("with a broken ADC: %v", err)
		}
	})
}
