package link

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/wpmec/wpmec/drivers/sx1276"
	"github.com/wpmec/wpmec/scheduler"
)

const (
	sendLead = 100 * time.Microsecond // from the call of Send to the first bit
	// A wait for a packet can end a millisecond late, so it is left this long before a send.
	wakeLead = 1500 * time.Microsecond

	// Nothing interrupts a wait for a packet, so these bound how long a new plan goes unseen.
	firstPoll = 5 * time.Millisecond
	idlePoll  = time.Second
)

// next returns the job whose time has come, or else the zero job and how long to listen.
func (l *Link) next(now time.Time) (job, time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	until := now.Add(l.patience(now))
	if len(l.jobs) == 0 {
		return job{}, until
	}
	j := l.jobs[0]
	if wake := j.at.Add(-wakeLead); wake.After(now) {
		return job{}, slices.MinFunc([]time.Time{wake, until}, time.Time.Compare)
	}
	l.jobs = slices.Delete(l.jobs, 0, 1)
	return j, now
}

// patience returns how long the link can listen without missing the first beacon of a plan that is yet to come.
func (l *Link) patience(now time.Time) time.Duration {
	if !l.beacons {
		return idlePoll
	}
	if len(l.frames) == 0 {
		return firstPoll
	}
	// The next plan is made in this frame or a later one, a quarter in. Once it is overdue, look ever more often.
	f := l.frames[len(l.frames)-1]
	left := f.length - now.Sub(f.start)%f.length
	return min(max(left/2, time.Millisecond), idlePoll)
}

// listen takes in one packet, if one comes before the deadline.
func (l *Link) listen(ctx context.Context, deadline time.Time) {
	p := &l.incoming
	switch err := l.options.Radio.Receive(ctx, deadline, p); {
	case err == nil:
		l.receive(p.Payload, scheduler.Value{V: p.RSSIDBm, OK: p.RSSIValid}, p.At)
	case !errors.Is(err, sx1276.ErrTimeout) && ctx.Err() == nil:
		l.fail(err)
	}
}

// send waits for a job's time, and puts its packet on the air, unless that time has passed or the band is taken.
func (l *Link) send(ctx context.Context, j job) {
	clock := l.options.Clock
	if !clock.SleepUntil(j.at.Add(-sendLead), ctx.Done()) {
		return
	}
	l.listen(ctx, clock.Now()) // sending would wipe an ack that has just come
	if !l.options.Scheduler.TakeBand() {
		l.count(&l.stats.BandBusy)
		return
	}
	defer l.options.Scheduler.ReleaseBand()
	packet, err := l.seal(j)
	if err == nil && len(packet) > 0 {
		err = l.options.Radio.Send(packet)
	}
	switch {
	case err != nil:
		l.fail(err)
	case len(packet) > 0 && j.result == 0:
		l.count(&l.stats.Beacons)
	case len(packet) > 0:
		l.count(&l.stats.Results)
	}
}
