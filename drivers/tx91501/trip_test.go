package tx91501_test

import (
	"errors"
	"math"
	"syscall"
	"testing"
	"time"

	"periph.io/x/conn/v3/gpio"

	"github.com/wpmec/wpmec/drivers/hostemu"
	"github.com/wpmec/wpmec/drivers/tx91501"
	"github.com/wpmec/wpmec/drivers/tx91501/tx91501emu"
)

func (r *rig) reset() {
	r.t.Helper()
	if err := r.Reset(); err != nil {
		r.t.Fatal(err)
	}
}

// The bound is 10 ms. The driver's own share is 4 ms at any phase, also while the sensor hangs.
func TestOpenInterlockSwitchesOffWithinFourMilliseconds(t *testing.T) {
	hanging := func(c *tx91501.Config) {
		c.Current = func() (float64, error) { time.Sleep(time.Second); return 0.1, nil }
	}
	for phase := time.Duration(0); phase < 60*ms; phase += 370 * time.Microsecond {
		virtual(t, hanging, func(t *testing.T, r *rig) {
			r.on(time.Second, nil)
			r.after(phase, gpio.High, "")
			r.interlock.Release()
			r.after(4*ms, gpio.Low, tx91501.Interlock)
			if err := r.Reset(); !errors.Is(err, tx91501.ErrInterlockOpen) {
				t.Fatalf("Reset with the interlock open: %v", err)
			}
			r.interlock.Drive(gpio.High)
			r.after(100*ms, gpio.Low, tx91501.Interlock)
			r.on(time.Second, tx91501.ErrTripped)
			r.reset()
			r.on(time.Second, nil)
		})
	}
}

func TestCutInterlockWireMeansOpen(t *testing.T) {
	virtual(t, nil, func(_ *testing.T, r *rig) {
		r.interlock.SetFaults(hostemu.PinFaults{Open: true})
		r.on(time.Second, tx91501.ErrTripped)
		r.after(0, gpio.Low, tx91501.Interlock)
	})
}

func TestRenewedLeaseMeetsTheLongestOnTime(t *testing.T) {
	virtual(t, func(c *tx91501.Config) { c.MaxOn = time.Second }, func(_ *testing.T, r *rig) {
		for range 9 {
			r.on(time.Second, nil)
			r.after(111*ms, gpio.High, "")
		}
		r.after(ms, gpio.Low, tx91501.MaxOn)
	})
}

func TestResetDoesNotEmptyTheDutyWindow(t *testing.T) {
	virtual(t, func(c *tx91501.Config) { c.MaxDuty = 0.25 }, func(_ *testing.T, r *rig) {
		r.on(time.Minute, nil)
		r.after(15*time.Second-1, gpio.High, "")
		r.after(1, gpio.Low, tx91501.Duty)
		time.Sleep(44 * time.Second)
		r.reset()
		r.on(time.Second, tx91501.ErrTripped)
		time.Sleep(1000 * time.Second)
		r.reset()
		r.on(14*time.Second, nil)
		r.after(15*time.Second, gpio.Low, "")
	})
}

func TestSupplyCurrentTrips(t *testing.T) {
	for name, c := range map[string]struct {
		faults tx91501emu.Faults
		sensor func() (float64, error)
		want   tx91501.Cause
	}{
		"unplugged": {faults: tx91501emu.Faults{Unplugged: true}, want: tx91501.NoCurrent},
		"blocked":   {faults: tx91501emu.Faults{Blocked: true}, want: tx91501.NoCurrent},
		"welded":    {faults: tx91501emu.Faults{Welded: true, Bypassed: true}, want: tx91501.StuckOn},
		"no ADC":    {sensor: func() (float64, error) { return 0, syscall.EIO }, want: tx91501.Sensor},
		"NaN":       {sensor: func() (float64, error) { return math.NaN(), nil }, want: tx91501.Sensor},
		"sound":     {},
	} {
		t.Run(name, func(t *testing.T) {
			edit := func(cfg *tx91501.Config) {
				if c.sensor != nil {
					cfg.Current = c.sensor
				}
			}
			virtual(t, edit, func(_ *testing.T, r *rig) {
				r.part.SetFaults(c.faults)
				// Each pulse, and each pause, has room for one sample only.
				for range 5 {
					_ = r.On(time.Now().Add(14 * ms))
					time.Sleep(20 * ms)
				}
				r.after(0, gpio.Low, c.want)
			})
		})
	}
}

func TestOneWrongSampleDoesNotTrip(t *testing.T) {
	samples := 0
	glitchy := func(c *tx91501.Config) {
		sound := c.Current
		c.Current = func() (float64, error) {
			if samples++; samples%3 != 0 {
				return 0, nil
			}
			return sound()
		}
	}
	virtual(t, glitchy, func(_ *testing.T, r *rig) {
		r.on(10*time.Second, nil)
		r.after(9*time.Second, gpio.High, "")
	})
}

func TestStuckOnReplacesAnEarlierTrip(t *testing.T) {
	virtual(t, nil, func(t *testing.T, r *rig) {
		_ = r.Trip("", "first")
		_ = r.Trip(tx91501.Duty, "second")
		r.after(0, gpio.Low, tx91501.Operator)
		<-r.Changed()
		r.part.SetFaults(tx91501emu.Faults{Welded: true, Bypassed: true})
		r.after(300*ms, gpio.Low, tx91501.StuckOn)
		if len(r.Changed()) != 1 || r.State().Trips != 2 {
			t.Errorf("the second trip is not announced: %+v", r.State())
		}
	})
}

func TestTimerCutsTheSupplyWhenThePinCannotBeLowered(t *testing.T) {
	virtual(t, nil, func(t *testing.T, r *rig) {
		r.on(time.Minute, nil)
		r.after(time.Second, gpio.High, "")
		r.enable.SetFaults(hostemu.PinFaults{Out: syscall.EIO})
		if off, reset := r.Off(), r.Reset(); !errors.Is(off, syscall.EIO) || !errors.Is(reset, syscall.EIO) {
			t.Fatalf("Off: %v; Reset: %v", off, reset)
		}
		r.after(timerTimeout+ms, gpio.High, tx91501.PinFault)
		if r.part.Radiating() || !r.State().On {
			t.Errorf("radiating: %v; state %+v", r.part.Radiating(), r.State())
		}
		r.enable.SetFaults(hostemu.PinFaults{})
		r.after(2*ms, gpio.Low, tx91501.PinFault)
	})
}

func TestResetNeedsAHeartbeatThatCanBeLowered(t *testing.T) {
	virtual(t, nil, func(t *testing.T, r *rig) {
		r.on(time.Second, nil)
		r.heartbeat.SetFaults(hostemu.PinFaults{Out: syscall.EIO})
		r.after(50*ms, gpio.Low, tx91501.PinFault)
		if r.Reset() == nil {
			t.Error("Reset was accepted")
		}
		r.heartbeat.SetFaults(hostemu.PinFaults{})
		r.reset()
		if r.heartbeat.Level() == gpio.High {
			t.Error("the heartbeat is high, so the next pulse would begin without an edge")
		}
	})
}
