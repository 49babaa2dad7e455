package mqtt

import (
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/wpmec/wpmec/mqtt/mqtttest"
)

// commandAt returns the payload of a command for wd1, sent a frame before its start.
func commandAt(t *testing.T, boot, number uint64, start time.Time) string {
	s := planOf(number, start)
	s.Boot, s.StartsInUs = boot, frame.Microseconds()
	return string(must(Marshal(&Command{s.Header, s.Devices[0]}))(t))
}

// A device must not act on a schedule that was left on the broker, has run out, or is out of order.
func TestDeviceDropsOldCommands(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		topic, soon := lab.DeviceSchedule("wd1"), time.Now().Add(frame)
		r.Publish(mqtttest.Message{Topic: topic, Payload: []byte(commandAt(t, 7, 1, soon)), Retain: true})
		r.gateway(GatewayOptions{})
		d, got := r.device(nil)
		r.say(topic, commandAt(t, 7, 2, soon.Add(-time.Minute)))
		r.say(topic, commandAt(t, 7, 5, soon))
		r.say(topic, commandAt(t, 7, 5, soon))
		r.say(topic, commandAt(t, 7, 4, soon))
		r.say(topic, commandAt(t, 6, 900, soon))
		r.say(topic, commandAt(t, 8, 0, soon))
		r.say(lab.Status(), `{"state":"online","boot":1}`) // the gateway lost its count
		r.say(topic, commandAt(t, 1, 0, soon))

		var obeyed [][2]uint64
		for _, c := range got.all() {
			obeyed = append(obeyed, [2]uint64{c.Boot, c.Frame})
		}
		if want := [][2]uint64{{7, 5}, {8, 0}, {1, 0}}; !slices.Equal(obeyed, want) {
			t.Errorf("it obeyed %v, want %v", obeyed, want)
		}
		wantDropped(t, d.Stats(), map[string]uint64{"retained": 1, "stale": 4})
	})
}

func TestWrongClockStillFindsTheStartOfADelayedCommand(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		const wrong = -9000 * time.Hour
		r.gateway(GatewayOptions{})
		d, got := r.device(func() time.Time { return time.Now().Add(wrong) })
		if offset, ok := d.Offset(); !ok || offset != -wrong {
			t.Fatalf("the offset is %v, %v", offset, ok)
		}
		start := time.Now().Add(frame)
		time.Sleep(70 * time.Millisecond) // in the broker
		r.say(lab.DeviceSchedule("wd1"), commandAt(t, 7, 0, start))
		if late := got.all()[0].start.Sub(start.Add(wrong)); late != 0 {
			t.Errorf("the start is %v late", late)
		}
	})
}

func TestDeviceWithoutPongsGoesByStartsIn(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		_, got := r.device(nil)
		r.say(lab.DeviceSchedule("wd1"), commandAt(t, 7, 0, time.Unix(0, 0)))
		if in := time.Until(got.all()[0].start); in != frame {
			t.Errorf("the frame starts in %v", in)
		}
	})
}

// A Pi's calendar jumps by days when it finds a time server. No frame may be lost or moved.
func TestCommandsSurviveJumpsOfTheGatewaysCalendar(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		var jump atomic.Int64
		g, _ := r.gateway(GatewayOptions{Calendar: func() time.Time { return time.Now().Add(time.Duration(jump.Load())) }})
		_, got := r.device(nil)
		began := time.Now()
		for i, to := range []time.Duration{0, 72 * time.Hour, -72 * time.Hour, 0, -150 * time.Millisecond} {
			jump.Store(int64(to))
			runFrames(t, g, uint64(10*i), uint64(10*i+9))
		}
		if len(got.all()) != 50 {
			t.Fatalf("it obeyed %d of 50 frames", len(got.all()))
		}
		for i, c := range got.all() {
			if off := c.start.Sub(began) - time.Duration(i+1)*frame; off != 0 {
				t.Errorf("frame %d is off by %v", i, off)
			}
		}
	})
}

func TestDriftingClockStaysWithinAMillisecond(t *testing.T) {
	for _, ppm := range []time.Duration{-100, 100} {
		inBubble(t, func(t *testing.T, r *rig) {
			began := time.Now()
			own := func(at time.Time) time.Time { return at.Add(at.Sub(began) * ppm / 1e6) }
			g, _ := r.gateway(GatewayOptions{})
			_, got := r.device(func() time.Time { return own(time.Now()) })
			runFrames(t, g, 0, 599)
			for i, c := range got.all() {
				if off := c.start.Sub(own(began.Add(time.Duration(i+1) * frame))); off.Abs() > 1050*time.Microsecond {
					t.Fatalf("at %d ppm frame %d is off by %v", ppm, i, off)
				}
			}
			if len(got.all()) != 600 {
				t.Errorf("it obeyed %d of 600 frames", len(got.all()))
			}
		})
	}
}

func TestSlowPongDoesNotSpoilTheOffset(t *testing.T) {
	var o clockOffset
	at := time.UnixMilli
	o.add(at(0), at(2), 5_001_000)
	o.add(at(100), at(900), 5_890_000) // held up on its way out
	if got := o.toLocal(6_000_000); !got.Equal(at(1000)) {
		t.Errorf("the gateway's second 6 is at %v", got.UnixMilli())
	}
}

func TestCommandThatRunsOutInTheQueueIsDropped(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		g, _ := r.gateway(GatewayOptions{})
		var got list[uint64]
		d := must(NewDevice(r.options(), DeviceOptions{Gateway: "lab", ID: "wd1", OnCommand: func(c Command, _ time.Time) {
			if got.add(c.Frame); c.Frame == 0 {
				time.Sleep(5*frame + frame/2)
			}
		}}))(t)
		start(t, d)
		synctest.Wait()
		runFrames(t, g, 0, 6)
		if want := []uint64{0, 4, 5, 6}; !slices.Equal(got.all(), want) {
			t.Errorf("the handler got %v, want %v", got.all(), want)
		}
	})
}

// Devices get their commands together. Their pings must not come together too, nor often.
func TestRoutinePingsAreRareAndSpreadOut(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		g, _ := r.gateway(GatewayOptions{})
		r.device(nil)
		start(t, must(NewDevice(r.options(), DeviceOptions{Gateway: "lab", ID: "wd2"}))(t))
		synctest.Wait()
		began, pings := time.Now(), new(list[time.Duration])
		r.Watch(lab.Ping("+"), func(mqtttest.Message) { pings.add(time.Since(began)) })
		runFrames(t, g, 0, 499)
		at := pings.all()
		if len(at) < 20 || len(at) > 32 || at[1] > time.Second {
			t.Fatalf("two devices pinged at %v", at)
		}
		for i, when := range at {
			if into := when % frame; into < frame/5 || into > frame*4/5 || i > 0 && when == at[i-1] {
				t.Errorf("ping %d came at %v", i, when)
			}
		}
	})
}
