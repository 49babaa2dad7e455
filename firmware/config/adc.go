package config

import "fmt"

// ADC is the [adc] section.
type ADC struct {
	Driver     string  `toml:"driver" oneof:"none,mcp3008" help:"\"mcp3008\" or \"none\"."`
	SPI        string  `toml:"spi" help:"Its SPI port: SPI0.0 is chip select CE0."`
	ReferenceV float64 `toml:"reference_v" min:"0.25" max:"5.5" help:"The voltage on its VREF pin."`
}

func defaultADC() ADC { return ADC{Driver: None, SPI: "SPI0.0", ReferenceV: 3.3} }

func (a *ADC) check(s scope, _ *Config) {
	if a.Driver != None {
		s.need("spi", a.SPI, "the ADC")
		s.claim("spi", "port "+a.SPI)
	}
}

// channel claims the ADC channel that key names.
func (s scope) channel(key string, channel int, c *Config) {
	if c.ADC.Driver == None {
		s.errorf(key, `needs an ADC: set driver = "mcp3008" under [adc]`)
	}
	s.claim(key, fmt.Sprintf("ADC channel %d", channel))
}
