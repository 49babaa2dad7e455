package world_test

import (
	"math"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
	"github.com/wpmec/wpmec/tools/internal/table"
	"github.com/wpmec/wpmec/tools/internal/world"
	"github.com/wpmec/wpmec/tools/internal/world/worldtest"
)

// Each row of this data is drawn anew, so the last frame's gains say little of the next.
func TestIndependentFramesFallFarShortOfThePlan(t *testing.T) {
	recording := readShared(t, "droo/n10.csv", table.Flags{}, shortFrame)
	synctest.Test(t, func(t *testing.T) {
		o := paperRig(recording.IDs, shortFrame, 300)
		o.World.Recording = recording
		rig := worldtest.Start(t, o)
		rig.Wait()
		wantShare(t, rig, 0.2, 0.7)
	})
}

// With no filter, the plan of frame k+1 must be the best one for the recording's row k, as a radio
// with steps of 0.5 dB hears it. Enumeration gives that.
func TestModesFollowAWalk(t *testing.T) {
	recording := readShared(t, "rssi/walk.csv", table.Flags{Columns: "time=1,device=2,rssi=4", TxDBm: -30}, time.Second)
	if len(recording.IDs) != 12 || recording.IDs[11] != "b827ebfd7811" {
		t.Fatalf("the devices are %q", recording.IDs)
	}
	var plans []*scheduler.Plan
	synctest.Test(t, func(t *testing.T) {
		o := paperRig(recording.IDs, time.Second, uint64(len(recording.Gains)+5))
		o.Gateway.Config.Gateway.GainFilter, o.Gateway.Config.Gateway.MinSlot, o.World.Recording = 1, 0, recording
		o.Gateway.OnFrame = func(p *scheduler.Plan) { plans = append(plans, p.Clone()) }
		worldtest.Start(t, o).Wait()
	})
	exact, offloaded, differ := solver.New(12), map[string]bool{}, 0
	for _, plan := range plans[1:] {
		problem := plan.Problem
		for i, gain := range recording.Gains[int(plan.Frame-1)%len(recording.Gains)] {
			c := plan.Commands[i]
			if gain == 0 {
				continue
			}
			if problem.Devices[i].Gain = gain; math.Abs(decibels(c.Gain/gain)) > 0.26 {
				t.Errorf("frame %d: %s has the gain %v, want %v", plan.Frame, c.ID, c.Gain, gain)
			}
		}
		best, err := exact.Solve(&problem, solver.Settings{Method: solver.Enumerate})
		succeed(t, err)
		for i, c := range plan.Commands {
			if c.Mode == solver.Offload {
				offloaded[c.ID] = true
			}
			if best.Devices[i].Mode != c.Mode {
				differ++
			}
		}
	}
	if differ > 3 || len(offloaded) < 8 {
		t.Errorf("%d modes differ from the best, and %d devices ever offloaded", differ, len(offloaded))
	}
}

func TestRecordingsNamesBecomeIDs(t *testing.T) {
	for header, want := range map[string][]string{
		"door,window":                      {"door", "window"},
		"aa:bb:01,node #2/+":               {"aa-bb-01", "node-2"},
		"a/b,a+b":                          {"wd1", "wd2"},
		"门,window":                         {"wd1", "wd2"},
		strings.Repeat("x", 33) + ",other": {"wd1", "wd2"},
	} {
		r, err := world.ReadRecording("gains.csv", strings.NewReader(header+"\n1e-5,\n"), table.Flags{}, time.Second)
		if err != nil || !slices.Equal(r.IDs, want) || !slices.Equal(r.Gains[0], []float64{1e-5, 0}) {
			t.Errorf("%s gives %+v, %v", header, r, err)
		}
	}
}

func TestRecordingWithTooManyDevicesIsRefused(t *testing.T) {
	_, err := world.ReadRecording("gains.csv", strings.NewReader(strings.Repeat("1e-5,", 1000)+"1e-5\n"), table.Flags{}, time.Second)
	if err == nil || err.Error() != "gains.csv has 1001 devices, but a gateway takes at most 1000" {
		t.Errorf("got %v", err)
	}
}
