package table

import (
	"errors"
	"io"
	"math"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"golang.org/x/text/encoding/unicode"
)

func readAll(text string, flags Flags) (devices []string, frames [][]float64, err error) {
	r, err := NewReader("in.csv", iotest.HalfReader(strings.NewReader(text)), flags, time.Second)
	if err != nil {
		return nil, nil, err
	}
	defer r.Close()
	for {
		gains, err := r.Next()
		if errors.Is(err, io.EOF) {
			return r.Devices(), frames, nil
		} else if err != nil {
			return nil, nil, err
		}
		frames = append(frames, slices.Clone(gains))
	}
}

func sameFrames(got, want [][]float64) bool {
	return slices.EqualFunc(got, want, func(a, b []float64) bool {
		return slices.EqualFunc(a, b, func(x, y float64) bool { return math.Abs(x-y) <= 1e-9*y })
	})
}

func utf16(order unicode.Endianness, bom unicode.BOMPolicy, text string) string {
	saved, _ := unicode.UTF16(order, bom).NewEncoder().String(text)
	return saved
}

func TestEveryWayToSaveATableGivesTheSameGains(t *testing.T) {
	const clean = "a,b,c\n1.5e-5,2e-6,0.001\n1e-5,,1e-4\n"
	want := [][]float64{{1.5e-5, 2e-6, 1e-3}, {1e-5, 0, 1e-4}}
	for name, text := range map[string]string{
		"clean":             clean,
		"no header":         "1.5e-5,2e-6,0.001\n1e-5,,1e-4",
		"semicolons":        "a;b;c\n1.5e-5;2e-6;0.001\n1e-5;;1e-4\n",
		"decimal commas":    "a;b;c\n1,5E-05;2E-06;0,001\n0,00001;;0,0001\n",
		"quoted commas":     `"a","b","c"` + "\n" + `"1,5e-5", "2e-6" ,"0,001"` + "\n" + `"1e-5","","1e-4"`,
		"tabs":              "a\tb\tc\n1,5e-5\t2e-6\t0,001\n1e-5\t\t1e-4\n",
		"spaces":            "  a      b     c\n  1.5e-5 2e-6  0.001\n  1e-5   0     1e-4\n",
		"CRLF and BOM":      "\ufeff" + strings.ReplaceAll(clean, "\n", "\r\n"),
		"CR":                strings.ReplaceAll(clean, "\n", "\r"),
		"UTF-16LE":          utf16(unicode.LittleEndian, unicode.UseBOM, clean),
		"UTF-16BE":          utf16(unicode.BigEndian, unicode.UseBOM, clean),
		"UTF-16, no BOM":    utf16(unicode.LittleEndian, unicode.IgnoreBOM, clean),
		"Windows-1252":      "Messung S\xfcd\n" + clean,
		"title":             "Gains in lab 3, run 2 of 5\n\n" + clean,
		"title, no header":  "Gains in lab 3, day one\n1.5e-5,2e-6,0.001\n1e-5,,1e-4",
		"padded title":      "Gains,,\n,,\n" + clean,
		"inch mark":         "The 5\" dish\n" + clean,
		"metadata":          "Exported,2026-01-02\nSamples,2\n\n" + clean,
		"sep line":          "sep=;\n" + strings.ReplaceAll(clean, ",", ";"),
		"blank rows":        "\n\na,b,c\n\n1.5e-5,2e-6,0.001\n,,\n  \n1e-5,,1e-4\n\n\n",
		"comments":          "# from the rig\na,b,c\n1.5e-5,2e-6,0.001\n# moved b, then c\n1e-5,,1e-4\n",
		"NumPy":             "# a b c\n1.5e-5 2e-6 0.001\n1e-5 0 1e-4\n",
		"pandas":            ",0,1,2\n0,1.5e-5,2e-6,0.001\n1,1e-5,,1e-4\n",
		"numbered devices":  "time,101,102,103\n0,1.5e-5,2e-6,0.001\n1,1e-5,,1e-4\n",
		"trailing commas":   "a,b,c,\n1.5e-5,2e-6,0.001,\n1e-5,,1e-4,\n",
		"the same, no head": "1.5e-5,2e-6,0.001,\n1e-5,,1e-4,\n",
		"empty column":      "a,,b,c\n1.5e-5,,2e-6,0.001\n1e-5,,,1e-4\n",
		"time column":       "Time (s),a,b,c\n0,1.5e-5,2e-6,0.001\n1,1e-5,,1e-4\n",
		"dates, no header":  "2026-01-02 10:00:00,1.5e-5,2e-6,0.001\n2026-01-02 10:00:01,1e-5,,1e-4\n",
		"other columns":     "note,GAIN_1,Gain 2,gain3\n\"two\nlines\",1.5e-5,2e-6,0.001\nok,1e-5,,1e-4\n",
		"remarks":           "a,b,c,Remarks\n1.5e-5,2e-6,0.001,checked\n1e-5,,1e-4,\n",
		"joined files":      "a,b,c\n1.5e-5,2e-6,0.001\n\ufeffA,B,C\n1e-5,,1e-4\n",
		"Markdown":          "| a | b | c |\n|---|---|---|\n| 1.5e-5 | 2e-6 | 0.001 |\n| 1e-5 | | 1e-4 |\n",
		"RSSI":              "t;temp;RSSI_1;rssi_2;Rssi 3\ns;°C;dBm;dBm;dBm\n1 605 520 800;9;-48,239087409443;−56,989700043360;-30 dBm\n1 605 520 801;9;-50;;-40\n",
		"log":               "time,node,gain\n0.1,c,0.001\n0.2,a,1.5e-5\n0.9,b,2e-6\n1.1,A,1e-5\n2.09,c,1e-4\n",
		"log, by device":    "Device,Gain,Time\na,1.5e-5,7\na,1e-5,8\nb,2e-6,7\nc,0.001,7\nc,1e-4,8\n",
		"log, in ms":        "ts,id,gain\n1798140000000,a,1.5e-5\n1798140000001,b,2e-6\n1798140000999,c,1e-3\n1798140001000,a,1e-5\n1798140001001,c,1e-4\n",
		"log, by frame":     "frame,device,gain\n4,wd1,1.5e-5\n4,wd2,2e-6\n4,wd10,1e-3\n5,wd1,1e-5\n5,wd10,1e-4\n",
		"log, at midnight":  "time;device;gain\n23:59:59,5;a;1,5e-5\n23:59:59,6;b;2e-6\n00:00:00;c;1e-3\n00:00:00,5;a;1e-5\n00:00:01;c;1e-4\n",
		"log, with zones": "time,device,gain\n2026-01-02T10:00:00Z,a,1.5e-5\n2026-01-02 11:00:00.5+01:00,b,2e-6\n" +
			"2026-01-02T10:00:00.9,c,1e-3\n2026/01/02 10:00:01,a,1e-5\n02.01.2026 10:00:01,c,1e-4\n",
	} {
		if _, got, err := readAll(text, Flags{}); err != nil || !sameFrames(got, want) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}

func TestFlagsAndSmallTables(t *testing.T) {
	for _, c := range []struct {
		text    string
		flags   Flags
		devices string
		want    [][]float64
	}{
		{"1.2e-5,2.1e-6\n", Flags{}, "wd1 wd2", [][]float64{{1.2e-5, 2.1e-6}}},
		{"1e-5,\n", Flags{}, "wd1 wd2", [][]float64{{1e-5, 0}}},
		{",1e-5\n1e-6,\n", Flags{}, "wd1 wd2", [][]float64{{0, 1e-5}, {1e-6, 0}}},
		{"1e-5\n2e-5\n", Flags{}, "wd1", [][]float64{{1e-5}, {2e-5}}},
		{"solo\n1,5e-5\n2e-5\n0,25\n", Flags{}, "solo", [][]float64{{1.5e-5}, {2e-5}, {0.25}}},
		{"a,b\n0,1e-5\n", Flags{}, "a b", [][]float64{{0, 1e-5}}},
		{"0,1e-5\n", Flags{Separator: "comma"}, "wd1 wd2", [][]float64{{0, 1e-5}}},
		{"0,1e-5\n", Flags{Separator: "semicolon"}, "wd1", [][]float64{{1e-6}}},
		{"-50,-60\n", Flags{Unit: "db"}, "wd1 wd2", [][]float64{{1e-5, 1e-6}}},
		{"-80,-90\n", Flags{Unit: "dbm", TxDBm: -30}, "wd1 wd2", [][]float64{{1e-5, 1e-6}}},
		{"7,-50,-60,3\n", Flags{Columns: "rssi=2-3"}, "wd1 wd2", [][]float64{{1e-5, 1e-6}}},
		{"n,Left,Right\n7,1e-5,1e-6\n", Flags{Columns: "gain=right, gain=LEFT"}, "Right Left", [][]float64{{1e-6, 1e-5}}},
		{"time,a\n0,1e-5\n1,\n", Flags{}, "a", [][]float64{{1e-5}, {0}}},
		// Packets of one frame are averaged in decibels, and a frame without any is empty.
		{"5,x,b,-40\n5.5,x,b,-60\n7,y,b,-30\n", Flags{Columns: "time=1,device=2,rssi=4"}, "x y", [][]float64{{1e-5, 0}, {0, 0}, {0, 1e-3}}},
	} {
		devices, got, err := readAll(c.text, c.flags)
		if err != nil || !sameFrames(got, c.want) || strings.Join(devices, " ") != c.devices {
			t.Errorf("%q: got %v, %v, %v", c.text, devices, got, err)
		}
	}
}

func TestBadInputNamesLineColumnAndCause(t *testing.T) {
	for _, c := range []struct {
		text  string
		flags Flags
		want  string
	}{
		{"", Flags{}, "in.csv: no row of numbers"},
		{"a,b\n", Flags{}, "no row of numbers"},
		{"a,b\n1e-5,1e-6\n\n1e-5,NaN\n", Flags{}, `line 4, column 2 ("b"): NaN is not a finite`},
		{"nan,nan\n1e-5,1e-6\n", Flags{}, "line 1, column 1: nan is not a finite"},
		{"1e-5,1e999\n", Flags{}, "line 1, column 2: 1e999 is not a finite"},
		{"oops,1e-6\n1e-5,1e-6\n", Flags{}, `line 1, column 1: "oops" is not a number`},
		{"a,b\noops,1e-6\n1e-5,1e-6\n", Flags{}, `line 2, column 1 ("a"): "oops" is not a number`},
		{"a,b\nx,y\n1e-5,1e-6\n", Flags{}, `line 2, column 1 ("a"): "x" is not a number`},
		{"a\noops\n1e-5\n", Flags{}, `line 2, column 1 ("a"): "oops" is not a number`},
		{"1e-5,1e-6\n#DIV/0!,1e-6\n", Flags{}, `line 2, column 1: "#DIV/0!" is not a number`},
		{"1e-5,0x1p-20\n", Flags{}, "column 2: \"0x1p-20\" is not a number"},
		{"1e-5,-1e-6\n", Flags{}, "line 1, column 2: the gain -1e-6 is negative"},
		{"-50,-60\n", Flags{}, "--unit db"},
		{"1e-5,12.5\n", Flags{}, "column 2: 12.5 is no channel gain"},
		{"rssi\n127\n", Flags{}, `line 2, column 1 ("rssi"): 127 is a gain of +127 dB`},
		{"rssi\n-50 dB\n", Flags{}, "is in dB, but the column is in dbm"},
		{"1e-5,1e-6\n", Flags{TxDBm: 3}, "add --unit dbm"},
		{"1e-5,1e-6\n1e-5\n", Flags{}, "line 2, column 2: ragged row: it has 1 cells, but line 1 has 2"},
		{"1e-5,1e-6\n1e-5,1e-6,1e-7\n", Flags{}, "line 2, column 3: ragged row: it has 3 cells"},
		{"a,b,c\n1e-5,1e-6\n", Flags{}, `line 2, column 3 ("c"): ragged row`},
		{"a,b\n1,2e-5,2,1e-6\n", Flags{}, "decimal commas need semicolons"},
		{"-56,5,-60,25\n", Flags{Unit: "dbm"}, "line 1, column 1: ambiguous: -56,5 may be two cells"},
		{"time;id;rssi\n0.5;a;-50.25\n1,234;a;-50\n", Flags{}, `line 3, column 1 ("time"): ambiguous: "1,234"`},
		{"time,id,rssi\n01/02/2026 10:00,a,-50\n", Flags{}, "the day or the month"},
		{"time,id,rssi\n0,a,-50\n1798140000,a,-50\n", Flags{}, "line 3: this time is 1798140000 frames after that of line 2"},
		{"time,id,rssi\n0,,-50\n", Flags{}, "line 2, column 2 (\"id\"): the device is missing"},
		{"id,rssi\na,-50\n", Flags{}, "--columns time=N"},
		{"time,id,level\n0,a,-50\n", Flags{}, "--columns rssi=N"},
		{"time,id,node,rssi\n0,1,a,-50\n", Flags{}, "may both be the device; choose with --columns device=2"},
		{"gain,rssi\n1e-5,-50\n", Flags{}, "both gains and RSSI"},
		{"a,a\n1e-5,1e-6\n", Flags{}, "column 1 has the same name"},
		{"a,,b\n1e-5,1e-6,1e-7\n", Flags{}, "line 2, column 2: ambiguous"},
		{"time,a\n0,1e-5\nTotal,1e-5\n", Flags{}, "line 3, column 1 (\"time\"): \"Total\" marks a summary"},
		{"1e-5,1e-6\n\"1e-5,1e-6\n", Flags{}, "line 2: a quotation mark is never closed"},
		{"1e-5,1e-6\n", Flags{Columns: "rssi=3"}, "--columns rssi=3: the table's columns are 1 to 2"},
		{"1e-5,1e-6\n", Flags{Columns: "power=1"}, "ROLE is one of"},
		{"1e-5,1e-6\n", Flags{Columns: "time=1,gain=1"}, "column 1 is named twice"},
		{"PK\x03\x04", Flags{}, "save the sheet as CSV"},
		{"1e-5,1e-6\n\x00\x00\x00", Flags{}, "line 2: the line holds a NUL"},
		{strings.Repeat("0.1,", 100_000) + "0.1", Flags{}, "100001 devices, but the limit is 100000"},
	} {
		_, _, err := readAll(c.text, c.flags)
		if fault := new(*Error); !errors.As(err, fault) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.60q: got %v, want %s", c.text, err, c.want)
		}
	}
}

func TestALivePipeIsAnsweredAtOnce(t *testing.T) {
	for _, text := range []string{"1e-5,1e-6\n", "time,a,b\n0,1e-5,\n"} {
		r, err := NewReader("-", io.MultiReader(strings.NewReader(text), iotest.ErrReader(errors.New("read ahead"))), Flags{}, time.Second)
		if err != nil {
			t.Fatal(err)
		}
		if gains, err := r.Next(); err != nil || gains[0] != 1e-5 {
			t.Errorf("%q: got %v, %v", text, gains, err)
		}
	}
}

func FuzzReader(f *testing.F) {
	f.Add("Title\na;b\n1,5e-5;\n\"2e-6\";1e-6\r\n", "", false)
	f.Add("time,device,rssi\n1,a,-50\n0,b,-60 dBm\n", "", true)
	f.Add("1 x -50\n2 y -60\n", "time=1,device=2,rssi=3", false)
	f.Add("# a,b\ns,dBm\n,0,1\n1,2,3\n", "gain=2-3", false)
	f.Fuzz(func(t *testing.T, text, columns string, dbm bool) {
		flags := Flags{Columns: columns}
		if dbm {
			flags.Unit = "dbm"
		}
		devices, frames, err := readAll(text, flags)
		if err != nil && !errors.As(err, new(*Error)) {
			t.Fatalf("not an input error: %v", err)
		}
		for _, gains := range frames {
			if len(gains) != len(devices) || slices.ContainsFunc(gains, func(g float64) bool { return !(g >= 0 && g <= 1) }) {
				t.Fatalf("devices %q, gains %v", devices, gains)
			}
		}
	})
}
