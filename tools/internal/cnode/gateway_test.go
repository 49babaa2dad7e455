package cnode_test

import (
	"flag"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/wpmec/wpmec/tools/internal/bench"
	"github.com/wpmec/wpmec/tools/internal/cnode"
)

var seed = flag.Uint64("seed", 1, "of the losses, the tasks and the brown-outs")

// TestThousandFrames starts from empty capacitors and blank memories.
func TestThousandFrames(t *testing.T) {
	node, frames := hostProgram(t, "node"), time.Duration(1000)
	if testing.Short() {
		frames = 400
	}
	synctest.Test(t, func(t *testing.T) {
		unkind := func(driftPPM float64) cnode.Options {
			return cnode.Options{Command: []string{node}, DriftPPM: driftPPM, BrownoutEvery: 200 * time.Second}
		}
		s := start(t, newConfig(3), bench.Options{Loss: 0.1}, *seed,
			&device{Options: unkind(100), cyclesPerBit: light, every: 3 * time.Second, makeTask: lightTask, metres: 3},
			&device{Options: unkind(-100), cyclesPerBit: heavy, every: 5 * time.Second, makeTask: heavyTask},
			&device{Options: unkind(100), cyclesPerBit: heavy, every: 8 * time.Second, makeTask: heavyTask, metres: 2.5})
		time.Sleep(frames*time.Second + time.Second/2)
		s.finish()

		var local, offloaded, brownouts, reported int
		for i, d := range s.devices {
			stats, unwiped := d.Stats(), d.given-d.wiped
			t.Logf("%s: %d packets, %d brown-outs; of %d unwiped tasks, %d done locally and %d offloaded",
				d.id, len(d.sent), stats.Brownouts, unwiped, stats.LocalTasks, stats.OffloadTasks)
			if done := stats.LocalTasks + stats.OffloadTasks; !testing.Short() && (done < 20 || 10*done < 9*unwiped) || stats.WrongTasks > 0 {
				t.Errorf("%s finished %d of %d tasks, and %d failed", d.id, done, unwiped, stats.WrongTasks)
			}
			if stats.Starved > 0 {
				t.Errorf("%s emptied its own capacitor %d times", d.id, stats.Starved)
			}
			if ring, lead := slices.Max(stats.Writes[:ringWords]), stats.Writes[ringWords]; ring > 2 || lead > 1 {
				t.Errorf("%s wrote a word of the count %d times, and the lead %d times", d.id, ring, lead)
			}
			var bits float64
			for _, p := range s.plans {
				bits, reported = bits+p.Commands[i].DoneBits, reported+p.Commands[i].Brownouts
			}
			if bits > stats.Bits() || bits < 0.7*stats.Bits() {
				t.Errorf("%s finished %.0f bits, and the gateway counts %.0f", d.id, stats.Bits(), bits)
			}
			local, offloaded, brownouts = local+stats.LocalTasks, offloaded+stats.OffloadTasks, brownouts+stats.Brownouts
		}
		if len(s.plans) < int(frames)-1 || local == 0 || offloaded == 0 || reported == 0 || reported > brownouts {
			t.Errorf("%d frames, %d local and %d offloaded tasks, %d brown-outs of which %d are reported", len(s.plans), local, offloaded, brownouts, reported)
		}
	})
}
