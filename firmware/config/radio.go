package config

import (
	"math"

	"github.com/wpmec/wpmec/drivers/sx1276"
)

// Radio is the [radio] section. The default pins are those of Adafruit's Radio Bonnet.
type Radio struct {
	Driver       string  `toml:"driver" oneof:"none,sx1276" help:"\"sx1276\", also for an RFM95W; or \"none\", when all reports come over MQTT."`
	SPI          string  `toml:"spi" help:"Its SPI port: SPI0.1 is chip select CE1."`
	ResetPin     string  `toml:"reset_pin" help:"The pin wired to its RESET."`
	DIO0Pin      string  `toml:"dio0_pin" help:"The pin wired to DIO0, which marks the end of a packet."`
	DIO2Pin      string  `toml:"dio2_pin" help:"The pin wired to DIO2, which marks the sync word, when RSSI is read."`
	FrequencyMHz float64 `toml:"frequency_mhz" min:"862" max:"1020" help:"The carrier. Keeping to the local rules is the operator's duty."`
	BitRate      int     `toml:"bit_rate" min:"1200" max:"300000" help:"In bit/s. Devices must use the same."`
	PowerDBm     int     `toml:"power_dbm" min:"-4" max:"17" help:"The gateway's own transmit power: 2 to 17 with pa_boost, -4 to 15 without."`
	PABoost      bool    `toml:"pa_boost" help:"Whether the antenna is on the PA_BOOST pin, as on every RFM95 module."`
}

func defaultRadio() Radio {
	return Radio{
		Driver: None, SPI: "SPI0.1", ResetPin: "GPIO25", DIO0Pin: "GPIO22", DIO2Pin: "GPIO24",
		FrequencyMHz: 915, BitRate: 100_000, PowerDBm: 13, PABoost: true,
	}
}

// Modem returns the driver's settings.
func (r *Radio) Modem() sx1276.Config {
	return sx1276.Config{FrequencyHz: int(math.Round(r.FrequencyMHz * 1e6)), BitRate: r.BitRate, PowerDBm: r.PowerDBm, RFO: !r.PABoost}
}

func (r *Radio) check(s scope, _ *Config) {
	if r.Driver == None {
		return
	}
	s.need("spi", r.SPI, "the radio")
	s.claim("spi", "port "+r.SPI)
	for _, pin := range [][2]string{{"reset_pin", r.ResetPin}, {"dio0_pin", r.DIO0Pin}, {"dio2_pin", r.DIO2Pin}} {
		s.need(pin[0], pin[1], "the radio")
		s.pin(pin[0], pin[1])
	}
	if r.PABoost && r.PowerDBm < 2 {
		s.errorf("power_dbm", "is %d, but must be 2 to 17 with pa_boost", r.PowerDBm)
	} else if !r.PABoost && r.PowerDBm > 15 {
		s.errorf("power_dbm", "is %d, but must be -4 to 15 without pa_boost", r.PowerDBm)
	}
}
