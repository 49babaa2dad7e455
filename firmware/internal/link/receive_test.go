package link

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/wpmec/wpmec/firmware/air"
	"github.com/wpmec/wpmec/scheduler"
)

func TestReportReachesTheScheduler(t *testing.T) {
	run(t, func(r *rig) {
		r.session = air.NewSession(3, 1)
		r.join()
		b := r.frame()
		r.say(b.Report, &air.Report{
			Obeys: true, HasStored: true, HasHarvest: true, HasBacklog: true, HasDone: true,
			StoredMicroJ: 9500, HarvestCentiDBm: -325, BacklogBits: 768, DoneBits: 4096,
		})
		some := scheduler.Some
		want := []scheduler.Report{
			{Device: "node", At: r.plan.Start.Add(b.Report - time.Second), Radio: true, RSSIDBm: some(-41.5), Brownouts: some(3)},
			{
				Device: "node", At: r.plan.Start.Add(b.Report), Radio: true, RSSIDBm: some(-41.5), Brownouts: some(3), Frame: some(1),
				StoredJ: some(0.0095), HarvestDBm: some(-3.25), BacklogBits: some(768), DoneBits: some(4096),
			},
		}
		if got := locked(r, &r.reports); !slices.Equal(got, want) {
			t.Errorf("got  %+v\nwant %+v", got, want)
		}
	})
}

// A host that comes after the packet's end reads the RSSI of noise, which must not become a gain.
func TestLateSampleGivesNoRSSI(t *testing.T) {
	run(t, func(r *rig) {
		r.with(func() { r.oversleep = 40 * ms })
		r.frame()
		r.put(r.sealed(powered.Key, air.Stamp{Epoch: boot}, &air.Report{}))
		time.Sleep(100 * ms)
		if got := locked(r, &r.reports); len(got) != 1 || got[0].RSSIDBm.OK || r.Stats().NoRSSI != 1 {
			t.Errorf("got %+v", got)
		}
	})
}

func TestPoweredDeviceReportsByItsSchedule(t *testing.T) {
	run(t, func(r *rig) {
		for i, done := range []uint32{3e9, 4e9, 5e9 - 1<<32, 100} { // it wraps, then restarts
			r.frame()
			r.put(r.sealed(powered.Key, air.Stamp{Epoch: boot, Frame: uint32(i)}, &air.Report{HasDone: true, DoneBits: done}))
		}
		var got []float64
		for _, report := range locked(r, &r.reports) {
			got = append(got, report.DoneBits.V)
		}
		if want := []float64{3e9, 4e9, 5e9, 100}; !slices.Equal(got, want) {
			t.Errorf("done bits %v, want %v", got, want)
		}
		r.frame()
		r.put(r.sealed(powered.Key, air.Stamp{Epoch: boot - 1, Frame: 4}, &air.Report{}))
		r.put(r.sealed(powered.Key, air.Stamp{Epoch: boot, Frame: 4}, &air.Fragment{}))
		r.dropped(map[Reason]uint64{Forged: 2})
	})
}

func TestBadPacketsAreCountedAndChangeNothing(t *testing.T) {
	run(t, func(r *rig) {
		r.join()
		old := r.say(r.frame().Report, &air.Report{Obeys: true})
		r.put(old) // in its own frame
		oldAck := r.say(900*ms, &air.Ack{})
		r.put(oldAck)
		r.frame()
		r.put(old) // in the next
		time.Sleep(200 * ms)
		r.put(oldAck) // when its frame has passed
		r.dropped(map[Reason]uint64{Replayed: 4})

		good := r.sealed(node.Key, r.stamp, &air.Report{Obeys: true, HasStored: true})
		changed := func(i int, to byte) []byte { return slices.Replace(bytes.Clone(good), i, i+1, to) }
		posing := r.sealed(powered.Key, r.stamp, &air.Report{Obeys: true})
		copy(posing[1:3], good[1:3])
		ahead := r.stamp
		ahead.Frame++
		for _, packet := range [][]byte{
			changed(0, 0x22), changed(0, 0x1f), good[:len(good)-1], good[:1], changed(9, 0xff), posing,
			r.sealed(node.Key, ahead, &air.Report{}), r.sealed(node.Key, r.stamp, &air.Result{Last: true}),
			r.sealed(air.Key{3}, r.stamp, &air.Report{}),
		} {
			r.put(packet)
		}
		r.dropped(map[Reason]uint64{Replayed: 4, Version: 1, Malformed: 4, Forged: 3, Unknown: 1})
		if got := locked(r, &r.strangers); !slices.Equal(got, []air.Address{air.Key{3}.Address()}) {
			t.Errorf("strangers: %v", got)
		}
		if r.put(good); len(locked(r, &r.reports)) != 3 {
			t.Errorf("reports: %+v", r.reports)
		}
	})
}

// The second run has the same boot and the same frame numbers, as when the state directory is lost.
func TestReplayIsRefusedAfterARestart(t *testing.T) {
	run(t, func(r *rig) {
		report := r.say(r.frame().Report, &air.Report{})
		fragment := r.say(r.frame().Slot, fragments(0, 1, []byte("x"))...)
		r.stop()
		r.start()
		r.frame()
		r.put(report)
		r.say(100*ms, &air.Report{})
		r.frame()
		r.put(fragment)
		r.dropped(map[Reason]uint64{Forged: 2})
		if reports, tasks := locked(r, &r.reports), locked(r, &r.tasks); len(reports) != 2 || len(tasks) != 1 {
			t.Errorf("got %+v and %+v", reports, tasks)
		}
	})
}

func TestDevicesAreReplacedWhileRunning(t *testing.T) {
	twin := Device{ID: "twin", Key: air.Key{2, 0, 5, 209}}
	if twin.Key.Address() != node.Key.Address() {
		t.Fatal("the keys do not share an address")
	}
	run(t, func(r *rig) {
		r.join()
		r.say(r.frame().Slot, fragments(0, 1, nil)...)
		r.Answer("node", 1, nil, nil)
		r.SetDevices([]Device{twin, node})
		if b := r.frame(); b.Replies != 1 {
			t.Errorf("a device that stayed lost its result: %+v", b)
		}
		r.say(20*ms, &air.Report{Obeys: true})
		r.put(r.sealed(twin.Key, air.Stamp{Epoch: boot, Frame: 2}, &air.Report{}))
		r.put(r.sealed(powered.Key, air.Stamp{Epoch: boot, Frame: 2}, &air.Report{}))
		r.dropped(map[Reason]uint64{Unknown: 1})
		if got := locked(r, &r.reports); len(got) != 3 || got[1].Device != "node" || got[2].Device != "twin" {
			t.Errorf("two devices with one address: %+v", got)
		}
		r.SetDevices(nil)
		if b := r.frame(); b != nil || locked(r, &r.wanted) != 0 {
			t.Errorf("a device that left still gets %+v, and a window of %v", b, r.wanted)
		}
	})
}
