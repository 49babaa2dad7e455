package doctor

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/wpmec/wpmec/drivers/mcp3008"
	"github.com/wpmec/wpmec/drivers/p2110"
	"github.com/wpmec/wpmec/firmware/board"
	"github.com/wpmec/wpmec/firmware/config"
)

// strayVolts is the most that DOUT may read while DSET is low.
const strayVolts = 0.05

// sensors are the parts that can tell whether the transmitter is on. There may be none.
type sensors struct {
	parts      *board.Parts // nil without an ADC
	cfg        *config.Config
	harvesters []board.Wired
	current    bool
	err        error // of the first reading that failed
}

func (s *sensors) Close() {
	if s.parts != nil {
		_ = s.parts.Close() // nothing here can radiate
	}
}

func (s *sensors) any() bool { return s.current || len(s.harvesters) > 0 }

func (d *doctor) checkADC() *sensors {
	s, c := &sensors{cfg: d.Config}, without(d.Config)
	if c.ADC = d.Config.ADC; c.ADC.Driver == config.None {
		d.add(skip("adc", "the config has none"))
		return s
	}
	var err error
	if s.parts, err = board.Open(c, d.Board, d.Clock); err != nil {
		d.add(refused("adc", err))
		return s
	}
	for i := range 400 {
		if _, err := s.parts.ADC.Read(i % mcp3008.Channels); err != nil {
			d.add(fail("adc", fixNoise, "%v", err))
			return s
		}
	}
	d.add(pass("adc", "400 conversions on %s were well formed", c.ADC.SPI))
	s.current = d.Config.Transmitter.Driver != config.None && d.Config.Transmitter.CurrentChannel >= 0
	for _, h := range s.parts.Wired {
		name, channel := "wired."+h.ID+".dout", d.Config.Device(h.ID).ADCChannel
		if volts := s.resting(h); volts > strayVolts {
			d.add(fail(name, fmt.Sprintf("Join DOUT to the ADC's channel %d, and the two grounds: an open input floats.", channel),
				"channel %d reads %.2f V while DSET is low", channel, volts))
			continue
		}
		d.add(pass(name, "channel %d rests at 0 V", channel))
		s.harvesters = append(s.harvesters, h)
	}
	return s
}

func (s *sensors) note(err error) {
	if s.err == nil {
		s.err = err
	}
}

// resting returns a harvester's DOUT while DSET is low.
func (s *sensors) resting(h board.Wired) float64 {
	volts, err := s.parts.ADC.Volts(s.cfg.Device(h.ID).ADCChannel)
	s.note(err)
	return volts
}

// view is one reading of every sensor.
type view struct {
	amps  float64 // NaN without a sensor
	power []p2110.Reading
}

func (s *sensors) look() view {
	v := view{amps: math.NaN()}
	var err error
	if s.current {
		v.amps, err = board.Amps(s.parts.ADC, &s.cfg.Transmitter)
		s.note(err)
	}
	for _, h := range s.harvesters {
		r, err := h.Measure()
		r.Weak = r.Weak || err != nil
		s.note(err)
		v.power = append(v.power, r)
	}
	return v
}

func (v view) lit() bool {
	return slices.ContainsFunc(v.power, func(r p2110.Reading) bool { return !r.Weak })
}

// draws and idles are both false without a current sensor.
func (s *sensors) draws(v view) bool { return v.amps >= s.cfg.Transmitter.CurrentOnMinA }
func (s *sensors) idles(v view) bool { return v.amps <= s.cfg.Transmitter.CurrentOffMaxA }

// on reports whether any sensor says so, and off whether all do.
func (s *sensors) on(v view) bool  { return s.draws(v) || v.lit() }
func (s *sensors) off(v view) bool { return (!s.current || s.idles(v)) && !v.lit() }

func (s *sensors) describe(v view) string {
	var items []string
	if s.current {
		items = append(items, fmt.Sprintf("it draws %.2f A", v.amps))
	}
	for i, r := range v.power {
		if r.Weak {
			items = append(items, s.harvesters[i].ID+" receives nothing")
		} else {
			items = append(items, fmt.Sprintf("%s receives %.1f dBm", s.harvesters[i].ID, r.DBm))
		}
	}
	return strings.Join(items, ", ")
}
