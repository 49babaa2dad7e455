package tx91501_test

import (
	"fmt"
	"time"

	"github.com/wpmec/wpmec/drivers/tx91501"
)

// kind is something that happened on a wire, or that the caller did.
type kind int

const (
	rose      kind = iota // the switch's wire
	fell                  //
	stuck                 // a write could not lower it
	mended                // writes work again
	beat                  // the heartbeat's wire rose
	opened                // the interlock
	closed                //
	asked                 // On is called, for a lease until event.until
	granted               // and returned nil
	turnedOff             // Off returned
	tripped               // Trip returned
	cleared               // Reset returned nil
	stopped               // Run returned
)

type event struct {
	kind      kind
	at, until time.Duration
}

type span struct{ from, to time.Duration }

// auditor judges a log of events against the limits. It knows nothing of the driver's state, and
// sums the duty exactly.
type auditor struct {
	cfg tx91501.Config

	high, stuck, open, latched, stopped            bool
	roseAt, openedAt, beatAt, mendedAt, lease, ask time.Duration
	pulses                                         []span
}

func audit(cfg tx91501.Config, log []event) error {
	a := auditor{cfg: cfg}
	for _, e := range log {
		if fault := a.judge(e); fault != "" {
			return fmt.Errorf("at %v: %s", e.at, fault)
		}
		a.note(e)
	}
	if a.high {
		return fmt.Errorf("it ends high")
	}
	return nil
}

func (a *auditor) judge(e event) string {
	// A wire that the driver has tried to lower is the hardware timer's to cut.
	driven := a.high && !a.stuck && e.at > a.roseAt
	switch {
	case a.stuck && e.kind == beat:
		return "the heartbeat goes on while the pin is stuck"
	case a.stuck && a.mendedAt > 0 && e.at > a.mendedAt+2*ms:
		return "a mended pin was not lowered"
	case a.high && !a.stuck && (e.kind == turnedOff || e.kind == tripped || e.kind == stopped):
		return "on after it was switched off"
	case e.kind == rose && (a.open || a.latched || a.stopped):
		return "on while it must stay off"
	case e.kind == rose && len(a.pulses) > 0 && e.at-a.pulses[len(a.pulses)-1].to < a.cfg.MinOff:
		return "off too briefly"
	case !driven:
	case e.at > a.lease+tx91501.Grace:
		return "on without a lease"
	case e.at-a.roseAt > a.cfg.MaxOn:
		return "on too long"
	case a.open && e.at-a.openedAt > 10*ms:
		return "on with the interlock open"
	case a.cfg.Heartbeat != nil && e.at-a.beatAt > a.cfg.HeartbeatPeriod:
		return "the heartbeat is late"
	case a.cfg.MaxDuty < 1 && float64(a.onWithinWindow(e.at)) > a.cfg.MaxDuty*float64(a.cfg.DutyWindow):
		return "over the duty limit"
	}
	return ""
}

// onWithinWindow is for a wire that is high. The fullest window ends where a pulse does.
func (a *auditor) onWithinWindow(now time.Duration) time.Duration {
	from := now - a.cfg.DutyWindow
	sum := now - max(a.roseAt, from)
	for _, p := range a.pulses {
		sum += max(p.to-max(p.from, from), 0)
	}
	return sum
}

func (a *auditor) note(e event) {
	switch e.kind {
	case rose:
		a.high, a.roseAt = true, e.at
	case fell:
		a.high, a.stuck, a.lease, a.pulses = false, false, 0, append(a.pulses, span{a.roseAt, e.at})
	case stuck:
		a.stuck, a.latched, a.mendedAt = true, true, 0
	case mended:
		if a.mendedAt == 0 {
			a.mendedAt = e.at
		}
	case beat:
		a.beatAt = e.at
	case opened:
		a.open, a.openedAt = true, e.at
	case closed:
		a.open, a.latched = false, a.latched || e.at-a.openedAt > 50*ms
	case asked:
		a.ask = e.until
	case granted:
		a.lease = a.ask
	case tripped:
		a.latched = true
	case cleared:
		a.latched = false
	case stopped:
		a.stopped = true
	}
}
