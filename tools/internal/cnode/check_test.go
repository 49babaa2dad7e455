package cnode_test

import (
	"bytes"
	"context"
	"math"
	"slices"
	"time"

	"github.com/wpmec/wpmec/firmware/air"
	"github.com/wpmec/wpmec/firmware/device/kinds"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/tools/internal/cnode"
)

// finish stops the scene, and checks what must hold in any.
func (s *scene) finish() {
	s.t.Helper()
	s.Stop()
	for i, d := range s.devices {
		s.checkWindows(i)
		s.checkHarvest(d)
		for _, done := range d.done {
			kind, builtin := kinds.ByCode(done.Kind)
			if !builtin || done.Status == cnode.Cut || len(done.Data) > air.MaxTask {
				continue
			}
			want, err := kind.Run(context.Background(), done.Data)
			if err != nil != (done.Status == cnode.Failed) || err == nil && !bytes.Equal(done.Result, want) {
				s.t.Errorf("%s: the result of %+v should be %x (%v)", d.id, done, want, err)
			}
		}
	}
}

// planAt returns the plan of the frame that a time lies in, or nil.
func (s *scene) planAt(at time.Time) *scheduler.Plan {
	i, _ := slices.BinarySearchFunc(s.plans, at, func(p *scheduler.Plan, at time.Time) int { return p.Start.Add(p.Length - 1).Compare(at) })
	if i == len(s.plans) || at.Before(s.plans[i].Start) {
		return nil
	}
	return s.plans[i]
}

// checkWindows holds every packet of a device to the window that the gateway planned for it.
func (s *scene) checkWindows(i int) {
	s.t.Helper()
	d, fragments := s.devices[i], map[*scheduler.Plan]int{}
	for _, tx := range d.sent {
		plan := s.planAt(tx.Start)
		if plan == nil {
			if last := s.plans[len(s.plans)-1]; tx.Start.Before(last.Start) {
				s.t.Errorf("%s sends at %v, in no frame", d.id, tx.Start)
			}
			continue // the frame that the gateway was stopped in
		}
		var window scheduler.Window
		command := plan.Commands[i]
		_, packet, err := air.Parse(tx.Payload)
		switch packet.(type) {
		case *air.Report:
			window = command.Report
		case *air.Ack:
			window = command.Reply
		case *air.Fragment:
			if fragments[plan]++; fragments[plan] <= command.Packets {
				window = command.Slot
			}
		}
		if from, to := tx.Start.Sub(plan.Start), tx.End.Sub(plan.Start); from < window.Start || to > window.End() {
			s.t.Errorf("%s sends a %T from %v to %v of frame %d, outside %+v (%v)", d.id, packet, from, to, plan.Frame, window, err)
		}
	}
}

// checkHarvest holds the received power that a device reported to the truth.
func (s *scene) checkHarvest(d *device) {
	s.t.Helper()
	reports, readings := 0, 0
	for _, tx := range d.sent {
		_, packet, _ := air.Parse(tx.Payload)
		r, ok := packet.(*air.Report)
		if !ok {
			continue
		}
		if reports++; r.HasHarvest {
			readings++
			if want := 10 * math.Log10(1000*d.inputW); math.Abs(float64(r.HarvestCentiDBm)/100-want) > 0.3 {
				s.t.Errorf("%s reports %d hundredths of a dBm, and receives %.2f dBm", d.id, r.HarvestCentiDBm, want)
			}
		}
	}
	if reports > 5 && readings == 0 && !d.Mains {
		s.t.Errorf("%s gives no harvest in %d reports", d.id, reports)
	}
}

// usage is what a device drew.
type usage struct {
	joules                           float64
	running, receiving, transmitting time.Duration
}

// add counts the draws between two times.
func (u *usage) add(draws []cnode.Draw, from, to time.Time) {
	first, _ := slices.BinarySearchFunc(draws, from, func(d cnode.Draw, at time.Time) int { return d.Start.Add(d.Length).Compare(at) })
	for _, d := range draws[first:] {
		if !d.Start.Before(to) {
			break
		}
		length := min(d.Length, to.Sub(d.Start)) - max(from.Sub(d.Start), 0)
		u.joules += d.Watts * length.Seconds()
		if d.Running {
			u.running += length
		}
		if d.Receiving {
			u.receiving += length
		}
		if d.Transmitting {
			u.transmitting += length
		}
	}
}
