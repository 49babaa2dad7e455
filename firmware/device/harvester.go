package device

import (
	"context"
	"time"

	"github.com/wpmec/wpmec/drivers/p2110"
	"github.com/wpmec/wpmec/mqtt"
)

// Harvester returns a sensor that reads a P2110 while the transmitter radiates. Power that is outside
// the board's table is reported as the table's nearest end.
func Harvester(dev *p2110.Dev) Sensor {
	return func(_ context.Context, powerLeft time.Duration) (mqtt.Report, error) {
		if powerLeft <= 0 {
			return mqtt.Report{}, nil
		}
		began := time.Now()
		reading, err := dev.Measure()
		// A reading that ended after the power would pass for a weak channel.
		if err != nil || time.Since(began) > powerLeft {
			return mqtt.Report{}, err
		}
		return mqtt.Report{HarvestDBm: &reading.DBm}, nil
	}
}
