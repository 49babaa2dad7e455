package mqtt

import (
	"encoding/json"
	"math"
	"os"
	"reflect"
	"strings"
	"testing"
	"time"
)

// example is the schedule of testdata/schedule.json.
func example() *Schedule {
	return &Schedule{
		Header{
			Boot: 7, Frame: 42, StartUnixUs: 1798140000000000, StartsInUs: 150000, LengthUs: 200000, Usable: 0.96,
			WPT: NewWindow(4*time.Millisecond, 106877*time.Microsecond), Rate: 3016511, Bound: 3016513,
		},
		[]Entry{
			{ID: "wd1", Mode: Offload, HoldFrames: 1, Gain: 1.2e-5, Weight: 2, Bits: 296093, PowerDBm: new(-16.4), Slot: Window{112877, 85123}},
			{ID: "wd2", Mode: Local, HoldFrames: 1, Gain: 2.1e-6, Weight: 1, Bits: 11116, CPUHz: 5558038},
		},
	}
}

func wantSameJSON(t *testing.T, got, want string) {
	t.Helper()
	var a, b any
	check(t, json.Unmarshal([]byte(got), &a))
	check(t, json.Unmarshal([]byte(want), &b))
	if !reflect.DeepEqual(a, b) {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

// vectors pin each message's payload. Outside programs rely on these names.
func vectors(t testing.TB) map[string]Message {
	more := Header{LengthUs: 20000, Paused: true, Model: "field", Method: "admm", LocalRate: 1, OffloadRate: 2, RadiatedJ: 0.5}
	return map[string]Message{
		string(must(os.ReadFile("testdata/schedule.json"))(t)): example(),
		`{"v":1,"boot":0,"frame":0,"start_unix_us":0,"starts_in_us":0,"length_us":20000,"usable":0,"wpt":{"start_us":0,"length_us":0},
		  "rate":0,"bound":0,"paused":true,"model":"field","method":"admm","local_rate":1,"offload_rate":2,"radiated_j":0.5,
		  "id":"a","mode":"sleep","hold_frames":9,"gain":0,"weight":1,"bits":0,"power_dbm":0,"packets":3,"report":{"start_us":0,"length_us":3000}}`: &Command{
			more, Entry{ID: "a", Mode: Sleep, HoldFrames: 9, Weight: 1, PowerDBm: new(0.0), Packets: 3, Report: Window{0, 3000}}},
		`{"v":1,"state":"online","boot":7,"paused":true,"trip":"door"}`: &Status{State: Online, Boot: 7, Paused: true, Trip: "door"},
		`{"v":1,"state":"offline"}`:                                     &DeviceStatus{State: Offline},
		`{"v":1,"open":true,"until_unix_us":5,"device":"b","candidates":[{"id":"b","link":"air","heard_unix_us":4}]}`: &Joining{
			Open: true, UntilUnixUs: 5, Device: "b", Candidates: []Candidate{{"b", "air", 4}}},
		`{"v":1,"gain":1e-5,"rssi_dbm":-50,"harvest_dbm":0,"stored_j":0.01,"backlog_bits":0,"done_bits":8e9,"brownouts":2,"frame":0}`: &Report{
			Gain: new(1e-5), RSSIDBm: new(-50.0), HarvestDBm: new(0.0), StoredJ: new(0.01), BacklogBits: new(0.0),
			DoneBits: new(8e9), Brownouts: new(2.0), Frame: new(uint64(0))},
		`{"v":1,"id":0}`: &Ping{ID: NumberID(0)},
		`{"v":1,"id":"0","unix_us":1798140000000000}`:                          &Pong{ID: TextID("0"), UnixUs: 1798140000000000},
		`{"v":1,"id":"t","kind":"sha256","data":"YWJj"}`:                       &Task{ID: TextID("t"), Kind: "sha256", Data: []byte("abc")},
		`{"v":1,"id":"t","ok":true,"data":"","out_of_slot":true}`:              &Result{ID: TextID("t"), OK: true, Data: []byte{}, OutOfSlot: true},
		`{"v":1,"ok":false,"error":"no"}`:                                      &Result{Error: "no"},
		`{"v":1,"id":1,"device":"wd1","weight":0,"method":"local","label":""}`: &Request{Verb: Set, ID: NumberID(1), Device: "wd1", Weight: new(0.0), Method: "local", Label: new("")},
		`{"v":1,"seconds":60}`:                                                 &Request{Verb: Join, Seconds: new(60.0)},
		`{"v":1,"id":1,"ok":true,"paused":true}`:                               &Response{ID: NumberID(1), OK: true, More: map[string]any{"paused": true}},
	}
}

// zeroLike returns an empty message of the same type, and for a request of the same verb.
func zeroLike(m Message) Message {
	if r, ok := m.(*Request); ok {
		return &Request{Verb: r.Verb}
	}
	return reflect.New(reflect.TypeOf(m).Elem()).Interface().(Message)
}

func TestVectorsAreReadAndWritten(t *testing.T) {
	for payload, want := range vectors(t) {
		got := zeroLike(want)
		check(t, Unmarshal([]byte(payload), got))
		if !reflect.DeepEqual(got, want) {
			t.Errorf("%s was read as %+v", payload, got)
		}
		wantSameJSON(t, string(must(Marshal(want))(t)), payload)
	}
}

func TestPayloadsAsPeopleTypeThem(t *testing.T) {
	for _, payload := range []string{
		`{"gain":1.2e-5}`, `{"v":1.0,"gain":0.000012}`, "\ufeff{\r\n\t\"gain\": 1.2E-5\r\n}\r\n", ` {"Gain":1.2e-5}`,
		`{"gain":1.2e-5,"rssi_dbm":null,"battery":{"volts":[3]}}`,
	} {
		var r Report
		if err := Unmarshal([]byte(payload), &r); err != nil || !reflect.DeepEqual(r, Report{Gain: new(1.2e-5)}) {
			t.Errorf("%q gave %+v, %v", payload, r, err)
		}
	}
}

func TestBadPayloadsAreRefusedWithTheCause(t *testing.T) {
	command := func(change string) string {
		return `{"length_us":1000,"id":"wd1","mode":"local","hold_frames":1,` + change + `}`
	}
	for _, c := range []struct {
		into          Message
		payload, want string
	}{
		{&Report{}, ``, "not a JSON object"},
		{&Report{}, `null`, "not a JSON object"},
		{&Report{}, `-50`, "not a JSON object"},
		{&Report{}, `{"gain":NaN}`, "bad JSON at byte 9"},
		{&Report{}, `{"gain":1e-5}{}`, "bad JSON at byte 14"},
		{&Report{}, `{"gian":1e-5}`, "no known field"},
		{&Report{}, `{"gain":"1e-5"}`, "gain cannot be the JSON string"},
		{&Report{}, `{"gain":1e999}`, "gain cannot be the JSON number 1e999"},
		{&Report{}, `{"gain":-50}`, "gain is -50: it must be from 0 to 1"},
		{&Report{}, `{"rssi_dbm":206}`, "rssi_dbm is 206: it must be from -200 to 60"},
		{&Report{}, `{"done_bits":-1}`, "done_bits is -1: it must be at least 0"},
		{&Report{}, `{"gain":[],"v":2}`, "unknown version 2"},
		{&Report{}, `{"v":"1","gain":1e-5}`, `unknown version "1"`},
		{&Report{}, `{"gain":1e-5}` + strings.Repeat(" ", maxMessage), "the limit is 4096 bytes"},
		{&Ping{}, `{"id":{}}`, "id must be a string or a number"},
		{&Ping{}, `{"id":"` + strings.Repeat("x", 65) + `"}`, "id has 65 bytes: the limit is 64"},
		{&Pong{}, `{"unix_us":-1}`, "unix_us is -1"},
		{&Status{}, `{"state":"on"}`, `state "on" is not one of`},
		{&Task{}, `{"id":1}`, "no kind"},
		{&Result{}, `{"id":1}`, "has no error"},
		{&Joining{}, `{"candidates":[{"id":"a/b"}]}`, `id "a/b" must be`},
		{&Command{}, command(`"length_us":0`), "length_us is 0"},
		{&Command{}, command(`"mode":"fly"`), `mode "fly"`},
		{&Command{}, command(`"hold_frames":0`), "hold_frames is 0"},
		{&Command{}, command(`"starts_in_us":9e15`), "starts_in_us cannot be"},
		{&Command{}, command(`"starts_in_us":9000000000000000`), "starts_in_us is"},
		{&Command{}, command(`"slot":{"start_us":900,"length_us":101}`), "slot of 101 us from 900 us is outside the frame of 1000 us"},
		{&Command{}, command(`"wpt":{"start_us":9223372036854775807,"length_us":9}`), "outside the frame"},
		{&Schedule{}, `{"length_us":1,"devices":[{"mode":"local","hold_frames":1,"id":"#"}]}`, `device 1: id "#"`},
		{&Request{Verb: "explode"}, `{}`, `verb "explode" is not one of`},
		{&Request{Verb: Set}, `{"id":1}`, "set needs device and weight, or method, or label"},
		{&Request{Verb: Set}, `{"weight":2}`, "device and weight together"},
		{&Request{Verb: Set}, `{"device":"wd1","weight":-2}`, "weight is -2"},
		{&Request{Verb: Set}, `{"label":"` + strings.Repeat("x", 201) + `"}`, "label has 201 bytes"},
		{&Request{Verb: Join}, `{}`, "join needs seconds"},
		{&Request{Verb: Join}, `{"seconds":1e6}`, "from 0 to 86400"},
	} {
		if err := Unmarshal([]byte(c.payload), c.into); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.80s: got %v, want %q", c.payload, err, c.want)
		}
	}
}

func TestMarshalRefusesWhatNobodyCouldRead(t *testing.T) {
	for _, m := range []Message{
		&Report{Gain: new(math.NaN())}, &Task{Kind: "k", Data: make([]byte, MaxTaskData+1)},
		&Ping{ID: TextID(strings.Repeat("x", 65))}, &Schedule{example().Header, make([]Entry, maxDevices+1)},
	} {
		if _, err := Marshal(m); err == nil {
			t.Errorf("a bad %T was written", m)
		}
	}
}

func TestMoreFieldsCannotReplaceTheFixedOnes(t *testing.T) {
	payload := must(Marshal(&Response{Error: "no", More: map[string]any{"OK": true, "v": 2}}))(t)
	wantSameJSON(t, string(payload), `{"v":1,"ok":false,"error":"no"}`)
}

// Whatever is accepted can be written again, and then reads as the same message.
func FuzzUnmarshal(f *testing.F) {
	all := vectors(f)
	for payload := range all {
		f.Add([]byte(payload))
	}
	f.Fuzz(func(t *testing.T, payload []byte) {
		if task, answerable, err := parseTask(payload); err != nil && answerable && task.Data != nil {
			t.Errorf("a bad task kept its data")
		}
		for _, like := range all {
			first, second := zeroLike(like), zeroLike(like)
			if Unmarshal(payload, first) != nil {
				continue
			}
			written, err := Marshal(first)
			if reasonFor(err) == dropOversized { // escapes can make it longer
				continue
			}
			check(t, err)
			check(t, Unmarshal(written, second))
			wantSameJSON(t, string(must(Marshal(second))(t)), string(written))
		}
	})
}
