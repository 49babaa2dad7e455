package survey

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/internal/need"
	"github.com/wpmec/wpmec/tools/internal/table"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func near(t *testing.T, what string, got, want, within float64) {
	t.Helper()
	if !(math.Abs(got-want) <= within) {
		t.Errorf("%s is %v, want %v within %v", what, got, want, within)
	}
}

// oneWatt radiates 30 dBm, which keeps the sums simple.
func oneWatt() Assumptions {
	c := config.Default()
	c.Transmitter.PowerW = 1
	return Assumptions{Config: c}
}

func analyse(text, columns string) (*Site, error) {
	readings, err := Read("in.csv", strings.NewReader(text), columns, "")
	if err != nil {
		return nil, err
	}
	return Analyse(readings, oneWatt())
}

func sampleText() string { return string(must(os.ReadFile("testdata/readings-v1.csv"))) }

func TestRecordedDistancesGiveThePublishedFit(t *testing.T) {
	s := must(analyse(string(must(os.ReadFile(need.Data(t, "rssi/distance.tsv")))), "distance=1,rssi=2"))
	near(t, "the exponent", s.Exponent, 2.16, 0.005)
	near(t, "RSSI at 1 m", *s.RSSI1mDBm, -43.0, 0.05)
}

func TestVersion1ReadingsOpenAndAreWrittenTheSame(t *testing.T) {
	readings := must(Read("in.csv", strings.NewReader(sampleText()), "", ""))
	if got := string(encode(readings)); got != sampleText() || readings[2].Device != "-b" {
		t.Errorf("got\n%s", got)
	}
}

func TestOffsetsAndHomes(t *testing.T) {
	s := must(analyse(sampleText(), ""))
	near(t, "the exponent", s.Exponent, 2, 1e-9) // a pooled fit would be flattened by the weak device's silence at 100 m
	near(t, "RSSI at 1 m", *s.RSSI1mDBm, -22.5, 1e-9)
	near(t, "power at 1 m", s.Power.At1mDBm, 10, 1e-9)
	b, ref, wd1 := s.Devices[0], s.Devices[1], s.Devices[2]
	near(t, "the offset at home", *wd1.OffsetDB, -29-7-(0-30), 1e-9)
	near(t, "the offset against the fit", *b.OffsetDB, -25-5-(10-30), 1e-9)
	near(t, "the input that RSSI implies", b.Home.InputDBm, 0, 1e-9)
	if ref.OffsetDB != nil || ref.Home != nil {
		t.Errorf("a board without RSSI has %+v", ref)
	}
	// Half the time, 59% of 1 mW charges 50 mF to 1.25 V.
	near(t, "the cold start", *wd1.Home.ColdStartS, 0.05/2*1.25*1.25/(0.5*0.59e-3), 1e-6)
}

func TestRangeIsWhereReportsBecomeTenMinutesApart(t *testing.T) {
	s := must(analyse(sampleText(), ""))
	h, o := newHardware(s.given), s.Outlook
	inside, outside := h.place(0, s.Power.at(o.RangeM*0.999)), h.place(0, s.Power.at(o.RangeM*1.01))
	if *inside.ReportIntervalS > 600 || outside.ReportIntervalS != nil && *outside.ReportIntervalS <= 600 {
		t.Errorf("around %v m: %+v, %+v", o.RangeM, inside, outside)
	}
	if o.EveryFrameM <= 0 || o.EveryFrameM >= o.LabRangeM || o.LabRangeM >= o.RangeM {
		t.Errorf("%+v", o)
	}
}

func TestEveryWayToSaveASurveyGivesTheSameFit(t *testing.T) {
	for _, text := range []string{
		"1,-40.5\n10,-65.5\n100,-90.5\n",
		"\ufeffHall B\r\n\r\nDistance (m);RSSI (dBm)\r\n1;-40,5\r\n10;-65,5\r\n;\r\n100;-90,5\r\n",
		"RSSI\tnote\tdist_cm\n-40.5\tdoor open\t100\n-65.5\t\t1000\n-90.5\t\t10000\n",
		"distance,rssi\n1 m,-40.5 dBm\n10 m,−65.5 dBm\n100 m,-90.5 dBm\n200 m,\n",
		"d,rssi_a,rssi_b\n1,-40,-41\n10,-65,-66\n100,-90,\n",
		"node,distance,rssi\na,1,-40.5\nb,10,-65.5\nc,100,-90.5\n",
		"node,distance,rssi\na,1,-40\nA,10,-65\na,100,-90\nb,1,-41\n",
	} {
		if s, err := analyse(text, ""); err != nil || math.Abs(s.Exponent-2.5) > 1e-9 || math.Abs(*s.RSSI1mDBm+40.5) > 1e-9 {
			t.Errorf("%q gives %+v, %v", text, s, err)
		}
	}
}

func TestBadSurveysNameTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"distance,rssi\n1,-40\n2,-46\n2,-47\n":            "too few points: a fit needs readings at 3 distances or more, and there are RSSI readings at 2",
		"distance,harvest\n1,3\nhome,0\n":                 "harvest readings at 1",
		"distance,rssi\n1,-40\n0,-20\n":                   `line 3, column 1 ("distance"): the distance is 0 m`,
		"distance,rssi\n1,-40\n,-41\n":                    "line 3, column 1 (\"distance\"): the distance is missing",
		"distance,rssi\n1,-40\n2 ft,-41\n":                "is in ft, but the column is in m",
		"distance,rssi\n1,NaN\n":                          "NaN is not a finite number",
		"distance,rssi\n1,56\n":                           "56 is no level in dBm",
		"1,-40.5,3.5\n":                                   "column 3: 3.5 is no level in dBm",
		"x,rssi\n1,-40\n":                                 "--columns distance=N",
		"distance,level\n1,-40\n":                         "--columns rssi=N",
		"distance,harvest_mw\n1,2.5\n":                    "the column is in mw",
		"distance,device,rssi\n1,,-40\n":                  "the device is missing",
		"# wpmec survey readings, version 2\nd,rssi\n1,2": "it has version 2",
	} {
		if _, err := analyse(text, ""); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%q gives %v, want %s", text, err, want)
		}
	}
	if s := must(analyse("d,rssi\n1,-60\n2,-50\n4,-40\n", "")); s.Outlook != nil || !strings.Contains(fmt.Sprint(s.Notes), "does not fall") {
		t.Errorf("a rising level gives %+v", s)
	}
}

func TestTheGatewayLoadsTheCalibration(t *testing.T) {
	dir := t.TempDir()
	old := config.Calibration{Curve: config.Curve{{-5, 0.2}, {5, 0.5}}, Devices: []config.DeviceOffset{{ID: "wd1", OffsetDB: 9}, {ID: "idle", OffsetDB: 4}, {ID: "gone"}}}
	const devices = "[transmitter]\npower_w = 1\n[[device]]\nid = 'wd1'\noffset_db = 2\n[[device]]\nid = 'idle'\n"
	s := must(Analyse(must(Read("", strings.NewReader(sampleText()), "", "")), Assumptions{Config: must(config.Parse("", []byte(devices)))}))
	if err := errors.Join(old.Save(filepath.Join(dir, CalibrationFile)), s.Save(dir, "today")); err != nil {
		t.Fatal(err)
	}
	c := must(config.Parse(filepath.Join(dir, "c.toml"), []byte("[gateway]\ncalibration = 'calibration.toml'\n"+devices)))
	planned := c.Scheduler().Devices
	near(t, "the offset in force", planned[0].OffsetDB, -6, 1e-9)
	near(t, "the offset of a device that was not surveyed", planned[1].OffsetDB, 4, 0)
	if len(c.Calibration.Curve) != 2 || c.Calibration.PathLoss.Gain1mDB != -20 {
		t.Errorf("%+v", c.Calibration)
	}
}

func TestNamesStayTextInTheReport(t *testing.T) {
	dir, s := t.TempDir(), must(analyse(strings.ReplaceAll(sampleText(), "wd1", "<b>&\x1b[2J"), ""))
	var text bytes.Buffer
	if err := errors.Join(s.Save(dir, "<i>"), s.WriteText(&text)); err != nil {
		t.Fatal(err)
	}
	page := string(must(os.ReadFile(filepath.Join(dir, ReportFile))))
	if strings.Contains(page, "<b>") || strings.Contains(page, "<i>") || !strings.Contains(page, "&lt;b&gt;") || strings.Contains(text.String(), "\x1b") {
		t.Errorf("%s\n%s", page, &text)
	}
	for _, name := range []string{"rssi.svg", "power.svg", "times.svg"} {
		var svg struct{}
		if err := xml.Unmarshal(must(os.ReadFile(filepath.Join(dir, name))), &svg); err != nil || !strings.Contains(page, name) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func FuzzSurvey(f *testing.F) {
	f.Add(sampleText(), "")
	f.Add("1;-40,5;x\n2;-50;y\n4;-61;x\n", "distance=1,rssi=2,device=3")
	f.Add("d,harvest\n0.01,-200\n1,-200\n1e6,-199\n", "")
	f.Add("d,harvest\n0.01,40\n1,35\n1e6,20\n", "")
	f.Add("d,rssi\n1,10\n1.001,-100\n1.002,-200\n", "")
	f.Fuzz(func(t *testing.T, text, columns string) {
		s, err := analyse(text, columns)
		if err != nil {
			if !errors.As(err, new(*table.Error)) && !errors.Is(err, ErrTooFew) {
				t.Fatalf("not an input error: %v", err)
			}
			return
		}
		err = errors.Join(json.NewEncoder(io.Discard).Encode(s), s.WriteText(io.Discard))
		for _, part := range s.sections() {
			for _, f := range part.Plots {
				_, drawErr := f.render()
				err = errors.Join(err, drawErr)
			}
		}
		if err != nil {
			t.Fatal(err)
		}
	})
}
