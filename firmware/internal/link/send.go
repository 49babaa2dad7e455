package link

import (
	"math"
	"time"

	"github.com/wpmec/wpmec/firmware/air"
	"github.com/wpmec/wpmec/solver"
)

// maxReplies bounds the results in one window, and so what a device spends on hearing them: 3 mJ.
const maxReplies = 16

// seal returns a job's packet, to be sent at once, or nil if there is nothing to send or it is too late.
func (l *Link) seal(j job) ([]byte, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	d := l.byID[j.command.ID]
	if d == nil || !d.Air {
		return nil, nil
	}
	pieces := l.pieces(d, j.result)
	if len(pieces) < j.result { // the device's report has settled some since the beacon
		return nil, nil
	}
	late := max(l.options.Clock.Now().Add(sendLead).Sub(j.at), 0)
	if late > l.tolerance(j) {
		l.stats.Late++
		return nil, nil
	}
	stamp := l.stamp(d, j.frame.number)
	if j.result > 0 {
		return d.codec.Seal(l.outgoing[:0], stamp, &pieces[j.result-1])
	}
	return d.codec.Seal(l.outgoing[:0], stamp, l.beacon(d, j, late))
}

// tolerance returns how late a job's packet may begin.
func (l *Link) tolerance(j job) time.Duration {
	if j.result > 0 {
		return air.Gap
	}
	return min(max(j.command.Beacon.Length-l.rate.Airtime(air.MaxBeacon), 0), air.MaxLate)
}

// beacon turns a command into a beacon, and schedules the results that it announces.
func (l *Link) beacon(d *device, j job, late time.Duration) *air.Beacon {
	f, c := j.frame, j.command
	b := &air.Beacon{
		Length: f.length, Lane: c.Beacon.Start, Late: late, Turn: f.turn, Hold: min(c.HoldFrames, math.MaxUint16),
		HasHeld: len(d.inbox.tasks) > 0, Held: d.inbox.held(),
	}
	if f.power <= air.MaxLead {
		b.Power = f.power
	}
	if c.Report.Length > 0 {
		b.Report = c.Report.Start + max(c.Report.Length-l.rate.Airtime(air.MaxReport), 0)/2
	}
	switch c.Mode {
	case solver.Local:
		b.Mode, b.CPUHz = air.Local, uint32(min(math.Round(c.CPUHz), math.MaxUint32))
	case solver.Offload:
		// The last fragment needs no gap after it: the margins leave one.
		margin := air.Margin(c.Slot.End())
		fit := (c.Slot.Length - 2*margin + air.Gap) / l.rate.Pitch()
		if b.Packets = min(c.Packets, int(fit), math.MaxUint16); b.Packets > 0 {
			b.Mode, b.Slot = air.Offload, c.Slot.Start+margin
		}
	}
	fit := (c.Reply.Length - l.rate.ReplyWindow(0, f.length)) / l.rate.Pitch()
	b.Reply, b.Replies = c.Reply.Start, len(l.pieces(d, min(int(fit), maxReplies)))
	for i := range b.Replies {
		l.schedule(job{at: f.start.Add(b.Reply + time.Duration(i)*l.rate.Pitch()), frame: f, command: c, result: i + 1})
	}
	return b
}

// pieces returns up to limit results that are next in line for a device. They are valid until the next call.
func (l *Link) pieces(d *device, limit int) []air.Result {
	l.scratch = d.inbox.results(l.scratch[:0], limit)
	return l.scratch
}

// askForReply keeps the scheduler's reply window for a device as long as its waiting results need.
func (l *Link) askForReply(d *device) {
	var length time.Duration
	if len(l.frames) > 0 && !d.offline {
		// The scheduler gives results a quarter of the frame at most.
		frame := l.frames[len(l.frames)-1].length
		fit := (frame/4 - l.rate.ReplyWindow(0, frame)) / l.rate.Pitch()
		if n := len(l.pieces(d, min(max(int(fit), 1), maxReplies))); n > 0 {
			length = l.rate.ReplyWindow(n, frame)
		}
	}
	if length != d.wanted {
		d.wanted = length
		l.options.Scheduler.WantReply(d.ID, length)
	}
}
