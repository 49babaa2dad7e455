package bench

import (
	"math"
	"testing"
	"testing/synctest"
	"time"

	"github.com/wpmec/wpmec/drivers/sx1276"
	"github.com/wpmec/wpmec/drivers/sx1276/sx1276emu"
	"github.com/wpmec/wpmec/firmware/board"
	"github.com/wpmec/wpmec/scheduler"
)

func TestPartsWorkTogether(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		must := func(err error) {
			t.Helper()
			if err != nil {
				t.Fatal(err)
			}
		}
		b, err := New(Reference(), Options{})
		must(err)
		parts, err := board.Open(Reference(), b, scheduler.PlainClock{})
		must(err)
		defer parts.Close()
		stop := parts.Supervise(t.Context())
		defer func() { must(stop()) }()
		var edges []time.Time
		b.ObservePin(func(at time.Time, _ bool) { edges = append(edges, at) })
		b.Wired["ref"].SetInputDBm(-5)

		start := time.Now()
		must(parts.Transmitter.On(start.Add(900 * time.Millisecond)))
		b.Air.Put(sx1276emu.Transmission{Start: start.Add(50 * time.Millisecond), Payload: []byte("jammed"), DBm: -40})
		b.Air.Put(sx1276emu.Transmission{Start: start.Add(950 * time.Millisecond), Payload: []byte("clear"), DBm: -40})
		time.Sleep(20 * time.Millisecond)
		reading, err := parts.Wired[0].Measure()
		if must(err); math.Abs(reading.DBm+5) > 0.2 {
			t.Errorf("the harvester reads %+v, want -5 dBm", reading)
		}
		var p sx1276.Packet
		if must(parts.Radio.Receive(t.Context(), start.Add(time.Second), &p)); string(p.Payload) != "clear" || p.RSSIDBm != -40 {
			t.Errorf("received %+v", p)
		}
		if len(edges) != 2 || edges[1].Sub(edges[0]) != 901*time.Millisecond || parts.Tripped().Cause != "" {
			t.Errorf("edges %v, trip %v", edges, parts.Tripped())
		}
	})
}
