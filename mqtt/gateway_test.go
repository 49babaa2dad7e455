package mqtt

import (
	"encoding/base64"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/wpmec/wpmec/mqtt/mqtttest"
)

func TestScheduleIsPublishedWholeAndByDevice(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		g, _ := r.gateway(GatewayOptions{})
		whole, part := r.hear("wpmec/lab/schedule"), r.hear("wpmec/lab/device/wd1/schedule")
		s := example()
		s.Boot, s.StartsInUs = 0, 0
		check(t, g.PublishSchedule(s, time.Now().Add(150*time.Millisecond)))
		*s.Devices[0].PowerDBm, s.Devices[1].Bits = 0, 0 // the caller reuses its memory
		synctest.Wait()
		wantSameJSON(t, whole.all()[0], string(must(os.ReadFile("testdata/schedule.json"))(t)))
		wantSameJSON(t, part.all()[0], `{"v":1,"boot":7,"frame":42,"start_unix_us":1798140000000000,"starts_in_us":150000,
			"length_us":200000,"usable":0.96,"wpt":{"start_us":4000,"length_us":106877},"rate":3016511,"bound":3016513,
			"id":"wd1","mode":"offload","hold_frames":1,"gain":1.2e-5,"weight":2,"bits":296093,
			"power_dbm":-16.4,"slot":{"start_us":112877,"length_us":85123}}`)
		r.wantRetained(lab.Schedule(), "")

		check(t, g.PublishSchedule(example(), time.Now().Add(-frame)))
		synctest.Wait()
		if len(whole.all()) != 1 {
			t.Error("a frame that is over was published")
		}
		wantDropped(t, g.Stats(), map[string]uint64{"stale": 1})
	})
}

func names(n int) (ids []string) {
	for i := range n {
		ids = append(ids, fmt.Sprint("wd", i+1))
	}
	return ids
}

func TestAThousandDevicesGetStatusAndSchedule(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		ids := names(maxDevices)
		states, parts, whole := r.hear(lab.DeviceStatus("+")), r.hear(lab.DeviceSchedule("+")), r.hear(lab.Schedule())
		g, _ := r.gateway(GatewayOptions{Devices: ids})
		check(t, g.PublishSchedule(planOf(0, time.Now(), ids...), time.Now()))
		synctest.Wait()
		var s Schedule
		check(t, Unmarshal([]byte(whole.all()[0]), &s))
		if len(states.all()) != 1000 || len(slices.Compact(parts.all())) != 1000 || len(s.Devices) != 1000 {
			t.Errorf("%d states, %d commands, %d entries", len(states.all()), len(parts.all()), len(s.Devices))
		}
		if err := g.SetDevices(names(maxDevices + 1)); err == nil {
			t.Error("1,001 devices were admitted")
		}
	})
}

func TestRetainedStateFollowsChanges(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		g, _ := r.gateway(GatewayOptions{})
		changes := r.hear(lab.DeviceStatus("+"))
		for range 3 {
			g.SetDeviceState("wd1", true)
			g.SetDeviceState("stranger", true)
			r.wantRetained("wpmec/lab/device/wd1/status", `{"v":1,"state":"online"}`)
		}
		if len(changes.all()) != 1 {
			t.Errorf("one change gave %q", changes.all())
		}
		check(t, g.SetDevices([]string{"wd1", "wd3"}))
		g.SetStatus(true, "interlock")
		check(t, g.SetJoining(Joining{Open: true}))
		r.wantRetained(lab.DeviceStatus("wd1"), `{"v":1,"state":"online"}`)
		r.wantRetained(lab.DeviceStatus("wd2"), "")
		r.wantRetained(lab.DeviceStatus("wd3"), `{"v":1,"state":"offline"}`)
		r.wantRetained("wpmec/lab/status", `{"v":1,"state":"online","boot":7,"paused":true,"trip":"interlock"}`)
		r.wantRetained("wpmec/lab/joining", `{"v":1,"open":true}`)
	})
}

func TestBadMessagesAreCountedAndDropped(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		var heard, strangers list[string]
		g, _ := r.gateway(GatewayOptions{
			OnReport:   func(device string, r Report, _ time.Time) { heard.add(fmt.Sprint(device, " ", *r.Gain)) },
			OnStranger: func(device string, _ Report, _ time.Time) { strangers.add(device) },
		})
		for range 50 {
			r.say(lab.Report("wd1"), `{"gain":`)
		}
		r.say(lab.Report("wd1"), `{"v":2,"gain":1e-5}`)
		r.say(lab.Report("wd1"), `{"gain":1e-5,"pad":"`+strings.Repeat("x", maxMessage)+`"}`)
		r.say(lab.Report("wd1"), strings.Repeat("x", 3*maxPacket))
		r.say(lab.Report("wd9"), `{"gain":1e-5}`)
		r.say(lab.Report("wd8"), `nonsense`)
		r.say(lab.Report("<b>"), `{"gain":1e-5}`)
		r.say(lab.Ping("wd9"), `{}`)
		r.say("wpmec/lab/device/wd2/report", `{"gain":1.2e-5}`)

		wantDropped(t, g.Stats(), map[string]uint64{"malformed": 50, "version": 1, "oversized": 2, "unknown_device": 4})
		if !slices.Equal(heard.all(), []string{"wd2 1.2e-05"}) || !slices.Equal(strangers.all(), []string{"wd9"}) || g.Stats().Connects != 1 {
			t.Errorf("heard %q and the strangers %q, over %d connections", heard.all(), strangers.all(), g.Stats().Connects)
		}
		time.Sleep(time.Minute)
		r.say(lab.Report("wd1"), `{"gain":`)
		if r.log.count("reason=malformed") != 2 || r.log.count("more_like_it=49") != 1 {
			t.Errorf("the log is not one line a minute:\n%s", r.log.all())
		}
	})
}

// An order left on the broker must not run again at every restart.
func TestRetainedOrdersAreIgnored(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		for topic, payload := range map[string]string{
			lab.Request(Resume): `{"id":1}`, lab.Report("wd1"): `{"gain":1e-5}`, lab.Task("wd1"): `{"id":1,"kind":"sha256"}`,
		} {
			r.Publish(mqtttest.Message{Topic: topic, Payload: []byte(payload), Retain: true})
		}
		responses := r.hear(lab.Response("+"))
		g, _ := r.gateway(GatewayOptions{
			OnReport:  func(string, Report, time.Time) { t.Error("a retained report was used") },
			OnTask:    func(string, Task, time.Time, error) { t.Error("a retained task ran") },
			OnRequest: func(Request) (map[string]any, error) { t.Error("a retained request ran"); return nil, nil },
		})
		wantDropped(t, g.Stats(), map[string]uint64{"retained": 3})
		r.say(lab.Request(Resume), "") // clearing it is no order either
		if len(responses.all()) > 0 {
			t.Errorf("it answered %q", responses.all())
		}
	})
}

func TestBadTasksReachTheHandlerWithTheirID(t *testing.T) {
	zeros := func(n int) string { return base64.StdEncoding.EncodeToString(make([]byte, n)) }
	inBubble(t, func(t *testing.T, r *rig) {
		var got list[string]
		r.gateway(GatewayOptions{OnTask: func(_ string, task Task, _ time.Time, err error) {
			got.add(fmt.Sprintf("%v %d %v", task.ID, len(task.Data), err))
		}})
		for _, c := range [][2]string{
			{`{"id":1,"kind":"k","data":"` + zeros(MaxTaskData) + `"}`, "1 262144 <nil>"},
			{`{"id":2,"kind":"k","data":"` + zeros(MaxTaskData+1) + `"}`, "2 0 the task's data is too large: the limit is 262144 bytes"},
			{`{"id":3,"kind":"k","data":"` + zeros(2*MaxTaskData) + `"}`, "3 0 the message is too large"},
			{`{"data":"` + zeros(2*maxPacket) + `","id":"last","kind":"k"}`, "last 0 the message is too large"},
			{`{"data":"ab!d","id":5,"kind":"k"}`, "5 0 data is not base64 at character 2"},
			{`{"id":6}`, "6 0 the task has no kind"},
			{`{"id":7,"kind":7}`, "7 0 kind cannot be"},
			{`{"id":8,`, ""},
			{`{"v":2,"id":9,"kind":"k"}`, ""},
		} {
			before := len(got.all())
			r.say(lab.Task("wd1"), c[0])
			if now := strings.Join(got.all()[before:], "|"); !strings.HasPrefix(now, c[1]) || c[1] == "" && now != "" {
				t.Errorf("%.40s gave %q, want %q", c[0], now, c[1])
			}
		}
	})
}

func TestPingsAndRequestsAreAnswered(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		r.gateway(GatewayOptions{OnRequest: func(q Request) (map[string]any, error) {
			if q.Verb == Reset {
				return nil, errors.New("the door is open")
			}
			return nil, nil
		}})
		for _, c := range [][4]string{
			{"device/wd1/ping", `{"id":12345678901234567890}`, "device/wd1/pong", `{"v":1,"id":12345678901234567890,"unix_us":946684800000000}`},
			{"request/pause", `{}`, "response/pause", `{"v":1,"ok":true}`},
			{"request/reset", `{"id":"a"}`, "response/reset", `{"v":1,"id":"a","ok":false,"error":"the door is open"}`},
			{"request/join", `{"id":2}`, "response/join", `{"v":1,"id":2,"ok":false,"error":"join needs seconds"}`},
			{"request/resume", `now`, "response/resume", `{"v":1,"ok":false,"error":"the message is not a JSON object"}`},
			{"request/stop", `{"id":3}`, "response/stop", `{"v":1,"id":3,"ok":false,"error":"verb \"stop\" is not one of pause, resume, reset, set, join"}`},
			{"device/wd1/task", `{"id":4,"kind":"k"}`, "device/wd1/result", `{"v":1,"id":4,"ok":false,"error":"this gateway takes no tasks"}`},
		} {
			answers := r.hear("wpmec/lab/" + c[2])
			r.say("wpmec/lab/"+c[0], c[1])
			if !slices.Equal(answers.all(), c[3:]) {
				t.Errorf("%s %s gave %q", c[0], c[1], answers.all())
			}
		}
	})
}

func TestFloodsCrowdOutNoGoodMessage(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		var waits list[time.Duration]
		g, _ := r.gateway(GatewayOptions{
			OnReport: func(device string, _ Report, at time.Time) {
				if device == "wd2" {
					waits.add(time.Since(at))
				}
				time.Sleep(time.Millisecond)
			},
			OnRequest: func(Request) (map[string]any, error) { return nil, nil },
		})
		schedules, paused := r.hear(lab.Schedule()), r.hear(lab.Response(Pause))
		const frames, each = 5, 1000 // 20,000 bad messages a second, and 5,000 good ones from wd1
		for n := range uint64(frames) {
			for i := range each {
				for _, m := range [][2]string{
					{lab.Report("wd2"), `{"gain":`}, {lab.Report(fmt.Sprint("x", i)), `{"gain":1e-5}`},
					{lab.Request(Set), `{}`}, {lab.Task("wd2"), `?`}, {lab.Report("wd1"), `{"gain":1e-5}`},
				} {
					r.Publish(mqtttest.Message{Topic: m[0], Payload: []byte(m[1])})
				}
			}
			r.say(lab.Report("wd2"), `{"gain":1e-5}`)
			r.say(lab.Request(Pause), `{}`)
			runFrames(t, g, n, n)
		}
		s := g.Stats()
		if len(waits.all()) != frames || slices.Max(waits.all()) > 2*time.Millisecond {
			t.Errorf("wd2's reports waited %v", waits.all())
		}
		if len(schedules.all()) != frames || len(paused.all()) != frames || s.Connects != 1 ||
			s.Dropped["malformed"] != 3*frames*each || s.Dropped["unknown_device"] != frames*each || s.Dropped["overflow"] == 0 {
			t.Errorf("%d schedules, %d responses, %+v", len(schedules.all()), len(paused.all()), s)
		}
	})
}

// A gateway plans its first frame while it is still connecting.
func TestFirstScheduleWaitsForTheFirstConnectAlone(t *testing.T) {
	for faults, want := range map[mqtttest.Faults]int{{ConnackDelay: frame / 2}: 1, {ConnackDelay: 3 * frame}: 0, {Down: true}: 0} {
		inBubble(t, func(t *testing.T, r *rig) {
			r.SetFaults(faults)
			schedules := r.hear(lab.Schedule())
			g := newLab(t, r.options(), GatewayOptions{})
			first := time.Now().Add(frame)
			check(t, g.PublishSchedule(planOf(0, first), first))
			start(t, g)
			synctest.Wait()
			r.SetFaults(mqtttest.Faults{})
			time.Sleep(maxRetry)
			if got := schedules.all(); len(got) != want || !g.Connected() {
				t.Errorf("%+v: the broker got %q, want %d", faults, got, want)
			}
		})
	}
}
