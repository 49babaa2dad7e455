package tx91501

import (
	"context"
	"errors"
	"sync"
	"time"

	"periph.io/x/conn/v3/gpio"
)

const (
	pollOn  = 4 * time.Millisecond  // of the interlock: it leaves 6 ms of the 10 for a late timer
	pollOff = 50 * time.Millisecond // On looks at the interlock itself
	retry   = 2 * time.Millisecond  // between attempts to lower a pin that failed
	idle    = time.Hour

	dutyDetail = "it was on for as much of the duty window as the limit allows"
)

// Run enforces the lease, the limits, the interlock and the supply current, and drives the heartbeat,
// until ctx ends. However it ends, a panic included, it switches off, and On is refused from then on.
// Its error is that of the last Off. A trip does not end it. Call it once.
func (d *Dev) Run(ctx context.Context) (err error) {
	if !d.begin() {
		return errors.New("tx91501: Run was called twice")
	}
	ctx, cancel := context.WithCancel(ctx)
	var sensor sync.WaitGroup
	defer func() {
		err = d.end()
		cancel()
		sensor.Wait()
	}()
	if d.cfg.Current != nil {
		sensor.Go(func() {
			defer func() { _ = d.end() }()
			watch := currentWatch{d: d}
			repeat(ctx, d.wakeSensor, watch.step)
		})
	}
	repeat(ctx, d.wake, func() time.Duration {
		d.mu.Lock()
		defer d.mu.Unlock()
		return d.enforce(d.clock.Now())
	})
	return nil
}

// Started is closed once Run has begun.
func (d *Dev) Started() <-chan struct{} { return d.started }

func (d *Dev) begin() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	select {
	case <-d.started:
		return false
	default:
		d.supervised = true
		close(d.started)
		return true
	}
}

func (d *Dev) end() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.supervised = false
	return d.lower()
}

// repeat calls step, and again after the time that it returns or on a wake-up, until ctx ends.
func repeat(ctx context.Context, wake <-chan struct{}, step func() time.Duration) {
	timer := time.NewTimer(idle)
	defer timer.Stop()
	for {
		timer.Reset(step())
		select {
		case <-ctx.Done():
			return
		case <-wake:
		case <-timer.C:
		}
	}
}

// enforce applies every guard but the current's, and returns when to do so again. The caller holds mu.
func (d *Dev) enforce(now time.Time) time.Duration {
	d.duty.advance(now, d.on)
	switch {
	case d.unsure:
		_ = d.lower()
	case d.trip.Cause != "":
	case d.interlockOpen():
		_ = d.cut(Interlock, "the interlock opened")
	case !d.on:
	case !now.Before(d.lease):
		d.expired++
		_ = d.lower()
	case now.Sub(d.switched) >= d.cfg.MaxOn:
		_ = d.cut(MaxOn, "it was on for the longest time allowed")
	case d.dutyLeft() <= 0:
		_ = d.cut(Duty, dutyDetail)
	case !now.Before(d.nextBeat):
		d.toggleHeartbeat(now, !d.beat)
	}
	return d.nextCheck(now)
}

func (d *Dev) nextCheck(now time.Time) time.Duration {
	switch {
	case d.unsure:
		return retry
	case !d.on && d.cfg.Interlock != nil:
		return pollOff
	case !d.on:
		return idle
	}
	wait := min(d.lease.Sub(now), d.cfg.MaxOn-now.Sub(d.switched), d.dutyLeft())
	if d.cfg.Interlock != nil {
		wait = min(wait, pollOn)
	}
	if d.cfg.Heartbeat != nil {
		wait = min(wait, d.nextBeat.Sub(now))
	}
	return wait
}

func (d *Dev) interlockOpen() bool {
	return d.cfg.Interlock != nil && d.cfg.Interlock.Read() == gpio.Low
}

// dutyLeft is how long the supply can stay on for sure; old pulses may leave the window meanwhile.
func (d *Dev) dutyLeft() time.Duration {
	if d.cfg.MaxDuty >= 1 {
		return idle
	}
	return d.cfg.budget() - d.duty.sum
}

func (d *Dev) toggleHeartbeat(now time.Time, level gpio.Level) {
	if d.cfg.Heartbeat == nil {
		return
	}
	d.beat, d.nextBeat = level, now.Add(d.cfg.HeartbeatPeriod/2)
	if err := d.cfg.Heartbeat.Out(level); err != nil {
		d.beat = gpio.High // it may be
		_ = d.cut(PinFault, "the heartbeat's pin cannot be written: "+err.Error())
	}
}
