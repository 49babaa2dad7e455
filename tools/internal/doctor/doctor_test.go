package doctor

import (
	"context"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"periph.io/x/conn/v3/gpio"

	"github.com/wpmec/wpmec/firmware/board"
	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/mqtt/mqtttest"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/tools/internal/bench"
)

// visit is one run on virtual time, with what the bench saw of it.
type visit struct {
	faults []string
	config func(*config.Config)
	before func(*visit) // may change the options, and arrange for things to happen

	Options
	Report
	bench  *bench.Bench
	broker *mqtttest.Broker
	cancel func()
	begin  time.Time
	edges  []time.Duration // of the transmitter's pin
}

func (v *visit) run(t *testing.T) *visit {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		c := bench.Reference()
		if v.config != nil {
			v.config(c)
		}
		var err error
		if v.Options, err = Emulate(c, v.faults); err != nil {
			t.Fatal(err)
		}
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		v.bench, v.broker, v.cancel, v.begin = v.Board.(*bench.Bench), mqtttest.NewBroker(), cancel, time.Now()
		defer v.broker.Close()
		v.Config.MQTT.Broker, v.Dial, v.Clock, v.Radiate = "tcp://127.0.0.1:1883", v.broker.Dial, scheduler.PlainClock{}, time.Minute
		v.bench.ObservePin(func(at time.Time, _ bool) { v.edges = append(v.edges, at.Sub(v.begin)) })
		pin := v.bench.Wire(c.Transmitter.Pin)
		v.Progress = func(c Check) {
			if pin.Level() == gpio.High || (c.Fix != "") != (c.Status == Warn || c.Status == Fail) {
				t.Errorf("%+v, with the pin %v", c, pin.Level())
			}
		}
		if v.before != nil {
			v.before(v)
		}
		if v.Report = Run(ctx, v.Options); pin.Level() == gpio.High {
			t.Error("the pin is left high")
		}
	})
	return v
}

func (v *visit) check(name string) Check {
	if i := slices.IndexFunc(v.Checks, func(c Check) bool { return c.Name == name }); i >= 0 {
		return v.Checks[i]
	}
	return Check{}
}

// expect takes the one check that has the status, and words of its text. With no name, none has.
func (v *visit) expect(t *testing.T, status Status, name, words string) {
	t.Helper()
	got := slices.DeleteFunc(slices.Clone(v.Checks), func(c Check) bool { return c.Status != status })
	if name == "" && len(got) == 0 || len(got) == 1 && got[0].Name == name && strings.Contains(got[0].Detail+" "+got[0].Fix, words) {
		return
	}
	t.Errorf("with the status %s: %+v\nwant only %q, with %q", status, got, name, words)
}

func (v *visit) onTime() (sum time.Duration) {
	for pulse := range slices.Chunk(v.edges, 2) {
		sum += pulse[1] - pulse[0]
	}
	return sum
}

func TestSoundBenchPassesEveryCheck(t *testing.T) {
	v := (&visit{before: func(v *visit) { v.Packets = Listen }}).run(t)
	if !v.OK || v.Count(OK) != len(v.Checks) || math.Abs(v.RadiatedS-v.onTime().Seconds()) > 1e-6 {
		t.Errorf("on for %v: %+v", v.onTime(), v.Report)
	}
	for _, want := range []struct {
		name, value string
		low, high   float64
	}{
		{"transmitter.startup", "measured_ms", 10, 10.4},
		{"transmitter.decay", "measured_ms", 1, 1.2},
		{"transmitter.heartbeat_pin", "timeout_ms", 489, 506},
		{"transmitter.current_channel", "amps", 0.79, 0.81},
		{"wired.ref.power", "harvest_dbm", -3.1, -2.9},
		{"radio.packets", "received", 900, 900},
	} {
		if c := v.check(want.name); c.Values[want.value] < want.low || c.Values[want.value] > want.high {
			t.Errorf("got %+v, want %+v", c, want)
		}
	}
	if c := v.check("transmitter.kill"); !strings.Contains(c.Detail, "stays on") {
		t.Errorf("the emulated kernel keeps a dead process's pin, but: %+v", c)
	}
}

func TestEachFaultIsNamed(t *testing.T) {
	want := map[string][2]string{
		"radio-unplugged":       {"radio", "reads 0x00 Check the radio's power"},
		"radio-miso-high":       {"radio", "reads 0xFF"},
		"radio-wrong-chip":      {"radio", "another kind of chip"},
		"radio-noisy":           {"radio.spi", "Shorten the SPI wires"},
		"radio-deaf":            {"radio.packets", "of 900 good packets"},
		"reset-cut":             {"radio.reset_pin", "RESET to GPIO25"},
		"dio0-cut":              {"radio.dio0_pin", "DIO0 to GPIO22"},
		"dio0-high":             {"radio.dio0_pin", "short to 3.3 V"},
		"dio2-cut":              {"radio.dio2_pin", "DIO2 to GPIO24"},
		"dio2-no-edges":         {"radio.dio2_pin", "Update the kernel"},
		"adc-missing":           {"adc", "no chip answers"},
		"adc-noisy":             {"adc", "the bus is noisy"},
		"switch-busy":           {"transmitter", "cannot lower GPIO17"},
		"switch-cut":            {"transmitter.power", "the wire from GPIO17 to the switch"},
		"switch-welded":         {"transmitter.off", "Unplug the transmitter now"},
		"switch-bridged":        {"transmitter.decay", "the switch on GPIO17 is stuck"},
		"transmitter-unplugged": {"transmitter.power", "the transmitter's supply"},
		"slow-start":            {"transmitter.startup", `startup = "60`},
		"slow-decay":            {"transmitter.decay", `decay = "9`},
		"interlock-open":        {"transmitter.interlock_pin", "GPIO27 is open"},
		"heartbeat-cut":         {"transmitter.power", "the wire from GPIO18 to the timer"},
		"timer-bypassed":        {"transmitter.heartbeat_pin", "a frozen Pi would keep radiating"},
		"sensor-cut":            {"transmitter.current_channel", "channel 7"},
		"dset-cut":              {"wired.ref.power", "from GPIO16 to DSET"},
		"dset-high":             {"wired.ref.power", "DSET is stuck high"},
		"dout-floating":         {"wired.ref.dout", "an open input floats"},
	}
	// These fail every part that they touch.
	shared := map[string][2]string{"no-permission": {"radio adc transmitter", "usermod"}, "spi-off": {"radio adc", "do_spi"}}
	for _, f := range bench.Faults() {
		t.Run(f.Name, func(t *testing.T) {
			v := (&visit{faults: []string{f.Name}, before: func(v *visit) {
				if f.Name == "radio-deaf" {
					v.Packets = Listen
				}
			}}).run(t)
			if v.OK {
				t.Error("the report is ok")
			}
			names := strings.Fields(shared[f.Name][0])
			for _, name := range names {
				if c := v.check(name); v.Count(Fail) != len(names) || !strings.Contains(c.Fix, shared[f.Name][1]) {
					t.Errorf("%+v, of %d failures", c, v.Count(Fail))
				}
			}
			if len(names) == 0 {
				v.expect(t, Fail, want[f.Name][0], want[f.Name][1])
			}
		})
	}
}

func TestOneFaultDoesNotHideAnother(t *testing.T) {
	v := (&visit{faults: []string{"radio-unplugged", "sensor-cut", "slow-start", "timer-bypassed"}}).run(t)
	if v.Count(Fail) != 4 {
		t.Errorf("%+v", v.Checks)
	}
}

func TestSuggestedTimesPass(t *testing.T) {
	faults := []string{"slow-start", "slow-decay"}
	first := (&visit{faults: faults}).run(t)
	suggested := func(name string) time.Duration {
		return time.Duration(first.check(name).Values["suggested_ms"]) * time.Millisecond
	}
	(&visit{faults: faults, config: func(c *config.Config) {
		c.Gateway.Frame, c.Transmitter.Startup, c.Transmitter.Decay = 200*time.Millisecond, suggested(startupCheck), suggested(decayCheck)
	}}).run(t).expect(t, Fail, "", "")
}

func TestEitherSensorAloneServes(t *testing.T) {
	for _, remove := range []func(*config.Config){
		func(c *config.Config) { c.Devices = nil },
		func(c *config.Config) { c.Transmitter.CurrentChannel = -1 },
	} {
		(&visit{config: remove}).run(t).expect(t, Fail, "", "")
		(&visit{config: remove, faults: []string{"slow-start"}}).run(t).expect(t, Fail, "transmitter.startup", `startup = "60`)
		(&visit{config: remove, faults: []string{"switch-welded"}}).run(t).expect(t, Fail, "transmitter.off", "Unplug")
	}
}

func TestNothingIsSentWithoutConsent(t *testing.T) {
	v := (&visit{before: func(v *visit) { v.Radiate, v.Aim = 0, func(string) {} }}).run(t)
	if sent := v.bench.Air.Sent(nil, v.begin, v.begin.Add(time.Hour)); len(v.edges) > 0 || len(sent) > 0 || !v.OK || v.check("transmitter.power").Status != Skip {
		t.Errorf("edges %v, %d packets; %+v", v.edges, len(sent), v.Report)
	}
}

func TestRadiationKeepsToTheAgreedTimeAndTheLimits(t *testing.T) {
	for _, c := range []struct {
		radiate, maxOn time.Duration
		duty, least    float64 // least is of the agreed time
	}{
		{time.Millisecond, 0, 1, 0}, {time.Second, 0, 1, 0.9}, {3 * time.Second, 0, 1, 0.6}, {time.Minute, 0, 1, 0.95},
		{20 * time.Second, 300 * time.Millisecond, 1, 0.85}, {time.Minute, 0, 0.2, 0.1},
	} {
		var began time.Duration
		lines := 0
		v := (&visit{
			config: func(cfg *config.Config) {
				cfg.Transmitter.MaxOn, cfg.Transmitter.DutyLimit, cfg.Transmitter.DutyWindow = c.maxOn, c.duty, 10*time.Second
			},
			before: func(v *visit) {
				v.Radiate, v.Aim = c.radiate, func(line string) { lines += strings.Count(line, "ref receives -3.0 dBm") }
				v.Progress = func(c Check) {
					if c.Name == "wired.ref.dout" {
						began = time.Since(v.begin)
					}
				}
			},
		}).run(t)
		v.expect(t, Fail, "", "")
		share := v.onTime().Seconds() / c.radiate.Seconds()
		if share < c.least || share > c.duty || share > 0 && (lines == 0 || v.edges[len(v.edges)-1]-began > c.radiate) {
			t.Errorf("%+v: on for %.3f of it, with %d readings; from %v, edges %v", c, share, lines, began, v.edges)
		}
		for pulse := range slices.Chunk(v.edges, 2) {
			if c.maxOn > 0 && pulse[1]-pulse[0] > c.maxOn {
				t.Errorf("%+v: a pulse of %v", c, pulse[1]-pulse[0])
			}
		}
	}
}

func TestInterruptAndInterlockEndTheRadiationAtAnyMoment(t *testing.T) {
	step := 47 * time.Millisecond
	if testing.Short() {
		step *= 10
	}
	for at := 770 * time.Millisecond; at < 3*time.Second; at += step {
		for name, end := range map[string]func(*visit){
			"interrupt": func(v *visit) { v.cancel() },
			"interlock": func(v *visit) { v.bench.SetInterlock(false) },
		} {
			v := (&visit{before: func(v *visit) { v.Aim = func(string) {}; time.AfterFunc(at, func() { end(v) }) }}).run(t)
			// A killed process's pin waits for the doctor, which looks at the interlock meanwhile.
			if n := len(v.edges); v.OK || n > 0 && v.edges[n-1] > at+10*time.Millisecond {
				t.Errorf("%s at %v: ok: %v; edges %v", name, at, v.OK, v.edges)
			}
		}
	}
}

func TestLatchedTripKeepsItOff(t *testing.T) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, board.TripFile), []byte(`{"v":1,"cause":"operator","detail":"wpmec off was run"}`), 0o644); err != nil {
		t.Fatal(err)
	}
	v := (&visit{before: func(v *visit) { v.Config.Gateway.StateDir = dir }}).run(t)
	if v.expect(t, Fail, "transmitter.trip", "wpmec off was run"); len(v.edges) > 0 {
		t.Errorf("edges %v", v.edges)
	}
}

type lateClock struct{ scheduler.PlainClock }

func (c lateClock) SleepUntil(at time.Time, stop <-chan struct{}) bool {
	return c.PlainClock.SleepUntil(at.Add(3*time.Millisecond), stop)
}

func TestFaultsOfTheMachine(t *testing.T) {
	file := func(path, text string) func(*visit) {
		return func(v *visit) {
			others := v.Machine.ReadFile
			v.Machine.ReadFile = func(p string) ([]byte, error) {
				if p == path {
					return []byte(text), nil
				}
				return others(p)
			}
		}
	}
	for _, c := range []struct {
		inject      func(*visit)
		status      Status
		name, words string
	}{
		{file(modelFile, "Some Other Board\x00"), Warn, "board", "not a Raspberry Pi"},
		{file(bootFiles[0], "dtparam=spi=on"), Warn, "boot", "gpio=17=op,dl"},
		{file(watchdogFile, "inactive\n"), Warn, "watchdog", "RuntimeWatchdogSec"},
		{file(unitFiles[0], "[Service]\n#ExecStopPost=wpmec off --after-exit"), Warn, "service", "Add ExecStopPost"},
		{file(unitFiles[1], ""), Warn, "service", "there is no wpmec.service"},
		{func(v *visit) { v.Machine.ClockSynced = func() (bool, error) { return false, nil } }, Warn, "clock", "set-ntp"},
		{func(v *visit) { v.Clock = lateClock{} }, Warn, "timer", "3.000 ms late"},
		{func(v *visit) { v.broker.SetFaults(mqtttest.Faults{Down: true}) }, Fail, "broker", "Start the broker"},
		{func(v *visit) { v.Config.MQTT.PasswordFile = filepath.Join(t.TempDir(), "lost") }, Fail, "broker", "lost"},
		{func(v *visit) {
			v.Config.Gateway.StateDir = filepath.Join(os.Args[0], "state")
			v.Config.Transmitter.Driver = config.None
		}, Fail, "state", "not a directory"},
		{func(v *visit) { v.Config.Radio.DIO0Pin = "GPIO99" }, Fail, "radio", `radio.dio0_pin: the emulated board has no pin "GPIO99"`},
	} {
		v := (&visit{before: c.inject}).run(t)
		if v.expect(t, c.status, c.name, c.words); v.OK != (c.status == Warn) {
			t.Errorf("%s: %+v", c.name, v.Report)
		}
	}
}

func TestBootsLow(t *testing.T) {
	for text, want := range map[string]bool{
		"gpio=17=op,dl": true, "x=1\r\ngpio=3,16-18=dl,pd,op\r\n": true, "[pi4]\n[all]\ngpio=17=op\ngpio=17=dl": true,
		"": false, "#gpio=17=op,dl": false, "gpio=1,7,170=op,dl": false, "gpio=17=dl": false, "[cm4]\ngpio=17=op,dl": false,
		"gpio=17=op,dl\n[pi5]\ngpio=17=dh": false, "gpio=17=op,dl\ngpio=0-27=a2": false, "gpio=-=op,dl": false,
	} {
		if bootsLow(text, 17) != want {
			t.Errorf("%q: want %v", text, want)
		}
	}
}

func TestSenderSendsWhatTheListenerExpects(t *testing.T) {
	v := (&visit{before: func(v *visit) { v.Packets, v.Radiate = Send, 0 }}).run(t)
	sent := v.bench.Air.Sent(nil, v.begin, v.begin.Add(time.Hour))
	good := 0
	for i, p := range sent {
		if want, damaged := testPacket(i); !slices.Equal(p.Payload, want) || p.BadCRC != damaged {
			t.Fatalf("packet %d is %+v", i, p)
		} else if !damaged {
			good++
		}
	}
	if len(sent) != 1000 || good != goodPackets {
		t.Errorf("%d packets, %d of them good", len(sent), good)
	}
	(&visit{before: func(v *visit) { v.Packets, v.listening = Listen, nil }}).run(t).expect(t, Fail, "radio.packets", "Start the sender")
}
