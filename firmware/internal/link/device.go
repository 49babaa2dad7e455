package link

import (
	"slices"
	"time"

	"github.com/wpmec/wpmec/firmware/air"
	"github.com/wpmec/wpmec/scheduler"
)

// Device is an admitted device that has a radio.
type Device struct {
	ID  string
	Key air.Key
	Air bool // it hears beacons and sends tasks; otherwise it only reports, by its schedule on MQTT
}

// device is what the link knows of a Device.
type device struct {
	Device
	codec *air.Codec

	session air.Session // of its latest report
	// The first frames in which a report and an ack are new.
	nextReport, nextAck uint64
	done                uint64 // its finished bits, with the wraps that reports leave out
	offline             bool
	inbox               inbox
	wanted              time.Duration // the reply window that the scheduler was asked for
}

// SetDevices replaces the admitted devices. One that stays as it was keeps its session and its tasks.
func (l *Link) SetDevices(devices []Device) {
	l.mu.Lock()
	defer l.mu.Unlock()
	old := l.byID
	l.beacons = slices.ContainsFunc(devices, func(d Device) bool { return d.Air })
	l.byID, l.byAddress = make(map[string]*device, len(devices)), make(map[air.Address][]*device, len(devices))
	for _, spec := range devices {
		d := old[spec.ID]
		if d != nil && d.Device == spec {
			delete(old, spec.ID)
		} else {
			d = &device{Device: spec, codec: air.NewCodec(spec.Key)}
		}
		address := spec.Key.Address()
		l.byID[spec.ID], l.byAddress[address] = d, append(l.byAddress[address], d)
	}
	for _, gone := range old {
		gone.inbox = inbox{}
		l.askForReply(gone)
	}
}

// observe takes in a fresh report, and returns it in the scheduler's terms.
func (d *device) observe(r *air.Report, session air.Session, frame uint64) scheduler.Report {
	if session != d.session || !r.Obeys {
		d.inbox = inbox{}
	}
	if session.Brownouts() != d.session.Brownouts() {
		d.done = 0
	}
	d.session, d.nextReport, d.offline = session, frame+1, false

	out := scheduler.Report{Device: d.ID, Radio: true, Brownouts: scheduler.Some(float64(session.Brownouts()))}
	if r.Obeys {
		out.Frame = scheduler.Some(float64(frame))
	}
	if r.HasStored {
		out.StoredJ = scheduler.Some(float64(r.StoredMicroJ) / 1e6)
	}
	if r.HasHarvest {
		out.HarvestDBm = scheduler.Some(float64(r.HarvestCentiDBm) / 100)
	}
	if r.HasBacklog {
		out.BacklogBits = scheduler.Some(float64(r.BacklogBits))
	}
	if r.HasDone {
		// A step of 2^31 or more is a step back: the device began again without saying so.
		if step := int32(r.DoneBits - uint32(d.done)); step >= 0 {
			d.done += uint64(step)
		} else {
			d.done = uint64(r.DoneBits)
		}
		out.DoneBits = scheduler.Some(float64(d.done))
	}
	if r.HasAck {
		d.inbox.settle(r.Ack)
	}
	return out
}
