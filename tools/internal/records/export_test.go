package records

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/wpmec/wpmec/firmware/gateway"
	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/mqtt/mqtttest"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
	"github.com/wpmec/wpmec/tools/internal/table"
	"github.com/wpmec/wpmec/tools/internal/world"
	"github.com/wpmec/wpmec/tools/internal/world/worldtest"
)

func TestTablesHoldWhatTheGatewayRan(t *testing.T) {
	bothModels(t, func(t *testing.T, r *trial) {
		frames, devices, packets := r.export(t, Flags{}, "frame"), r.export(t, Flags{}, "device"), r.export(t, Flags{}, "packet")
		if len(frames) != len(r.plans) || len(devices) != 10*len(r.plans) || len(packets) == 0 {
			t.Fatalf("%d frames gave %d, %d and %d rows", len(r.plans), len(frames), len(devices), len(packets))
		}
		var done float64
		for k, p := range r.plans {
			row := frames[k]
			if number(row["frame"]) != float64(k) || number(row["rate_bps"]) != p.Rate || row["method"] != p.Settings.Method.String() ||
				number(row["start_unix_us"]) != float64(p.Calendar.UnixMicro()) || number(row["on_us"]) != float64(p.Outcome.OnTime.Microseconds()) ||
				math.Abs(number(row["actual_radiated_j"])-number(row["radiated_j"])) > 1e-9 {
				t.Fatalf("frame %d: %v", k, row)
			}
			done += number(row["done_bits"])
			for i, c := range p.Commands {
				if row := devices[10*k+i]; row["device"] != c.ID || row["mode"] != c.Mode.String() || number(row["gain"]) != c.Gain ||
					number(row["planned_bits"]) != c.Bits || number(row["done_bits"]) != c.DoneBits || number(row["stored_j"]) != c.StoredJ.V {
					t.Fatalf("frame %d: %v, want %+v", k, row, c)
				}
			}
			for _, h := range p.Heard {
				if row := packets[0]; row["device"] != h.Device || number(row["rssi_dbm"]) != h.RSSIDBm.V || (row["gain"] != "") != h.Gain.OK ||
					math.Abs(number(row["unix_us"])-float64(p.Calendar.Add(h.At.Sub(p.Start)).UnixMicro())) > 1 {
					t.Fatalf("frame %d: %v, want %+v", k, row, h)
				}
				packets = packets[1:]
			}
		}
		// The devices' last work is not reported any more.
		if share := done / r.work.Bits(); share < 0.8 || share > 1.001 {
			t.Errorf("%.0f bits were reported of %.0f that the devices computed", done, r.work.Bits())
		}
	})
}

func TestAJSONLineIsTheSchedule(t *testing.T) {
	bothModels(t, func(t *testing.T, r *trial) {
		var out bytes.Buffer
		_, err := r.open(t, Flags{}).Export(t.Context(), &out, "frame", nil, true)
		must(t, err)
		lines := slices.Collect(strings.Lines(out.String()))
		if len(lines) != len(r.plans) {
			t.Fatalf("%d lines", len(lines))
		}
		for k, line := range lines {
			var got mqtt.Schedule
			must(t, json.Unmarshal([]byte(line), &got))
			want := gateway.ScheduleOf(r.plans[k])
			if want.Boot = 1; !reflect.DeepEqual(got, want) {
				t.Fatalf("got %s\nwant %+v", line, want)
			}
		}
	})
}

func TestChoosing(t *testing.T) {
	r := recorded(t, solver.PaperModel)
	at := func(frame int) string { return r.plans[frame].Calendar.Format(time.RFC3339Nano) }
	for _, c := range []struct {
		Flags
		first, last float64
	}{
		{Flags{Label: []string{"certified"}}, 0, 30},
		{Flags{Label: []string{hostile}}, 31, 59},
		{Flags{Run: []int64{2}, Until: at(40)}, 31, 39},
		{Flags{Since: at(12), Until: at(35)}, 12, 34},
	} {
		rows := r.export(t, c.Flags, "frame")
		if len(rows) != int(c.last-c.first+1) || number(rows[0]["frame"]) != c.first {
			t.Errorf("%+v gave %d frames", c, len(rows))
		}
	}
	if rows := r.export(t, Flags{}, "device", "wd3"); len(rows) != len(r.plans) || rows[7]["device"] != "wd3" {
		t.Errorf("one device has %d rows", len(rows))
	}
	if rows := r.export(t, Flags{Since: "1m"}, "frame"); rows != nil {
		t.Errorf("the last minute has %d frames", len(rows))
	}
}

func TestTimes(t *testing.T) {
	now := time.Date(2026, 5, 4, 15, 0, 0, 0, time.FixedZone("", 2*3600))
	for text, ago := range map[string]time.Duration{
		"90m": 90 * time.Minute, "1.5d": 36 * time.Hour, "2026-05-04": 15 * time.Hour, "2026-05-04 14:30": 30 * time.Minute,
		"2026-05-04T12:30:00Z": 30 * time.Minute, "2026-05-04T12:59:59.500Z": time.Second / 2, "2026-05-04 14:59:58": 2 * time.Second,
	} {
		if got, err := parseTime("--since", text, now); err != nil || now.Sub(got) != ago {
			t.Errorf("%s is %v: %v", text, got, err)
		}
	}
}

func TestTextStaysText(t *testing.T) {
	r := recorded(t, solver.PaperModel)
	if got := r.export(t, Flags{Run: []int64{2}}, "frame")[0]["label"]; got != "'"+hostile {
		t.Errorf("the label's cell is %s", got)
	}
	var out bytes.Buffer
	_, err := r.open(t, Flags{Run: []int64{2}}).Runs(t.Context(), &out, true)
	var run struct{ Label string }
	if must(t, errors.Join(err, json.Unmarshal(out.Bytes(), &run))); run.Label != hostile {
		t.Errorf("the label in JSON is %s", run.Label)
	}
	for text, want := range map[string]string{
		"-A1": "'-A1", "+1": "'+1", "@x": "'@x", "\r=1": "\"'\r=1\"", "\t=1": "\"'\t=1\"", "a;=1": `"a;=1"`, "a-b": "a-b", "": "",
	} {
		cells := newRows(io.Discard, false)
		if cells.text("", text); string(cells.line) != want {
			t.Errorf("%q is written as %q", text, cells.line)
		}
	}
	if got := shown("a\x1b[2J"); strings.Contains(got, "\x1b") {
		t.Errorf("a terminal gets %q", got)
	}
}

func TestGainsReadBack(t *testing.T) {
	readBack := func(t *testing.T, r *trial, wantIDs []string) {
		var out bytes.Buffer
		_, err := r.open(t, Flags{}).Gains(t.Context(), &out, nil)
		must(t, err)
		recording, err := world.ReadRecording("gains", &out, table.Flags{}, time.Second)
		must(t, err)
		if !slices.Equal(recording.IDs, wantIDs) || len(recording.Gains) != len(r.plans) {
			t.Fatalf("%d frames of %v", len(recording.Gains), recording.IDs)
		}
		for k, p := range r.plans {
			if !slices.EqualFunc(recording.Gains[k], p.Problem.Devices, func(g float64, d solver.Device) bool { return g == d.Gain }) {
				t.Fatalf("frame %d has %v", k, recording.Gains[k])
			}
		}
	}
	bothModels(t, func(t *testing.T, r *trial) { readBack(t, r, world.Names(10)) })

	// These ids would be taken for other columns, or for a formula.
	for _, ids := range [][]string{{"time", "b"}, {"a", "rssi2"}, {"node", "gain"}, {"-a1", "b"}} {
		r := &trial{dir: t.TempDir()}
		synctest.Test(t, func(t *testing.T) {
			c := world.NewConfig(solver.PaperModel, time.Second, ids)
			c.Gateway.StateDir = r.dir
			worldtest.Start(t, worldtest.Options{Gateway: gateway.Options{
				Config: c, Frames: 3, OnFrame: func(p *scheduler.Plan) { r.plans = append(r.plans, p.Clone()) },
			}}).Wait()
		})
		readBack(t, r, world.Names(2))
	}
}

func TestTheConfigNamesTheFolder(t *testing.T) {
	r, file := recorded(t, solver.PaperModel), filepath.Join(t.TempDir(), "wpmec.toml")
	text := fmt.Sprintf("[gateway]\nstate_dir = %q\n[[device]]\nid = \"a\"\nkey_file = \"not-for-this-user\"\n", r.dir)
	must(t, os.WriteFile(file, []byte(text), 0o600))
	s, err := Flags{Config: file}.Open(time.Now())
	if must(t, err); len(s.runs) != 2 {
		t.Errorf("runs: %v", s.runs)
	}
	must(t, s.Close())
}

func TestAbsurdReportsLeaveTheJournalReadable(t *testing.T) {
	r := &trial{dir: t.TempDir()}
	synctest.Test(t, func(t *testing.T) {
		c := world.NewConfig(solver.PaperModel, time.Second, world.Names(2))
		c.Gateway.StateDir = r.dir
		rig := worldtest.Start(t, worldtest.Options{Gateway: gateway.Options{Config: c, Frames: 8}})
		time.Sleep(3 * time.Second)
		for _, id := range world.Names(2) {
			rig.Broker.Publish(mqtttest.Message{Topic: "wpmec/demo/device/" + id + "/report", Payload: []byte(`{"v":1,"gain":1e-6,"done_bits":1.7e308}`)})
		}
		rig.Wait()
	})
	if !slices.ContainsFunc(r.export(t, Flags{}, "packet"), func(row map[string]string) bool { return number(row["total_done_bits"]) == 1.7e308 }) {
		t.Fatal("the reports were not recorded")
	}
	if n, err := r.open(t, Flags{}).Export(t.Context(), io.Discard, "frame", nil, true); err != nil || n != 8 {
		t.Fatalf("%d frames as JSON: %v", n, err)
	}
	svg, err := r.open(t, Flags{}).Plot(t.Context(), PlotOptions{Show: "totals", WidthCm: 16, HeightCm: 9}, false)
	if err != nil || bytes.Contains(svg, []byte("NaN")) {
		t.Errorf("the plot has NaN, or failed: %v", err)
	}
}
