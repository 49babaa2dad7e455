package tx91501

import (
	"fmt"
	"math"
	"time"
)

const (
	settle       = time.Millisecond // for the sensor, after start-up or decay
	sampleEvery  = 250 * time.Millisecond
	confirmEvery = 10 * time.Millisecond
	strikes      = 3 // wrong samples in a row that trip
)

// currentWatch compares the supply current with the pin. Strikes add up over pulses, so that
// pulses with room for one sample are checked too.
type currentWatch struct {
	d                     *Dev
	low, high, unreadable int
}

// step takes a sample if the supply has settled, and returns when to come again.
func (w *currentWatch) step() time.Duration {
	d := w.d
	d.mu.Lock()
	on, edges, since := d.on, d.edges, d.clock.Now().Sub(d.switched)
	d.mu.Unlock()
	need := d.cfg.Decay + settle
	if on {
		need = d.cfg.StartUp + settle
	}
	if since < need {
		return need - since
	}
	amps, err := d.cfg.Current()
	if err == nil && math.IsNaN(amps) {
		err = fmt.Errorf("it reads %v", amps)
	}

	d.mu.Lock()
	defer d.mu.Unlock()
	if d.edges != edges {
		return confirmEvery
	}
	count, wrong, cause := &w.high, amps > d.cfg.MaxOffAmps, StuckOn
	switch {
	case err != nil:
		count, wrong, cause = &w.unreadable, true, Sensor
	case on:
		count, wrong, cause = &w.low, amps < d.cfg.MinOnAmps, NoCurrent
	}
	if err == nil {
		d.amps, w.unreadable = amps, 0
	}
	if !wrong {
		*count = 0
		return sampleEvery
	}
	if *count = min(*count+1, strikes); *count < strikes {
		return confirmEvery
	}
	_ = d.cut(cause, w.describe(cause, amps, err))
	return sampleEvery
}

func (w *currentWatch) describe(cause Cause, amps float64, err error) string {
	switch cause {
	case NoCurrent:
		return fmt.Sprintf("it is on but draws %.2f A, under %.2f A", amps, w.d.cfg.MinOnAmps)
	case StuckOn:
		return fmt.Sprintf("it is off but draws %.2f A, over %.2f A: unplug it", amps, w.d.cfg.MaxOffAmps)
	}
	return "the supply current cannot be read: " + err.Error()
}
