package link

import (
	"errors"
	"testing"
	"time"

	"github.com/wpmec/wpmec/drivers/hostemu"
	"github.com/wpmec/wpmec/firmware/air"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
)

func TestBeaconCarriesTheCommand(t *testing.T) {
	run(t, func(r *rig) {
		// The report's 3.28 ms are centred in its window.
		want := air.Beacon{Length: time.Second, Lane: 7 * ms, Turn: 3, Hold: 6, Report: 20360 * us, Power: 30 * ms, Mode: air.Local, CPUHz: 123457}
		got := r.frame(func(p *scheduler.Plan, c *scheduler.Command) {
			p.Turn, c.Mode, c.CPUHz, c.HoldFrames = 3, solver.Local, 123456.7, 6
		})
		if *got != want {
			t.Errorf("got  %+v\nwant %+v", *got, want)
		}
		// Two fragments and the gap between them take 12.84 ms, and each margin is 282 µs.
		for length, packets := range map[time.Duration]int{13404 * us: 2, 13403 * us: 1, 6 * ms: 0, 400 * ms: 40} {
			got := r.frame(func(_ *scheduler.Plan, c *scheduler.Command) { c.Slot.Length = length })
			if got.Packets != packets || (got.Mode == air.Sleep) != (packets == 0) || packets == 2 && got.Slot != 300282*us {
				t.Errorf("in a slot of %v: %+v", length, got)
			}
		}
	})
}

func TestLateBeaconSaysSoOrIsNotSent(t *testing.T) {
	run(t, func(r *rig) {
		r.with(func() { r.oversleep = 1200 * us })
		b := r.frame()
		sent := r.air.Sent(nil, r.plan.Start, time.Now())
		if b.Late != 1200*us || !sent[0].Start.Equal(r.plan.Start.Add(b.Lane+b.Late)) {
			t.Errorf("%+v began at %v", b, sent[0].Start.Sub(r.plan.Start))
		}
		r.with(func() { r.oversleep = air.MaxLate + us })
		r.frame()
		r.with(func() { r.oversleep, r.powerOn = 0, true })
		r.frame()
		time.Sleep(time.Second)
		if got := r.Stats(); got != (Stats{Beacons: 1, Late: 1, BandBusy: 1}) || len(r.air.Sent(nil, time.Time{}, time.Now())) != 1 {
			t.Errorf("stats %+v", got)
		}
	})
}

func TestBeaconsKeepTimeInShortAndLongFrames(t *testing.T) {
	longest := time.Hour
	if testing.Short() {
		longest = time.Minute
	}
	for _, length := range []time.Duration{20 * ms, longest} {
		run(t, func(r *rig) {
			for i := range 3 {
				if r.plan != nil { // each plan comes at the last moment
					time.Sleep(time.Until(r.plan.Start.Add(length - 3*ms)))
				}
				b := r.frame(func(p *scheduler.Plan, c *scheduler.Command) { p.Length, c.Beacon.Start = length, 0 })
				if b == nil || b.Late != 0 || b.Length != length {
					t.Errorf("frame %d of %v: %+v", i, length, b)
				}
			}
		})
	}
}

func TestLinkOutlivesItsRadio(t *testing.T) {
	run(t, func(r *rig) {
		r.join()
		broken := errors.New("broken")
		r.port.SetFaults(hostemu.PortFaults{Tx: broken})
		if b := r.frame(); b != nil || !errors.Is(r.Stats().RadioError, broken) || locked(r, &r.bandTaken) {
			t.Errorf("heard %+v; stats %+v", b, r.Stats())
		}
		r.port.SetFaults(hostemu.PortFaults{})
		r.frame()
		if r.frame() == nil {
			t.Error("no beacon after the fault")
		}
	})
}
