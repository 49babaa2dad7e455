package config

import (
	"cmp"
	"regexp"
	"time"

	"github.com/wpmec/wpmec/drivers/tx91501"
)

// Transmitter is the [transmitter] section.
type Transmitter struct {
	Driver          string        `toml:"driver" oneof:"none,tx91501" help:"\"tx91501\", for any transmitter whose supply a pin switches; or \"none\", which radiates nothing."`
	Pin             string        `toml:"pin" help:"High switches the supply on. Fit a pull-down."`
	PowerW          float64       `toml:"power_w" min:"1e-6" max:"1000" help:"P, the radiated power (EIRP), which already holds the antenna's gain."`
	Startup         time.Duration `toml:"startup" min:"0s" max:"1m" help:"From the pin's rise to full power. The default is assumed; wpmec doctor measures it."`
	Decay           time.Duration `toml:"decay" min:"0s" max:"1m" help:"From the pin's fall to silence. The default is assumed; wpmec doctor measures it."`
	MinOff          time.Duration `toml:"min_off" min:"0s" max:"1h" help:"The least time between switching off and on again."`
	MaxOn           time.Duration `toml:"max_on" min:"0s" max:"2h" help:"The longest time on at a stretch; \"0s\" for the length of a frame."`
	DutyLimit       float64       `toml:"duty_limit" above:"0" max:"1" help:"The greatest share of any duty_window for which it is on."`
	DutyWindow      time.Duration `toml:"duty_window" min:"1s" max:"24h" help:"The time over which duty_limit holds."`
	InterlockPin    string        `toml:"interlock_pin" help:"An input that a door, presence sensor or stop button joins to 3.3 V; open means off. \"\" for none."`
	HeartbeatPin    string        `toml:"heartbeat_pin" help:"An output that retriggers a hardware timer in series with the switch; \"\" for none."`
	HeartbeatPeriod time.Duration `toml:"heartbeat_period" min:"2ms" max:"1m" help:"The time between its rising edges. The timer must hold for longer."`

	CurrentChannel  int     `toml:"current_channel" min:"-1" max:"7" help:"The ADC channel that reads its supply current; -1 for no check."`
	CurrentAPerVolt float64 `toml:"current_a_per_volt" above:"0" help:"The current sensor's scale."`
	CurrentZeroV    float64 `toml:"current_zero_v" min:"0" max:"5.5" help:"The current sensor's output at no current."`
	CurrentOnMinA   float64 `toml:"current_on_min_a" min:"0" help:"It trips if it draws less than this while on."`
	CurrentOffMaxA  float64 `toml:"current_off_max_a" above:"0" help:"It trips if it draws more than this while off."`
}

func defaultTransmitter() Transmitter {
	d := tx91501.DefaultConfig()
	return Transmitter{
		Driver: None, Pin: "GPIO17", PowerW: 3, Startup: d.StartUp, Decay: d.Decay,
		MinOff: d.MinOff, DutyLimit: d.MaxDuty, DutyWindow: d.DutyWindow, HeartbeatPeriod: d.HeartbeatPeriod,
		CurrentChannel: -1, CurrentAPerVolt: 1, CurrentOnMinA: d.MinOnAmps, CurrentOffMaxA: d.MaxOffAmps,
	}
}

// Limits returns what the driver enforces, for frames of the given length.
func (t *Transmitter) Limits(frame time.Duration) tx91501.Limits {
	return tx91501.Limits{MinOff: t.MinOff, MaxOn: cmp.Or(t.MaxOn, frame), MaxDuty: t.DutyLimit, DutyWindow: t.DutyWindow}
}

// pulledUp matches the pins that a Raspberry Pi pulls high from power-on.
var pulledUp = regexp.MustCompile(`^(GPIO)?[0-8]$`)

func (t *Transmitter) check(s scope, c *Config) {
	if t.Driver == None {
		return
	}
	s.need("pin", t.Pin, "the transmitter")
	s.pin("pin", t.Pin)
	s.pin("interlock_pin", t.InterlockPin)
	s.pin("heartbeat_pin", t.HeartbeatPin)
	if pulledUp.MatchString(t.Pin) {
		s.warnf("pin", "is %s, which a Raspberry Pi pulls high while it boots, so the transmitter may come on: use GPIO9 or above", t.Pin)
	}
	if t.MaxOn > 0 && t.MaxOn <= t.Startup {
		s.errorf("max_on", "is %v, but must be longer than startup, %v, or nothing is ever radiated", t.MaxOn, t.Startup)
	}
	if t.CurrentChannel >= 0 {
		s.channel("current_channel", t.CurrentChannel, c)
		if t.CurrentOffMaxA > t.CurrentOnMinA {
			s.errorf("current_off_max_a", "is %v, but must be at most current_on_min_a, %v", t.CurrentOffMaxA, t.CurrentOnMinA)
		}
	}
}
