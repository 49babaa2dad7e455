package mqtt

import (
	"cmp"
	"fmt"
	"sync"
	"time"
)

// DeviceOptions say who a device is, and what it does with what it hears.
//
// Handlers may be nil. They run one at a time on a goroutine started by [Options.Go], and messages
// wait in a bounded queue meanwhile.
type DeviceOptions struct {
	Gateway, ID string

	// Now is the device's clock; nil: [time.Now]. Only differences between its readings are used.
	Now func() time.Time

	// OnCommand gets each command that is new and has not run out, with its frame's start on the
	// device's clock. It usually comes while the frame before is still running.
	OnCommand func(c Command, start time.Time)
	OnResult  func(Result)
	// OnStatus gets the gateway's status, after each connect and at each change.
	OnStatus func(Status)
}

// Device is a device's client. It keeps the offset to the gateway's clock by pings, and drops
// commands that are retained, have run out, or are older than one that it has.
type Device struct {
	*conn
	with   DeviceOptions
	topics Topics
	inbox  *fairQueue[func()]

	timing      sync.Mutex
	offset      clockOffset
	pings       uint64        // the id of the last ping
	pingedAt    time.Time     // when that was sent
	awaited     bool          // its pong has not come
	pingAfter   time.Duration // the time from the last ping to a routine one
	burst       int           // pings yet to follow at once
	boot, frame uint64        // the oldest command that is still new
	doubted     *arrival      // a command that waits for the next pong
}

// NewDevice returns a device's client.
func NewDevice(o Options, with DeviceOptions) (*Device, error) {
	if err := cmp.Or(CheckName(with.Gateway), CheckName(with.ID)); err != nil {
		return nil, fmt.Errorf("a device's or its gateway's %w", err)
	}
	c, err := newConn(o, stableID(with.Gateway+"-device-"+with.ID))
	if err != nil {
		return nil, err
	}
	if with.Now == nil {
		with.Now = time.Now
	}
	t := Topics(with.Gateway)
	d := &Device{conn: c, with: with, topics: t, inbox: c.newInbox(), pingAfter: pingFirst}
	status, pong, result, schedule := t.Status(), t.Pong(with.ID), t.Result(with.ID), t.DeviceSchedule(with.ID)
	// The retained status starts the pings, so it comes after the pong's topic.
	c.subscriptions = []subscription{{filter: pong}, {filter: result}, {filter: status}, {filter: schedule}}
	c.receive = func(in incoming) {
		switch in.topic {
		case schedule:
			d.receiveCommand(in)
		case pong:
			d.receivePong(in)
		case result:
			d.receiveResult(in)
		case status:
			d.receiveStatus(in)
		}
	}
	return d, nil
}

// Report queues a report. It can return [ErrDown] or [ErrFull].
func (d *Device) Report(r Report) error { return d.send(d.topics.Report(d.with.ID), smallLane, &r) }

// SendTask queues a task. It can return [ErrDown] or [ErrFull]. A task is sent at most once: send
// it again if no result comes.
func (d *Device) SendTask(t Task) error { return d.send(d.topics.Task(d.with.ID), largeLane, &t) }

// Offset returns how far the gateway's calendar is ahead of the device's clock. ok is false until
// the first pong.
func (d *Device) Offset() (offset time.Duration, ok bool) {
	d.timing.Lock()
	defer d.timing.Unlock()
	if !d.offset.known {
		return 0, false
	}
	return time.UnixMicro(d.offset.unixUs).Sub(d.offset.local), true
}

func (d *Device) receiveResult(in incoming) {
	var r Result
	if d.accept(in, &r) && d.with.OnResult != nil {
		d.deliver(d.inbox, in.topic, largeLane, in, func() { d.with.OnResult(r) })
	}
}

func (d *Device) receiveStatus(in incoming) {
	var s Status
	if len(in.payload) == 0 || !d.parse(in, &s) {
		return
	}
	if s.State == Online {
		// The gateway may have lost its count, even so that boot is the same as before.
		d.timing.Lock()
		d.doubt(nil)
		d.boot, d.frame, d.burst, d.pingAfter = s.Boot, 0, pingBurst, pingFirst
		d.ping()
		d.timing.Unlock()
	}
	if d.with.OnStatus != nil {
		d.deliver(d.inbox, in.topic, smallLane, in, func() { d.with.OnStatus(s) })
	}
}
