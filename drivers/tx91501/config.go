package tx91501

import (
	"errors"
	"fmt"
	"time"

	"periph.io/x/conn/v3/gpio"
)

// Output is a pin that can only be written. Reading a periph output makes it an input with a
// pull-up, which would switch the transmitter on.
type Output interface {
	Out(gpio.Level) error
}

// Input is a pin that is polled. Edges are not used: they break with kernel updates, and silently.
type Input interface {
	In(gpio.Pull, gpio.Edge) error
	Read() gpio.Level
}

// Clock gives monotonic time. It must run at the pace of the time package's timers.
type Clock interface {
	Now() time.Time
}

// Limits bound the time for which the supply is on.
type Limits struct {
	MinOff     time.Duration // an earlier On is refused
	MaxOn      time.Duration // a longer pulse is cut, and trips
	MaxDuty    float64       // the share of any DutyWindow; more is cut, and trips. 1: no limit
	DutyWindow time.Duration
}

// Config describes a transmitter and its guards.
type Config struct {
	StartUp time.Duration // from the rising edge to full power
	Decay   time.Duration // from the falling edge to silence
	Limits

	// Interlock, if not nil, is high while it is safe to radiate. It is pulled down, so that a
	// cut wire or a failed read means open.
	Interlock Input

	// Heartbeat, if not nil, rises at each On and then once in every HeartbeatPeriod, until Off.
	Heartbeat       Output
	HeartbeatPeriod time.Duration

	// Current, if not nil, measures the supply in amperes. It may block: no other guard waits for it.
	Current    func() (float64, error)
	MinOnAmps  float64 // less while on trips
	MaxOffAmps float64 // more while off trips

	// Tripped is a trip that an earlier run left latched.
	Tripped Trip
}

// DefaultConfig returns assumed times, and limits that let a frame of up to a minute radiate for
// all but 2 ms of its length. It has no interlock, heartbeat or current sensor.
func DefaultConfig() Config {
	return Config{
		StartUp:         10 * time.Millisecond,
		Decay:           time.Millisecond,
		Limits:          Limits{MinOff: time.Millisecond, MaxOn: time.Minute, MaxDuty: 1, DutyWindow: time.Minute},
		HeartbeatPeriod: 100 * time.Millisecond,
		MinOnAmps:       0.2,
		MaxOffAmps:      0.1,
	}
}

func (c *Config) validate() error {
	var errs []error
	require := func(ok bool, format string, args ...any) {
		if !ok {
			errs = append(errs, fmt.Errorf("tx91501: "+format, args...))
		}
	}
	require(min(c.StartUp, c.Decay, c.MinOff) >= 0, "start-up %v, decay %v and minimum off time %v must not be negative", c.StartUp, c.Decay, c.MinOff)
	require(c.MaxOn > c.StartUp, "the longest on time, %v, must exceed the start-up time, %v", c.MaxOn, c.StartUp)
	require(c.MaxDuty > 0 && c.MaxDuty <= 1, "the duty limit, %v, must be above 0 and at most 1", c.MaxDuty)
	require(c.DutyWindow >= time.Second, "the duty window, %v, must be at least 1s", c.DutyWindow)
	require(c.Heartbeat == nil || c.HeartbeatPeriod >= 2*time.Millisecond, "the heartbeat's period, %v, must be at least 2ms", c.HeartbeatPeriod)
	require(c.Current == nil || 0 < c.MaxOffAmps && c.MaxOffAmps <= c.MinOnAmps,
		"the most current when off, %v A, must be above 0 and at most the least when on, %v A", c.MaxOffAmps, c.MinOnAmps)
	return errors.Join(errs...)
}

// LongestPulse returns the longest time from On to the end of its lease that meets no limit when
// it is repeated once in every period, even if each pulse runs to the end of its [Grace].
func (l Limits) LongestPulse(period time.Duration) time.Duration {
	if period <= 0 {
		return 0
	}
	pulse := min(period-l.MinOff, l.MaxOn-1)
	if l.MaxDuty < 1 {
		// The meter's span holds n whole periods and a rest, so n·p + min(p, rest) of on time.
		span, budget := bucketOf(l.DutyWindow)*(buckets+1), l.budget()-1
		n, rest := span/period, span%period
		p := budget / (n + 1)
		if p > rest && n > 0 {
			p = (budget - rest) / n
		}
		pulse = min(pulse, p)
	}
	return max(pulse-Grace, 0).Truncate(time.Microsecond)
}

// budget is the on time that a window may hold.
func (l Limits) budget() time.Duration { return time.Duration(l.MaxDuty * float64(l.DutyWindow)) }
