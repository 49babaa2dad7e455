package mqtt

import (
	"fmt"
	"hash/crc32"
	"math"
	"time"
)

const (
	pingBurst = 2 // more pings after the first, of which the quickest counts
	// The time between routine pings doubles from pingFirst to pingEvery.
	pingFirst = 250 * time.Millisecond
	pingEvery = 10 * time.Second
	pingLost  = time.Second
	// A command that starts over maxSkew sooner by the calendar than by starts_in_us was held up, or
	// else the calendar was set back. It waits for a pong that tells which.
	maxSkew = 100 * time.Millisecond
)

// arrival is a command, and when it came.
type arrival struct {
	Command
	at time.Time
}

// ping is called with d.timing held.
func (d *Device) ping() {
	d.pings++
	d.pingedAt, d.awaited = d.with.Now(), true
	_ = d.send(d.topics.Ping(d.with.ID), smallLane, &Ping{ID: NumberID(d.pings)}) // a later command causes another
}

// pingInLull pings between this command and the next, at a time that differs between devices. A pong
// that queues behind everyone's commands or pongs is slow one way only, which would skew the offset.
// It is called with d.timing held.
func (d *Device) pingInLull(frame time.Duration) {
	_, share := math.Modf(float64(crc32.ChecksumIEEE([]byte(d.with.ID)))/(1<<32) + float64(d.pings)*math.Phi)
	time.AfterFunc(time.Duration((0.2+0.6*share)*float64(min(frame, pingEvery))), func() {
		d.timing.Lock()
		defer d.timing.Unlock()
		if !d.awaited || d.with.Now().Sub(d.pingedAt).Abs() >= pingLost {
			d.ping()
		}
	})
}

func (d *Device) receivePong(in incoming) {
	now := d.with.Now()
	var pong Pong
	if !d.accept(in, &pong) {
		return
	}
	d.timing.Lock()
	defer d.timing.Unlock()
	if !d.awaited || pong.ID != NumberID(d.pings) {
		return
	}
	d.awaited = false
	d.offset.add(d.pingedAt, now, pong.UnixUs)
	if d.burst > 0 {
		d.burst--
		d.ping()
	}
	if a := d.doubted; a != nil {
		d.doubted = nil
		d.obey(a, now)
	}
}

func (d *Device) receiveCommand(in incoming) {
	a := &arrival{at: d.with.Now()}
	if !d.accept(in, &a.Command) {
		return
	}
	if a.ID != d.with.ID {
		d.drop(dropMalformed, in.topic, fmt.Errorf("the command is for %s", a.ID))
		return
	}
	d.timing.Lock()
	defer d.timing.Unlock()
	if a.Boot < d.boot || a.Boot == d.boot && a.Frame < d.frame {
		d.count.dropped[dropStale].Add(1)
		return
	}
	byDelay, byOffset := d.starts(a)
	skew, since := byDelay.Sub(byOffset), a.at.Sub(d.pingedAt).Abs()
	switch {
	case d.awaited && since < pingLost:
	case !d.offset.known || skew.Abs() > maxSkew:
		d.ping()
	case since >= d.pingAfter:
		d.pingAfter = min(2*d.pingAfter, pingEvery)
		d.pingInLull(a.Length())
	}
	if skew > maxSkew {
		d.doubt(a)
		return
	}
	d.doubt(nil)
	d.obey(a, a.at)
}

// doubt makes a, which may be nil, the command that waits for a pong. It is called with d.timing held.
func (d *Device) doubt(a *arrival) {
	if d.doubted != nil {
		d.count.dropped[dropStale].Add(1)
	}
	d.doubted = a
}

// starts returns a frame's start by starts_in_us, which is late by the broker's delay, and by
// start_unix_us, which is wrong if the gateway's calendar has jumped since the last pong.
func (d *Device) starts(a *arrival) (byDelay, byOffset time.Time) {
	byDelay = a.at.Add(micros(a.StartsInUs))
	if !d.offset.known {
		return byDelay, byDelay
	}
	return byDelay, d.offset.toLocal(a.StartUnixUs)
}

// obey passes a command on, unless it has run out. It is called with d.timing held.
func (d *Device) obey(a *arrival, now time.Time) {
	start, byOffset := d.starts(a)
	if byOffset.Before(start) {
		start = byOffset
	}
	end := start.Add(a.Hold())
	if !now.Before(end) {
		d.count.dropped[dropStale].Add(1)
		return
	}
	d.boot, d.frame = a.Boot, a.Frame+1
	if d.with.OnCommand != nil {
		d.deliver(d.inbox, "", smallLane, incoming{topic: "schedule"}, func() {
			if d.with.Now().Before(end) {
				d.with.OnCommand(a.Command, start)
			} else {
				d.count.dropped[dropStale].Add(1)
			}
		})
	}
}
