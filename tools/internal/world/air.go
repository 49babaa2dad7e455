package world

import (
	"errors"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/scheduler"
)

// configureField puts a config's devices on the air link.
func configureField(cfg *config.Config) {
	for i := range cfg.Devices {
		cfg.Devices[i].Link = scheduler.Air
	}
}

// newAirDevice returns a batteryless device.
func newAirDevice(Surroundings) (Device, error) {
	return nil, errors.New("the world has no device on the air link")
}
