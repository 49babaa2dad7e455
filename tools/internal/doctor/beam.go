package doctor

import (
	"cmp"
	"errors"
	"runtime"
	"sync/atomic"
	"time"

	"periph.io/x/conn/v3/gpio"

	"github.com/wpmec/wpmec/drivers/tx91501"
	"github.com/wpmec/wpmec/firmware/board"
	"github.com/wpmec/wpmec/firmware/config"
)

const (
	// margin keeps a pulse clear of the driver's limits, so that a late timer does not trip it.
	margin = 10 * time.Millisecond
	// Between two readings of the sensors lies 2% of the time so far, within these bounds.
	shortestGap, longestGap = 100 * time.Microsecond, 4 * time.Millisecond
)

var errNoTime = errors.New("the time given to --radiate has run out")

// longestPulse is what the tests would like, within the limits that the config states.
func longestPulse(t *config.Transmitter) time.Duration {
	pulse := max(2*time.Second, 2*t.Startup)
	if t.HeartbeatPin != "" {
		pulse = max(pulse, t.Startup+10*t.HeartbeatPeriod)
	}
	if t.MaxOn > 0 {
		pulse = min(pulse, t.MaxOn-min(margin, t.MaxOn/10))
	}
	budget := time.Duration(t.DutyLimit * float64(t.DutyWindow))
	if t.DutyLimit < 1 {
		pulse = min(pulse, budget/2)
	}
	return pulse
}

// transmitterAlone returns the config that the tests switch with. The current does not trip it, as that
// check trusts the very start-up time that is to be measured; and a frame does not bound a pulse.
func transmitterAlone(c *config.Config) *config.Config {
	alone := without(c)
	alone.Gateway.StateDir, alone.Transmitter = c.Gateway.StateDir, c.Transmitter
	t := &alone.Transmitter
	t.CurrentChannel, t.MaxOn = -1, cmp.Or(t.MaxOn, longestPulse(t)+margin)
	return alone
}

// beam makes pulses that keep to the driver's limits, and to the time that the user has agreed to.
type beam struct {
	*doctor
	*sensors
	tx     *tx91501.Dev
	t      *config.Transmitter
	frozen *atomic.Bool // the heartbeat's wire stands still
	until  time.Time
	stuck  bool // it has stayed on after a pulse, and gets no more

	rose, fell, lease time.Time // of the last pulse
}

// pulse switches on for at most length, calls during, and switches off. It first waits out the
// minimum off time, the duty limit, and rest.
func (b *beam) pulse(rest, length time.Duration, during func()) error {
	full := func() bool {
		return b.t.DutyLimit < 1 && (b.t.DutyLimit-b.tx.State().Duty)*b.t.DutyWindow.Seconds() < 1.01*(length+tx91501.Grace).Seconds()
	}
	for {
		left := b.fell.Add(max(rest, b.t.MinOff)).Sub(b.Clock.Now())
		if err := b.ctx.Err(); err != nil {
			return err
		}
		if b.Clock.Now().Add(max(left, 0) + length + tx91501.Grace).After(b.until) {
			return errNoTime
		}
		if left <= 0 && !full() {
			break
		}
		b.sleep(cmp.Or(max(left, 0), margin))
	}
	b.lease = b.Clock.Now().Add(length)
	if err := b.tx.On(b.lease); err != nil {
		return b.explain(err)
	}
	b.rose = b.Clock.Now()
	var err error
	func() {
		defer func() { err = b.tx.Off() }() // also in a panic
		during()
	}()
	b.fell = b.Clock.Now()
	return b.explain(cmp.Or(err, b.ctx.Err(), b.err))
}

// explain puts a trip in the place of its effects.
func (b *beam) explain(err error) error {
	if trip := b.tx.State().Trip; trip.Cause != "" {
		return errors.New("the transmitter has tripped: " + trip.Detail)
	}
	return err
}

// bracket bounds the time of a change, however late the host was.
type bracket struct {
	after, by time.Duration
	seen      bool
}

// await polls until holds does, or until the deadline. Times count from since.
func (d *doctor) await(since, deadline time.Time, holds func() bool) (b bracket) {
	for d.ctx.Err() == nil {
		began := d.Clock.Now()
		held, ended := holds(), d.Clock.Now()
		if ended.After(deadline) {
			break
		}
		if held {
			b.by, b.seen = ended.Sub(since), true
			break
		}
		b.after = began.Sub(since)
		d.Clock.Sleep(min(max(b.after/50, shortestGap), longestGap))
		runtime.Gosched() // on one core, the supervisor must not wait for a sleep that spins
	}
	return b
}

// gated is a board on which some pins cannot fall while shut is set: the worst that a frozen host does.
type gated struct {
	board.Board
	shut *atomic.Bool
	only string // "" for every pin
}

func (g gated) Pin(name string) (gpio.PinIO, error) {
	pin, err := g.Board.Pin(name)
	if err != nil || g.only != "" && name != g.only {
		return pin, err
	}
	return gatedPin{pin, g.shut}, nil
}

type gatedPin struct {
	gpio.PinIO
	shut *atomic.Bool
}

func (p gatedPin) Out(l gpio.Level) error {
	if l == gpio.Low && p.shut.Load() {
		return nil
	}
	return p.PinIO.Out(l)
}
