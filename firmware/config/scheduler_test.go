package config

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/wpmec/wpmec/scheduler"
)

const (
	radioSection = "[radio]\ndriver = 'sx1276'\n"
	txSection    = "[transmitter]\ndriver = 'tx91501'\n"
)

func airDevice(n int) string {
	return fmt.Sprintf("[[device]]\nid = 'a%d'\nlink = 'air'\nkey = '%032x'\n", n, n+1)
}

func mustParse(t *testing.T, text string) *Config {
	t.Helper()
	c, err := Parse("test.toml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestSchedulerAppliesCalibrationAndProfiles(t *testing.T) {
	c := mustParse(t, radioSection+txSection+"[profile.big]\ncapacitor_f = 1\n"+airDevice(0)+"profile = 'big'\noffset_db = 1\nweight = 3\n")
	c.Calibration = Calibration{Curve: Curve{{-5, 0.25}}, Devices: []DeviceOffset{{"a0", 2.5}}}
	s := c.Scheduler()
	d, p := s.Devices[0], s.Devices[0].Solver.Field.Profile
	if !d.Radio || d.OffsetDB != 3.5 || d.Solver.Weight != 3 || p.CapacitorF != 1 || p.Curve[0].Efficiency != 0.25 {
		t.Errorf("device %+v with profile %+v", d, p)
	}
	// At 100 kb/s a beacon takes 5.44 ms and may be 1.5 ms late; a report takes 3.28 ms, between two margins.
	if s.BeaconSlot != 6940*time.Microsecond || s.ReportSlot < 3780*time.Microsecond || s.ReportSlot > 3800*time.Microsecond {
		t.Errorf("beacon slot %v, report slot %v", s.BeaconSlot, s.ReportSlot)
	}
	if s.Startup != 10*time.Millisecond || s.MaxOn < 900*time.Millisecond || s.MaxOn >= time.Second {
		t.Errorf("start-up %v, longest pulse %v", s.Startup, s.MaxOn)
	}
	if _, err := scheduler.NewPlanner(s); err != nil {
		t.Error(err)
	}
}

func TestAbsentTransmitterTakesNoTime(t *testing.T) {
	if s := mustParse(t, "[transmitter]\nstartup = '5s'").Scheduler(); s.Startup != 0 || s.Decay != 0 || s.MaxOn != 0 {
		t.Errorf("%+v", s)
	}
}

func TestShortFrameIsToldHowLongToBe(t *testing.T) {
	rest := txSection + "startup = '500ms'\nmax_on = '1s'\n" + radioSection + airDevice(0) + airDevice(1)
	_, err := Parse("test.toml", []byte("[gateway]\nframe = '200ms'\nwake_duty = 2\n"+rest))
	found := regexp.MustCompile(`test.toml:2: gateway.frame: .* must be at least (\S+)`).FindStringSubmatch(fmt.Sprint(err))
	if found == nil || !strings.Contains(err.Error(), "test.toml:3: gateway.wake_duty") {
		t.Fatal(err)
	}
	mustParse(t, "[gateway]\nframe = '"+found[1]+"'\n"+rest)
}

func TestReportsLaterThanABeaconCanStateAreRefused(t *testing.T) {
	site := func(frame string) string {
		text := "[gateway]\nframe = '" + frame + "'\n" + radioSection + "bit_rate = 1200\n"
		for i := range 40 {
			text += airDevice(i)
		}
		return text
	}
	// At 1,200 bit/s a lane takes 0.73 s: 20 of them fit before 16.7 s, and 40 do not.
	mustParse(t, site("2m"))
	if _, err := Parse("test.toml", []byte(site("1h"))); !strings.Contains(fmt.Sprint(err), "test.toml:2: gateway.frame: is 1h0m0s, in which air devices report until 29") {
		t.Error(err)
	}
}

func TestAnMQTTDeviceGetsACommandInEveryFrameOfTheFieldModel(t *testing.T) {
	planner, err := scheduler.NewPlanner(mustParse(t, "[gateway]\nmodel = 'field'\n[[device]]\nid = 'wd1'").Scheduler())
	if err != nil {
		t.Fatal(err)
	}
	var plan scheduler.Plan
	for frame := range 100 {
		planner.Observe(scheduler.Report{Device: "wd1", At: plan.Start, Gain: scheduler.Some(1e-4)})
		plan.Frame, plan.Start = uint64(frame), plan.Start.Add(time.Second)
		err := planner.Plan(&plan)
		if c := plan.Commands[0]; err != nil || !c.Fresh || c.HoldFrames != 1 || c.Bits == 0 {
			t.Fatalf("frame %d: %+v, %v", frame, c, err)
		}
	}
}
