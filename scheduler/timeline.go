package scheduler

import (
	"math"
	"time"

	"github.com/wpmec/wpmec/solver"
)

// placeReplies gives the end of the frame, a quarter at most, to air devices whose results wait.
// The first in line changes with each round of turns. It may take most of the usable time, since a
// quarter of a short frame does not hold one result.
func (p *Planner) placeReplies(plan *Plan) {
	n, end, limit := len(p.devices), plan.Length, p.usable(plan)*9/10
	for k := range n {
		i := (k + int(plan.Frame/uint64(p.layout.period)%uint64(n))) % n
		length, command := p.devices[i].reply, &plan.Commands[i]
		if length == 0 || command.Beacon.Length == 0 || plan.Length-end+length > limit {
			continue
		}
		end, limit = end-length, plan.Length/4
		command.Reply = Window{end, length}
	}
	if end < plan.Length {
		plan.Results = Window{end, plan.Length - end}
	}
}

// place turns shares into windows. It rounds the running sum and not each length, so that the
// errors do not add up, and the last slot ends within the usable time.
func (p *Planner) place(plan *Plan, result *solver.Result) {
	l, usable := p.layout, p.usable(plan)
	first := l.fixed() + p.extraGuard // where a slot would start that followed no power
	toTime := func(share float64) time.Duration {
		return min(time.Duration(math.Round(share*float64(plan.Length.Microseconds())))*time.Microsecond, usable)
	}
	share := result.WPT
	edge := toTime(share)
	plan.WPT.Length = edge
	if p.config.MaxOn > 0 {
		plan.WPT.Length = min(edge, p.longestWPT())
	}
	if edge > 0 {
		plan.Supply = Window{l.rise, plan.WPT.End() - l.rise}
	}
	for i := range result.Devices {
		a, command := &result.Devices[i], &plan.Commands[i]
		command.Mode, command.Bits, command.CPUHz = a.Mode, a.Bits, a.CPUHz
		if a.Mode != solver.Offload {
			continue
		}
		share += a.Slot
		next := toTime(share)
		command.Slot = Window{first + edge, next - edge}
		if command.Link == Air {
			command.Slot.Length, first = command.Slot.Length+l.slack, first+l.slack
		}
		command.PowerW, command.Packets = a.PowerW, a.Field.Packets
		edge = next
	}
}

// calmFrames is how many frames must switch off in time before a grown guard is halved.
const calmFrames = 600

// Done tells the planner how a frame went. After a late switch-off, the second guard grows to hold one as late.
func (p *Planner) Done(frame uint64, o Outcome) {
	if p.config.Problem.Model == solver.FieldModel {
		p.doneField(frame, o)
	}
	p.calm++
	switch {
	case o.Overran:
		p.extraGuard, p.calm = min(max(p.extraGuard, ceilMicro(o.OffLate*5/4-p.config.Guard)), p.guardLimit()), 0
	case p.calm >= calmFrames:
		p.extraGuard, p.calm = (p.extraGuard / 2).Truncate(time.Microsecond), 0
	}
}

func (p *Planner) guardLimit() time.Duration {
	return (p.config.Problem.Frame / 10).Truncate(time.Microsecond)
}
