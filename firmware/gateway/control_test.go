package gateway

import (
	"strings"
	"testing"

	"periph.io/x/conn/v3/gpio"

	"github.com/wpmec/wpmec/mqtt"
)

func TestAPauseActsAtOnceAndOutlastsARestart(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start(r.options())
		r.awaitPower()
		if r.publish("request/pause", `{"id":1}`); r.pin.Level() {
			r.Error("the pin is high after the request")
		}
		pulses := r.pulses.Load()
		r.start(r.options())
		if s := r.schedule(); r.radiates() || r.pulses.Load() != pulses || !s.Paused || s.WPT.LengthUs != 0 || s.Boot != 2 || !r.status().Paused {
			r.Errorf("after a restart: %+v, %+v", s, r.status())
		}
		if r.must("resume", `{}`); !r.radiates() || r.status().Paused {
			r.Error("it did not resume")
		}
		if r.start(r.options()); !r.radiates() {
			r.Error("the pause came back")
		}
	})
}

func TestATripHoldsUntilAReset(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start(r.options())
		r.door.Release()
		if r.radiates() || !strings.HasPrefix(r.status().Trip, "interlock") || !r.schedule().Paused || !strings.Contains(r.logged(), "interlock") {
			r.Fatalf("status %+v, log:\n%s", r.status(), r.logged())
		}
		if response := r.ask("reset", `{}`); response.OK || !strings.Contains(response.Error, "interlock is open") {
			r.Errorf("a reset with the door open: %+v", response)
		}
		r.door.Drive(gpio.High)
		r.start(r.options())
		if response := r.ask("resume", `{}`); response.OK || !strings.Contains(response.Error, "send reset") || r.radiates() || r.status().Trip == "" {
			r.Errorf("after a restart and a resume: %+v, %+v", response, r.status())
		}
		if r.must("reset", `{}`); !r.radiates() || r.status().Trip != "" {
			r.Errorf("after a reset: %+v", r.status())
		}
	})
}

func TestSetChangesTheScheduleOrNothing(t *testing.T) {
	withRig(t, func(r *rig) {
		o := r.options()
		r.start(o)
		next := func() mqtt.Schedule { r.reportBoth(); r.frames(2); return r.schedule() }
		r.must("set", `{"device":"wd1","weight":0.001}`)
		if s := next(); s.Devices[0].Weight != 0.001 || s.Devices[0].Mode != mqtt.Local || s.Devices[1].Mode != mqtt.Offload {
			r.Errorf("with wd1 worth little: %+v", s.Devices)
		}
		r.must("set", `{"method":"local"}`)
		if s := next(); s.Method != "local" || s.Rate != s.LocalRate {
			r.Errorf("with the local method: %+v", s.Header)
		}
		for payload, want := range map[string]string{
			`{"device":"wd9","weight":1}`:                  `"wd9"`,
			`{"device":"wd1","weight":1e13}`:               "weight",
			`{"device":"wd1","weight":5,"method":"magic"}`: `"magic"`,
		} {
			if response := r.ask("set", payload); response.OK || !strings.Contains(response.Error, want) {
				r.Errorf("%s: %+v", payload, response)
			}
		}
		if s := next(); s.Devices[0].Weight != 0.001 || o.Config.Devices[0].Weight != 2 {
			r.Errorf("the weight is %v, and %v in the caller's config", s.Devices[0].Weight, o.Config.Devices[0].Weight)
		}
	})
}

func TestAReloadTakesEffectAtAFramesBoundary(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start(r.options())
		r.reportBoth()
		r.awaitPower()
		before := r.schedule()
		if err := r.g.Reload(r.parse(strings.NewReplacer(`"200ms"`, `"150ms"`, `"wd2"`, `"wd3"`).Replace(labConfig))); err != nil {
			r.Fatal(err)
		}
		r.frames(2)
		s := r.schedule()
		// Every frame between the two is whole, at one length or the other.
		frames, span := int64(s.Frame-before.Frame), s.StartUnixUs-before.StartUnixUs
		if s.LengthUs != 150000 || (span-frames*150000)%50000 != 0 || r.g.Stats().Missed != 0 {
			r.Errorf("frames of %d µs; %d of them took %d µs", s.LengthUs, frames, span)
		}
		if s.Devices[0].Gain != 1.2e-5 || s.Devices[1].ID != "wd3" || r.broker.Retained("wpmec/lab/device/wd2/status") != nil {
			r.Errorf("the devices are %+v", s.Devices)
		}
		r.publish("device/wd3/report", `{"gain":3e-6}`)
		if r.frames(2); r.schedule().Devices[1].Gain != 3e-6 {
			r.Error("the new device is not heard")
		}
	})
}

func TestAReloadThatNeedsARestartChangesNothing(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start(r.options())
		for _, c := range [][3]string{
			{`"GPIO17"`, `"GPIO18"`, "[transmitter]"},
			{`id = "lab"`, `id = "hall"`, "gateway.id"},
			{`"200ms"`, `"1s"`, "gateway.frame"},
			{`[http]`, "[mqtt]\nusername = \"x\"\n[http]", "[mqtt]"},
		} {
			err := r.g.Reload(r.parse(strings.Replace(labConfig, c[0], c[1], 1) + "weight = 9\n"))
			if err == nil || !strings.Contains(err.Error(), c[2]) {
				r.Errorf("%s: %v", c[1], err)
			}
		}
		if !r.radiates() || r.schedule().Devices[1].Weight != 1 {
			r.Errorf("the schedule is %+v", r.schedule())
		}
	})
}
