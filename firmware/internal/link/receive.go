package link

import (
	"errors"
	"slices"
	"time"

	"github.com/wpmec/wpmec/firmware/air"
	"github.com/wpmec/wpmec/scheduler"
)

// slotGrace allows for a busy host, which sees a fragment late.
const slotGrace = 2 * time.Millisecond

// receive takes in a packet that began on the air at now.
func (l *Link) receive(packet []byte, rssi scheduler.Value, now time.Time) {
	header, p, err := air.Parse(packet)
	var whole *Task
	l.mu.Lock()
	reason := Malformed
	switch {
	case errors.Is(err, air.ErrVersion):
		reason = Version
	case err == nil:
		whole, reason = l.accept(packet, header, p, rssi, now)
	}
	if reason != accepted {
		l.stats.Dropped[reason]++
	}
	l.mu.Unlock()

	if whole != nil {
		l.options.OnTask(*whole)
	}
	if _, report := p.(*air.Report); report && reason == Unknown {
		l.options.OnUnknown(header.Address)
	}
}

// accept acts on a packet if it is authentic and new, and returns the task that it completes, if any.
func (l *Link) accept(packet []byte, h air.Header, p air.Packet, rssi scheduler.Value, now time.Time) (*Task, Reason) {
	switch p.(type) {
	case *air.Beacon, *air.Result:
		return nil, Malformed
	}
	_, isReport := p.(*air.Report)
	d, f, reason := l.authenticate(packet, h, isReport, now)
	if reason != accepted {
		return nil, reason
	}
	defer l.askForReply(d)
	switch p := p.(type) {
	case *air.Report:
		if f.number < d.nextReport {
			return nil, Replayed
		}
		report := d.observe(p, h.Session, f.number)
		report.At, report.RSSIDBm = now, rssi
		l.options.Scheduler.Report(report)
		l.stats.Reports++
		if !rssi.OK {
			l.stats.NoRSSI++
		}
	case *air.Ack:
		if f.number < d.nextAck || f.number+1 < d.nextReport {
			return nil, Replayed
		}
		d.nextAck = f.number + 1
		d.inbox.settle(*p)
		l.stats.Acks++
	case *air.Fragment:
		return l.assemble(d, f, p, now)
	}
	return nil, accepted
}

// authenticate finds the device that sealed a packet, and the live frame that it was sealed for.
func (l *Link) authenticate(packet []byte, h air.Header, isReport bool, now time.Time) (*device, *frame, Reason) {
	devices := l.byAddress[h.Address]
	if len(devices) == 0 {
		return nil, nil, Unknown
	}
	if len(l.frames) == 0 {
		return nil, nil, Forged
	}
	// The latest frame with the packet's low byte. The tag says whether it is the right one.
	latest := l.frames[len(l.frames)-1].number
	number := latest - uint64(uint8(latest)-uint8(h.Frame))
	for _, d := range devices {
		stamp := l.stamp(d, number)
		if isReport {
			stamp.Session = h.Session
		} else if !d.Air || d.session == 0 {
			continue
		}
		if !d.codec.Verify(packet, stamp) {
			continue
		}
		i := slices.IndexFunc(l.frames, func(f *frame) bool { return f.number == number && !f.over(now) })
		if i < 0 {
			return nil, nil, Replayed
		}
		return d, l.frames[i], accepted
	}
	return nil, nil, Forged
}

// stamp returns the stamp of a device's packets in a frame.
func (l *Link) stamp(d *device, frame uint64) air.Stamp {
	s := air.Stamp{Epoch: uint32(l.options.Boot), Frame: uint32(frame), Session: d.session}
	if d.Air {
		s.Epoch = l.epoch + uint32(frame>>32)
	}
	return s
}

// assemble adds a fragment to its task, and returns the task if that makes it whole.
func (l *Link) assemble(d *device, f *frame, fragment *air.Fragment, now time.Time) (*Task, Reason) {
	t, reason := d.inbox.add(fragment, now)
	if reason != accepted {
		return nil, reason
	}
	l.stats.Fragments++
	slot, at := f.slot(d.ID), now.Sub(f.start)
	t.astray = t.astray || slot.Length == 0 || at < slot.Start || at > slot.End()+slotGrace
	if t.missing > 0 {
		return nil, accepted
	}
	l.stats.Tasks++
	whole := &Task{Device: d.ID, Ref: l.stats.Tasks, ID: t.id, Kind: t.kind, Data: t.data, OutOfSlot: t.astray}
	t.ref, t.data = whole.Ref, nil
	return whole, accepted
}
