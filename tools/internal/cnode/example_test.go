package cnode_test

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/wpmec/wpmec/drivers/p2110/p2110emu"
	"github.com/wpmec/wpmec/firmware/air"
	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
	"github.com/wpmec/wpmec/tools/internal/bench"
	"github.com/wpmec/wpmec/tools/internal/cnode"
)

// These tests run the example's ARM image, as it would be flashed, on the model of its processor.

var charged = p2110emu.Config{Volts: p2110emu.OnVolts}

// runExample runs the example for so many frames, and returns the scene after its checks.
func runExample(t *testing.T, cfg *config.Config, cyclesPerBit, metres float64, frames time.Duration, settings ...string) (s *scene) {
	t.Helper()
	command := exampleCommand(t, air.Key(cfg.Devices[0].Key.Bytes()).Hex(), settings...)
	synctest.Test(t, func(t *testing.T) {
		s = start(t, cfg, bench.Options{}, 1,
			&device{Options: cnode.Options{Command: command, Harvester: charged, DriftPPM: -100}, cyclesPerBit: cyclesPerBit, metres: metres})
		time.Sleep(frames*time.Second + time.Second/2)
		s.finish()
	})
	if stats := s.devices[0].Stats(); stats.Brownouts > 0 || stats.WrongTasks > 0 {
		t.Fatalf("%+v", stats)
	}
	return s
}

// cost is the mean of an action.
type cost struct {
	usage
	count int
}

func (c *cost) over(d *device, p *scheduler.Plan, from, to time.Duration, count int) {
	c.add(d.draws, p.Start.Add(from), p.Start.Add(to))
	c.count += count
}

// check holds a cost to the planner's figure, and to its row in the manual.
func (c *cost) check(t *testing.T, action string, plannedJ float64) {
	t.Helper()
	n := float64(c.count)
	joules, radioMs := c.joules/n, 1e3*(c.receiving+c.transmitting).Seconds()/n
	t.Logf("%s, %d times: radio %.2f ms, processor %.2f ms, %.3f mJ; the planner has %.3f mJ",
		action, c.count, radioMs, 1e3*c.running.Seconds()/n, 1e3*joules, 1e3*plannedJ)
	if c.count < 5 || plannedJ > 0 && math.Abs(plannedJ/joules-1) > 0.1 {
		t.Errorf("%s takes %.3f mJ, and the planner's default is %.3f", action, 1e3*joules, 1e3*plannedJ)
	}
	var documentedMs, documentedMJ float64
	if _, err := fmt.Sscanf(manualRow(t, action), "%f ms | %f mJ", &documentedMs, &documentedMJ); err != nil ||
		math.Abs(documentedMs/radioMs-1) > 0.1 || math.Abs(documentedMJ/1e3/joules-1) > 0.1 {
		t.Errorf("%s takes %.1f ms and %.2f mJ, and the manual says %v and %v (%v)", action, radioMs, 1e3*joules, documentedMs, documentedMJ, err)
	}
}

// manualRow returns the rest of the manual's table row with that first cell.
func manualRow(t *testing.T, first string) string {
	_, rest, _ := strings.Cut(string(readFile(t, sourceDir(t)+"/../../../docs/firmware.md")), "| "+first+" | ")
	return rest
}

// wake covers the start of the radio's oscillator.
const wake = 7 * time.Millisecond

func TestExampleComputesLocally(t *testing.T) {
	for _, kind := range []string{"spectrum", "sha256"} {
		t.Run(kind, func(t *testing.T) {
			s := runExample(t, newConfig(1), light, 5, 80, "TASK_KIND=WP_"+strings.ToUpper(kind))
			d, profile := s.devices[0], solver.P2110B()

			// Between the first command and the last, it runs the cycles that it is told to.
			var commanded, pending float64
			var first, last *scheduler.Plan
			for _, p := range s.plans {
				if c := p.Commands[0]; c.Fresh && c.Mode == solver.Local {
					if first == nil {
						first = p
					}
					commanded, pending, last = commanded+pending, c.CPUHz*float64(c.HoldFrames), p
				}
			}
			if commanded == 0 {
				t.Fatal("it was not told twice to compute")
			}
			var used, whole usage
			used.add(d.draws, first.Start, last.Start)
			whole.add(d.draws, first.Start, first.Start.Add(time.Hour))
			ran, perBit := used.running.Seconds()*16e6, whole.running.Seconds()*16e6/d.Work().LocalBits
			t.Logf("%.0f cycles commanded, %.0f run; %d tasks at %.0f cycles a bit", commanded, ran, d.Work().LocalTasks, perBit)
			if ran < 0.97*commanded || ran > 1.1*commanded {
				t.Errorf("it ran %.0f cycles of the %.0f commanded", ran, commanded)
			}
			var documented float64
			if _, err := fmt.Sscan(manualRow(t, "`"+kind+"`"), &documented); err != nil || math.Abs(documented/perBit-1) > 0.1 {
				t.Errorf("a bit takes %.0f cycles, and the manual says %v (%v)", perBit, documented, err)
			}
			if profile.MaxCPUHz > 16e6 {
				t.Errorf("the planner's top clock is %g Hz, and the example's 16 MHz", profile.MaxCPUHz)
			}
		})
	}
}

func TestExampleOffloadsAtThePlannersCosts(t *testing.T) {
	s := runExample(t, newConfig(1), heavy, 2, 100)
	d, profile := s.devices[0], solver.P2110B()
	if work := d.Work(); work.OffloadTasks < 20 {
		t.Fatalf("%+v", work)
	}
	type frame struct {
		report    time.Duration
		fragments int
		acked     bool
	}
	frames := map[*scheduler.Plan]frame{}
	for _, tx := range d.sent {
		if p := s.planAt(tx.Start); p != nil {
			f := frames[p]
			switch _, packet, _ := air.Parse(tx.Payload); packet.(type) {
			case *air.Report:
				f.report = tx.Start.Sub(p.Start)
			case *air.Fragment:
				f.fragments++
			case *air.Ack:
				f.acked = true
			}
			frames[p] = f
		}
	}
	var beacon, report, packet, result, ack cost
	rate := air.Rate(s.Config.Radio.BitRate)
	for i, p := range s.plans[1:] {
		f, c := frames[p], p.Commands[0]
		if f.report > 0 && c.State == scheduler.Online && !frames[s.plans[i]].acked {
			beacon.over(d, p, -wake, f.report-time.Millisecond, 1)
			report.over(d, p, f.report-time.Millisecond, p.Reports.End()+time.Millisecond, 1)
		}
		if f.fragments > 0 {
			packet.over(d, p, c.Slot.Start-wake, c.Slot.Start+time.Duration(f.fragments)*rate.Pitch(), f.fragments)
		}
		if f.acked {
			count := (c.Reply.Length - rate.ReplyWindow(0, p.Length)) / rate.Pitch()
			end := c.Reply.Start + count*rate.Pitch()
			result.over(d, p, max(c.Reply.Start-wake, c.Slot.End()-air.Gap), end, int(count))
			ack.over(d, p, end, c.Reply.End(), 1)
		}
	}
	beacon.check(t, "hear a beacon", profile.BeaconJ)
	report.check(t, "send a report", profile.ReportJ)
	packet.check(t, "send a full fragment", profile.PacketJ)
	result.check(t, "hear a result", 0)
	ack.check(t, "send an ack", 0)
	if profile.PacketTime != rate.Pitch() || profile.PacketBits != 8*air.MaxData {
		t.Errorf("the planner's packet is %d bits in %v", profile.PacketBits, profile.PacketTime)
	}
}

func TestExampleWithoutAKeyStaysOffTheAir(t *testing.T) {
	command := exampleCommand(t, "")
	synctest.Test(t, func(t *testing.T) {
		expectCut(t, cnode.New(alone(t), cnode.Options{Command: command, Harvester: charged}))
	})
}

func TestExampleAtOtherRadioSettings(t *testing.T) {
	for _, bitRate := range []int{50_000, 300_000} {
		cfg := newConfig(1)
		cfg.Radio.FrequencyMHz, cfg.Radio.BitRate = 868.3, bitRate
		d := runExample(t, cfg, heavy, 2, 30, "FREQUENCY_HZ=868300000", fmt.Sprint("BIT_RATE=", bitRate)).devices[0]
		if work := d.Work(); work.OffloadTasks < 3 {
			t.Errorf("at %d bit/s: %+v", bitRate, work)
		}
	}
}
