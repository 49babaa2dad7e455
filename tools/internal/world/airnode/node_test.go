package airnode

import (
	"math"
	"testing"
	"time"

	"github.com/wpmec/wpmec/drivers/p2110/p2110emu"
	"github.com/wpmec/wpmec/firmware/air"
	"github.com/wpmec/wpmec/firmware/device/kinds"
)

// 39.06 mJ turn the output on. Of 1 mW the datasheet stores 59%, and the lab's board 31%, half of the time.
func TestColdStartFollowsTheCurve(t *testing.T) {
	for _, c := range []struct {
		dBm    float64
		curve  p2110emu.Curve
		frames int
	}{{0, nil, 133}, {0, p2110emu.Lab(), 252}, {-7, p2110emu.Lab(), 0}, {-14, nil, 0}} {
		run(t, c.dBm, Config{Harvester: p2110emu.Config{Curve: c.curve}}, func(r *rig) {
			if got := r.join(1000); got < c.frames || got > c.frames+4 || r.Stats().Brownouts != 0 {
				t.Errorf("at %v dBm it joined in frame %d, want %d and a search; %+v", c.dBm, got, c.frames, r.Stats())
			}
		})
	}
}

func TestLocalWorkFollowsItsClock(t *testing.T) {
	run(t, 0, charged(100), func(r *rig) {
		r.join(5)
		r.command(air.Beacon{Mode: air.Local, CPUHz: 500_000, Hold: 20})
		for range 19 {
			if h := r.frame(nil); len(h.at) > 0 {
				t.Fatalf("it sent %+v during its hold", h)
			}
		}
		r.command(air.Beacon{})
		got, want := r.command(air.Beacon{}).report, 20*500_000/CyclesPerBit(100)
		if done := float64(got.DoneBits); done > want || done < want-TaskBits || r.Stats().LocalTasks*TaskBits != int(done) {
			t.Errorf("%v bits, want %v; %+v", done, want, r.Stats())
		}
		if !got.HasHarvest || math.Abs(float64(got.HarvestCentiDBm)) > 30 || got.StoredMicroJ < 10_000 || got.StoredMicroJ > 13_100 {
			t.Errorf("report %+v", got)
		}
	})
}

func TestOffloadKeepsItsSlotAndChecksResults(t *testing.T) {
	const count = taskBytes / air.MaxData
	run(t, 3, charged(10_000), func(r *rig) {
		r.join(5)
		h := r.command(air.Beacon{Mode: air.Offload, Packets: 2 * count})
		if len(h.fragments) != 2*count {
			t.Fatalf("heard %+v", h)
		}
		var data []byte
		for i, f := range h.fragments {
			if off := h.at[1+i] - slotAt - time.Duration(i)*rate.Pitch(); off == 0 || off.Abs() > air.Margin(slotAt) {
				t.Errorf("fragment %d is off by %v", i, off)
			}
			data = append(data, f.Data...)
		}
		again := r.command(air.Beacon{Mode: air.Offload, Packets: 1, HasHeld: true, Held: air.Held{Next: 1, Bits: math.MaxUint32}})
		if len(again.fragments) != 1 || again.fragments[0].Index != 1 {
			t.Errorf("it repeated %+v", again.fragments)
		}
		kind, _ := kinds.ByCode(h.fragments[0].Kind)
		first, _ := kind.Run(t.Context(), data[:taskBytes])
		h = r.command(air.Beacon{}, air.Result{Last: true, Data: first}, air.Result{Task: count, Last: true, Data: first})
		if off := h.at[len(h.at)-1] - replyAt - rate.ReplyWindow(2, replyAt) + rate.Airtime(air.AckSize); off > 0 || off < -2*air.Margin(replyAt) {
			t.Errorf("the ack ends %v after its window", off)
		}
		if s := r.Stats(); s.OffloadTasks != 1 || s.Wrong != 1 || h.ack == nil || h.ack.Oldest != 2*count {
			t.Errorf("ack %+v; %+v", h.ack, s)
		}
	})
}

func TestForgedAndReplayedCommandsAreIgnored(t *testing.T) {
	run(t, 0, charged(10_000), func(r *rig) {
		r.join(5)
		send := air.Beacon{Mode: air.Offload, Packets: 1}
		recorded := r.beacon(key, r.stamp, send)
		if h := r.frame(recorded); len(h.fragments) != 1 {
			t.Fatalf("heard %+v", h)
		}
		for name, forge := range map[string]func() []byte{
			"replayed": func() []byte { return recorded },
			"cut":      func() []byte { return r.beacon(key, r.stamp, send)[:40] },
			"of another run": func() []byte {
				return r.beacon(key, air.Stamp{Epoch: 8, Frame: r.stamp.Frame, Session: r.stamp.Session}, send)
			},
			"by another device's key": func() []byte {
				forged := r.beacon(air.Key{2}, r.stamp, send)
				copy(forged[1:3], recorded[1:3])
				return forged
			},
		} {
			if h := r.frame(forge()); len(h.at) > 0 {
				t.Errorf("a beacon that is %s drew %+v", name, h)
			}
		}
		if h := r.command(send); len(h.fragments) != 1 || r.Stats().Missed != 4 {
			t.Errorf("heard %+v; %+v", h, r.Stats())
		}
	})
}

func TestBrownOutWipesRAMAndRefusesOldCommands(t *testing.T) {
	run(t, 0, charged(100), func(r *rig) {
		r.join(5)
		recorded, session := r.beacon(key, r.stamp, air.Beacon{Mode: air.Offload, Packets: 3}), r.stamp.Session
		r.frame(recorded)
		r.dark = true
		r.command(air.Beacon{Mode: air.Local, CPUHz: 16e6, Hold: 3}) // 14 mJ
		r.frame(nil)
		r.frame(nil)
		if s := r.Stats(); s.Brownouts != 1 || s.LocalTasks == 0 || s.Lost != 1 {
			t.Fatalf("%+v", s)
		}

		// It stays off until the capacitor is full again: 13.05 mJ, at 0.295 mJ a frame.
		r.dark = false
		var h heard
		frames := 0
		for ; h.report == nil && frames < 100; frames++ {
			h = r.frame(recorded)
		}
		if frames < 44 || frames > 50 || h.report.Obeys || h.report.DoneBits != 0 || h.report.Ack.Oldest != 0 || len(h.fragments) > 0 {
			t.Errorf("after %d frames: %+v, %+v", frames, h, h.report)
		}
		if got := r.stamp.Session; got == session || got.Brownouts() != 1 {
			t.Errorf("session %x after %x", got, session)
		}
		if h = r.frame(recorded); len(h.at) > 0 {
			t.Errorf("the recording drew %+v", h)
		}
		if h = r.command(air.Beacon{Mode: air.Offload, Packets: 1}); len(h.fragments) != 1 || h.fragments[0].Task != 0 {
			t.Errorf("a live command drew %+v", h)
		}
	})
}

func TestItFindsARestartedGateway(t *testing.T) {
	run(t, 0, charged(100), func(r *rig) {
		r.join(5)
		r.stamp = air.Stamp{Epoch: 10}
		if got := r.join(30); got <= maxMisses || r.stamp.Session != air.NewSession(0, 2) {
			t.Errorf("it joined in frame %d, with session %x", got, r.stamp.Session)
		}
	})
}

func TestTasksCostWhatWasAsked(t *testing.T) {
	for _, asked := range []float64{100, 3000, 50_000} {
		if got := CyclesPerBit(asked); math.Abs(got/asked-1) > 0.05 || CyclesPerBit(got) != got {
			t.Errorf("asked for %v cycles a bit, got %v", asked, got)
		}
	}
}
