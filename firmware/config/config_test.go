package config

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
)

const dryRun = `[gateway]
id = "lab"
frame = "200ms"
model = "paper"
method = "certified"               # or a baseline
state_dir = "state"

[mqtt]
broker = "tcp://127.0.0.1:1883"

[http]
listen = "127.0.0.1:8080"

[radio]
driver = "none"

[transmitter]
driver = "none"

[[device]]
id = "wd1"
weight = 2
link = "mqtt"

[[device]]
id = "wd2"
cycles_per_bit = 100
`

func TestDefaultIsValid(t *testing.T) {
	if err := Default().Validate(); err != nil {
		t.Fatal(err)
	}
	if c := mustParse(t, Default().Redacted()+"[[device]]\nid='a'\n"); c.Devices[0].Weight != 1 || len(c.Warnings()) > 0 {
		t.Fatal(c, c.Warnings())
	}
}

func TestEveryWayToSaveAConfigGivesTheSameSettings(t *testing.T) {
	want := mustParse(t, dryRun)
	if s := want.Scheduler(); s.Problem.Frame != 200*time.Millisecond || s.Usable() != 0.98 || s.Devices[0].Solver.Weight != 2 {
		t.Fatalf("%+v", s)
	}
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(dryRun)
	for _, text := range []string{
		"\ufeff" + strings.ReplaceAll(dryRun, "\n", "\r\n"), strings.ReplaceAll(dryRun, "\n", "\r"), wide, "# S\xfcd\n" + dryRun,
		strings.NewReplacer(`"200ms"`, `"0.2 s"`, `"paper"`, `"Paper"`, `"mqtt"`, `'MQTT'`, "= 2", "= 2.0").Replace(dryRun),
	} {
		if got := mustParse(t, text); got.Redacted() != want.Redacted() {
			t.Errorf("%q gives\n%s", text, got.Redacted())
		}
	}
}

func TestVersion1SamplesOpen(t *testing.T) {
	c, err := Load("testdata/config-v1.toml")
	if err != nil {
		t.Fatal(err)
	}
	d := c.Scheduler().Devices[0]
	if c.Gateway.Model != solver.FieldModel || d.OffsetDB != -8.1 || len(d.Solver.Field.Profile.Curve) != 3 || c.Devices[0].Key.Bytes()[15] != 15 ||
		c.Gateway.StateDir != filepath.Join(filepath.Dir(c.Path()), "state") || c.Journal.MaxSize != 500e6 || len(c.Calibration.DOUT) != 3 {
		t.Errorf("%s\n%+v", c.Redacted(), c.Calibration)
	}
}

func TestBadConfigsNameLineKeyAndCause(t *testing.T) {
	var crowd, radios strings.Builder
	for i := range MaxDevices + 1 {
		fmt.Fprintf(&crowd, "[[device]]\nid = 'd%d'\n", i)
	}
	for i := range MaxRadioDevices + 1 {
		radios.WriteString(airDevice(i))
	}
	const device = "[[device]]\nid = 'a'\n"
	for text, want := range map[string]string{
		"version = 2\nnew = 1":                                       ":1: version: is 2, but this wpmec reads versions up to 1",
		"[gatway]":                                                   `:1: gatway: unknown key; did you mean "gateway"?`,
		"[gateway]\nbroker = 'x'":                                    ":2: gateway.broker: unknown key; it belongs under [mqtt]",
		"[device]\nid = 'a'":                                         "write [[device]] above each",
		device + device + "wieght = 2":                               `:5: device[2].wieght: unknown key; did you mean "weight"?`,
		device + device:                                              ":4: device[2].id: id a is already used by device[1].id",
		"device = [{id = 'a'},\n{id = '+'}]":                         ":2: device[2].id: is \"+\"",
		device + "weight = nan":                                      ":3: device[1].weight: is nan",
		device + "weight = 1e-60":                                    "must be 0, or at least 1e-40",
		device + "k = 1e-60":                                         ":3: device[1].k: is 1e-60",
		device + "profile = 'big'":                                   "there is no [profile.big]",
		device + "link = 'wired'":                                    "adc_channel: is needed by a wired device",
		device + "key = 'abc'":                                       "has 3 characters, but must be 32 hex digits",
		"[gateway]\nframe = 200ms":                                   "text and times need quotes",
		"[gateway]\nframe = 200":                                     ":2: gateway.frame: is 200, but must be a time with its unit",
		"[gateway]\nframe = '5ms'":                                   `is "5ms", but must be 20ms to 1h`,
		"[gateway]\nid = “lab”":                                      "curly quotes",
		"[gateway]\nid =\u00a0'lab'":                                 ":2: the line has a no-break",
		"[gateway]\nmethod = 'best'":                                 "not one of certified",
		"[gateway]\nmethod = 'enumerate'\n" + crowd.String():         ":2: gateway.method: \"enumerate\" cannot finish 1001 devices",
		"[mqtt]\nbroker = 'localhost:1883'":                          `must be like "tcp://127.0.0.1:1883"`,
		"[http]\nlisten = ':8080'":                                   "token_file must be set",
		"[gateway]\nmodel = 'paper'\n" + radioSection + airDevice(0): `:7: device[1].link: "air" needs model = "field"`,
		radioSection + txSection + "pin = '22'":                      "pin GPIO22 is already used by radio.dio0_pin",
		txSection + "duty_limit = 0.005":                             ":3: transmitter.duty_limit: lets the transmitter be on for",
		txSection + "min_off = '2s'":                                 ":3: transmitter.min_off: lets the transmitter be on for 0s",
		"[profile.p]\ncurve = []":                                    ":2: profile.p.curve: the harvest curve is empty",
		"[profile.p]\ncurve = [[0, 0.5], [-5, 0.2]]":                 "unsorted",
		"[profile.p]\ncurve = [[0, 55]]":                             "above 100%",
		"[profile.p]\noff_v = 2":                                     ":1: profile.p: the turn-off voltage",
		crowd.String():                                               "1001 devices, but a gateway takes at most 1000",
		radioSection + radios.String():                               "at most 250 devices",
		strings.Repeat("#", MaxFileSize+1):                           "larger than the limit of 1 MiB",
	} {
		if _, err := Parse("test.toml", []byte(text)); !errors.As(err, new(Problems)) || !strings.Contains(err.Error(), want) {
			t.Errorf("%.80q gives %.300v, want %s", text, err, want)
		}
	}
}

// parseWith parses a config beside a file named "other".
func parseWith(t *testing.T, text, other string) (*Config, error) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "other"), []byte(other), 0o600); err != nil {
		t.Fatal(err)
	}
	return Parse(filepath.Join(dir, "test.toml"), []byte(text))
}

func TestBadCalibrationsNameTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"version = 2":                       "other:1: version: is 2",
		"\n[[device]]\nid = 'b'":            `other:3: device[1].id: "b" is not a device of`,
		"curve = [[0, 1.2]]":                "other:1: curve: point 1 of the harvest curve has an efficiency of 120%",
		"dout = [[0.3, 0], [0.1, -10]]":     "other:1: dout: point 2",
		"dout = [[0, -20], [0.1, -10]]":     "other:1: dout: point 1",
		"[[device]]\nid = 'a'\noffset = -3": `did you mean "offset_db"?`,
	} {
		if _, err := parseWith(t, "[gateway]\ncalibration = 'other'\n[[device]]\nid = 'a'", text); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%q gives %v, want %s", text, err, want)
		}
	}
}

func TestKeysAreReadAsSavedAndNeverShown(t *testing.T) {
	const key, text = "c0ffee0405060708090a0b0c0d0e0f10", radioSection + "[[device]]\nid = 'a'\nkey_file = 'other'\n"
	for _, file := range []string{key, "\ufeff" + strings.ToUpper(key) + " \r\n", "\n  \n" + key + "\n\t\n"} {
		c, err := parseWith(t, text, file)
		if err != nil || c.Devices[0].Key.Bytes()[0] != 0xc0 {
			t.Fatalf("%q: %v", file, err)
		}
		encoded, _ := json.Marshal(c)
		if shown := fmt.Sprintf("%v %+v %#v %x %s", c, c, c, c.Devices[0].Key, encoded) + c.Redacted() + c.Commented(nil, true); strings.Contains(shown, "c0ffee") {
			t.Error(shown)
		}
	}
	for _, file := range []string{"", key + "0", key + "\n" + key} {
		if _, err := parseWith(t, text, file); err == nil || strings.Contains(err.Error(), "c0ffee") {
			t.Errorf("%q gives %v", file, err)
		}
	}
}

func TestEnumerateIsAllowedWhereItFinishes(t *testing.T) {
	if !canEnumerate(solver.PaperModel, 20) || !canEnumerate(solver.FieldModel, 10) || canEnumerate(solver.FieldModel, 20) {
		t.Error("the limits are wrong")
	}
}

func TestDoubtfulSettingsAreWarnings(t *testing.T) {
	got := mustParse(t, radioSection+"bit_rate = 50000\n"+txSection+"pin = 'GPIO4'\n"+airDevice(0)).Warnings().Error()
	for _, want := range []string{":6: transmitter.pin: is GPIO4", "device[1].tx_dbm: is not set", "energies hold at 100000 bit/s"} {
		if !strings.Contains(got, want) {
			t.Errorf("%s\nlacks %s", got, want)
		}
	}
}

func TestCheckFilesReadsWhatLoadLeaves(t *testing.T) {
	c, err := parseWith(t, "[gateway]\nstate_dir = 'other'\n[mqtt]\nbroker = 'ssl://127.0.0.1:8883'\nca_file = 'other'\n"+
		"[http]\ntoken_file = 'other'\n[[task]]\nkind = 'a'\ncommand = ['./other']", "a token")
	if got := c.CheckFiles(); err != nil || len(got) != 3 || got[0].Line != 2 || got[1].Key != "mqtt.ca_file" || got[2].Line != 10 {
		t.Error(err, got)
	}
}

func TestCommentedKeysHoldTheirDefaults(t *testing.T) {
	c := mustParse(t, dryRun)
	// The tables that the config lacks come last but for the devices, and have no name to be valid with.
	text := regexp.MustCompile(`(?s)#\[\[task\]\].*?\n\[\[device\]\]`).ReplaceAllString(c.Commented(nil, true), "[[device]]")
	for _, text := range []string{c.Commented(nil, false), text, regexp.MustCompile(`(?m)^#(\w)`).ReplaceAllString(text, "$1")} {
		if got := mustParse(t, text); got.Redacted() != c.Redacted() {
			t.Errorf("%s\ngives\n%s", text, got.Redacted())
		}
	}
}

// FuzzParse holds that whatever check lets pass, the planner can plan with.
func FuzzParse(f *testing.F) {
	sample, _ := os.ReadFile("testdata/config-v1.toml")
	f.Add(dryRun)
	f.Add(strings.Replace(string(sample), "calibration =", "#", 1))
	f.Add("device = [{id = 'a', k = 1e-30, weight = 0}]\ngateway.guard = '1ms'\npaper = {noise_w = 1e-12, overhead = 2, coordination_j = 1e-9}")
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "key_file") || strings.Contains(text, "calibration") || strings.Contains(text, `\`) {
			t.Skip("it could name any file")
		}
		c, err := Parse("fuzz.toml", []byte(text))
		if err != nil {
			if !errors.As(err, new(Problems)) {
				t.Fatal(err)
			}
			return
		}
		planner, err := scheduler.NewPlanner(c.Scheduler())
		if err != nil {
			t.Fatal(err)
		}
		for _, d := range c.Devices {
			planner.Observe(scheduler.Report{Device: d.ID, Gain: scheduler.Some(1e-4)})
		}
		if err := planner.Plan(new(scheduler.Plan)); err != nil {
			t.Fatal(err)
		}
	})
}
