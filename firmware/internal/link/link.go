// Package link is the gateway's end of the air protocol. It follows the scheduler's plans with the
// radio: it sends beacons and results, and turns the packets that it can authenticate into reports and tasks.
package link

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/wpmec/wpmec/drivers/sx1276"
	"github.com/wpmec/wpmec/firmware/air"
	"github.com/wpmec/wpmec/scheduler"
)

// Radio is what the link needs of an [sx1276.Dev].
type Radio interface {
	Receive(ctx context.Context, deadline time.Time, p *sx1276.Packet) error
	Send(payload []byte) error
}

// Scheduler is what the link needs of a [scheduler.Scheduler]. No method blocks.
type Scheduler interface {
	Report(scheduler.Report)
	WantReply(id string, length time.Duration)
	TakeBand() bool
	ReleaseBand()
}

// Plans is what the link needs of the feed from [scheduler.Scheduler.Upcoming].
type Plans interface {
	Next(context.Context) *scheduler.Plan
}

// Options are a link's surroundings. The callbacks may be nil. They run on the radio's goroutine,
// must not block, and may call the link.
type Options struct {
	Radio     Radio
	BitRate   int // the radio's, in bit/s
	Scheduler Scheduler
	Plans     Plans
	Clock     scheduler.Clock
	Boot      uint64 // as in the schedules on MQTT
	Devices   []Device

	OnTask    func(Task)        // a task is whole; [Link.Answer] takes its result
	OnUnknown func(air.Address) // a report came from an address that no admitted device has
	// Go starts the goroutine that reads Plans; nil: the go statement.
	Go func(func())
}

// Task is what a device has offloaded.
type Task struct {
	Device    string
	Ref       uint64 // no other task of this link has it
	ID        uint16 // the device's own number for it, which recurs
	Kind      uint8
	Data      []byte // the receiver's to keep
	OutOfSlot bool   // a fragment of it came outside the device's slot
}

// Link serves the devices that have a radio. Its methods are safe for concurrent use, and none but Run blocks.
type Link struct {
	options Options
	rate    air.Rate
	epoch   uint32 // random, so that nothing sealed for an earlier run is good in this one

	mu        sync.Mutex
	byID      map[string]*device
	byAddress map[air.Address][]*device
	beacons   bool     // some device hears beacons
	frames    []*frame // the oldest first
	jobs      []job    // the earliest first
	stats     Stats
	scratch   []air.Result

	// The radio's goroutine alone uses these.
	incoming sx1276.Packet
	outgoing [air.MaxPacket]byte
}

// New returns a link that knows nothing of its devices yet. It keeps no state between runs.
func New(o Options) *Link {
	if o.OnTask == nil {
		o.OnTask = func(Task) {}
	}
	if o.OnUnknown == nil {
		o.OnUnknown = func(air.Address) {}
	}
	if o.Go == nil {
		o.Go = func(f func()) { go f() }
	}
	var epoch [4]byte
	rand.Read(epoch[:])
	l := &Link{options: o, rate: air.Rate(o.BitRate), epoch: binary.LittleEndian.Uint32(epoch[:])}
	l.SetDevices(o.Devices)
	return l
}

// Run serves the radio until ctx ends. It is called once. A radio that fails is counted, and tried again.
func (l *Link) Run(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	followed := make(chan struct{})
	defer func() {
		cancel()
		<-followed
	}()
	l.options.Go(func() {
		defer close(followed)
		for ctx.Err() == nil {
			plan := l.options.Plans.Next(ctx)
			if plan == nil {
				return
			}
			l.follow(plan, l.options.Clock.Now())
		}
	})
	for ctx.Err() == nil {
		if j, listenUntil := l.next(l.options.Clock.Now()); j.frame != nil {
			l.send(ctx, j)
		} else {
			l.listen(ctx, listenUntil)
		}
	}
	return nil
}

// Answer gives the result of a task, or its error. The link keeps data, and sends it until the device
// acknowledges it. It returns false if the device no longer waits for it, as after a brown-out.
func (l *Link) Answer(device string, ref uint64, data []byte, err error) bool {
	if err == nil && len(data) > air.MaxResult {
		err = fmt.Errorf("result of %d bytes is over %d", len(data), air.MaxResult)
	}
	if err != nil {
		text := err.Error()
		data = []byte(strings.ToValidUTF8(text[:min(len(text), air.MaxData)], ""))
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	d := l.byID[device]
	if d == nil {
		return false
	}
	i := slices.IndexFunc(d.inbox.tasks, func(t *task) bool { return t.missing == 0 && t.ref == ref && !t.answered })
	if i < 0 {
		return false
	}
	t := d.inbox.tasks[i]
	t.answered, t.failed, t.result, t.touched = true, err != nil, data, l.options.Clock.Now()
	l.askForReply(d)
	return true
}

// Stats returns the counts.
func (l *Link) Stats() Stats {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.stats
}

func (l *Link) count(n *uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	*n++
}

func (l *Link) fail(err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.stats.RadioErrors++
	l.stats.RadioError = err
}
