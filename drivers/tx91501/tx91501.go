// Package tx91501 switches the supply of a Powercast TX91501 through an active-high pin, and keeps
// it within its limits whatever the caller asks. The part has no control port: it radiates whenever
// it has power.
package tx91501

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"periph.io/x/conn/v3/gpio"
)

// Grace is how long after the end of a lease the driver waits for Off.
const Grace = time.Millisecond

// Why On or Reset refused.
var (
	ErrTripped       = errors.New("tx91501: tripped; reset it")
	ErrResting       = errors.New("tx91501: the minimum off time has not passed")
	ErrLeaseOver     = errors.New("tx91501: the lease has already ended")
	ErrUnsupervised  = errors.New("tx91501: its supervisor is not running")
	ErrInterlockOpen = errors.New("tx91501: the interlock is open; close it first")
)

// State is a snapshot of a transmitter.
type State struct {
	On      bool // the pin is high, or could not be lowered
	Trip    Trip
	Trips   uint64        // since New
	Expired uint64        // leases that ran out before Off
	OnTime  time.Duration // in total, since New
	Duty    float64       // the share of the duty window that was on
	Amps    float64       // the latest supply current; 0 without a sensor
}

// Dev is a transmitter. Its methods are safe for concurrent use.
type Dev struct {
	enable Output
	cfg    Config
	clock  Clock

	changed, started chan struct{}
	wake, wakeSensor chan struct{}

	mu         sync.Mutex // never held across more than a pin access
	supervised bool
	on         bool
	unsure     bool      // the last attempt to lower the pin failed
	switched   time.Time // the last edge, or New
	edges      uint64
	lease      time.Time // its end, with the grace
	beat       gpio.Level
	nextBeat   time.Time
	duty       meter
	trip       Trip
	trips      uint64
	expired    uint64
	onTime     time.Duration // of finished pulses
	amps       float64
}

// New lowers the pin, before anything else, and returns a transmitter that is off. It does not
// switch on unless [Dev.Run] is running.
func New(enable Output, cfg Config, clock Clock) (*Dev, error) {
	if err := enable.Out(gpio.Low); err != nil {
		return nil, fmt.Errorf("tx91501: cannot lower the switch's pin: %w", err)
	}
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	if cfg.Heartbeat != nil {
		if err := cfg.Heartbeat.Out(gpio.Low); err != nil {
			return nil, fmt.Errorf("tx91501: cannot lower the heartbeat's pin: %w", err)
		}
	}
	if cfg.Interlock != nil {
		if err := cfg.Interlock.In(gpio.PullDown, gpio.NoEdge); err != nil {
			return nil, fmt.Errorf("tx91501: cannot read the interlock's pin: %w", err)
		}
	}
	d := &Dev{
		enable: enable, cfg: cfg, clock: clock, trip: cfg.Tripped, switched: clock.Now(),
		changed: make(chan struct{}, 1), started: make(chan struct{}),
		wake: make(chan struct{}, 1), wakeSensor: make(chan struct{}, 1),
	}
	d.duty.start(cfg.DutyWindow, d.switched)
	return d, nil
}

// On switches the supply on with a lease: unless Off comes first, the driver switches off by itself
// [Grace] after until. While on, it replaces the lease. A pulse that reaches a limit is cut there, and
// trips. On allocates nothing, and waits for nothing but the pins.
func (d *Dev) On(until time.Time) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	now := d.clock.Now()
	d.enforce(now)
	switch {
	case d.trip.Cause != "":
		return ErrTripped
	case !d.supervised:
		return ErrUnsupervised
	case !until.After(now):
		return ErrLeaseOver
	case !d.on && d.edges > 0 && now.Sub(d.switched) < d.cfg.MinOff:
		return ErrResting
	}
	d.lease = until.Add(Grace)
	defer signal(d.wake)
	if d.on {
		return nil
	}
	if d.dutyLeft() <= 0 {
		d.latch(Duty, dutyDetail)
		return ErrTripped
	}
	// The heartbeat goes first, so that its timer has closed when the switch does.
	if d.toggleHeartbeat(now, gpio.High); d.trip.Cause != "" {
		return ErrTripped
	}
	// A write that fails may still have raised the pin.
	d.setOn(now, true)
	if err := d.enable.Out(gpio.High); err != nil {
		_ = d.cut(PinFault, "the switch's pin cannot be raised: "+err.Error())
		return fmt.Errorf("tx91501: cannot raise the switch's pin: %w", err)
	}
	return nil
}

// Off lowers the pin, also when it is low. If that fails the transmitter trips, its heartbeat stops,
// and the supervisor keeps trying. Off allocates nothing, and waits for nothing but the pins.
func (d *Dev) Off() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.lower()
}

// LongestPulse is [Limits.LongestPulse] for this transmitter.
func (d *Dev) LongestPulse(period time.Duration) time.Duration { return d.cfg.LongestPulse(period) }

// State returns a snapshot.
func (d *Dev) State() State {
	d.mu.Lock()
	defer d.mu.Unlock()
	now := d.clock.Now()
	d.duty.advance(now, d.on)
	s := State{
		On: d.on, Trip: d.trip, Trips: d.trips, Expired: d.expired, OnTime: d.onTime,
		Duty: min(1, float64(d.duty.sum)/float64(d.cfg.DutyWindow)), Amps: d.amps,
	}
	if d.on {
		s.OnTime += now.Sub(d.switched)
	}
	return s
}

// lower is Off for a caller that holds mu.
func (d *Dev) lower() error {
	err := d.enable.Out(gpio.Low)
	if d.beat {
		if err := d.cfg.Heartbeat.Out(gpio.Low); err != nil {
			d.latch(PinFault, "the heartbeat's pin cannot be lowered: "+err.Error())
		} else {
			d.beat = gpio.Low
		}
	}
	if err != nil {
		d.latch(PinFault, "the switch's pin cannot be lowered: "+err.Error())
		if !d.unsure {
			signal(d.wake)
		}
		d.unsure = true
		return fmt.Errorf("tx91501: cannot lower the switch's pin: %w", err)
	}
	d.unsure = false
	if d.on {
		d.setOn(d.clock.Now(), false)
	}
	return nil
}

func (d *Dev) setOn(now time.Time, on bool) {
	d.duty.advance(now, d.on)
	if d.on {
		d.onTime += now.Sub(d.switched)
	}
	d.on, d.switched = on, now
	d.edges++
	signal(d.wakeSensor)
}
