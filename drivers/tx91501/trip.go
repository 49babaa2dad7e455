package tx91501

import "errors"

// Cause names why the transmitter tripped. The values are stored and published.
type Cause string

// The causes of a trip.
const (
	Interlock Cause = "interlock"  // the interlock opened
	MaxOn     Cause = "max_on"     // a pulse reached the longest on time
	Duty      Cause = "duty"       // the window reached the duty limit
	NoCurrent Cause = "no_current" // on, but drawing nothing
	StuckOn   Cause = "stuck_on"   // off, but drawing
	Sensor    Cause = "sensor"     // the supply current cannot be read
	PinFault  Cause = "pin"        // a pin cannot be written
	Operator  Cause = "operator"   // somebody forced it off
)

// Trip is a latched reason to stay off. The zero value is no trip.
type Trip struct {
	Cause  Cause
	Detail string // for people: what happened
}

// Trip switches the transmitter off, and keeps it off until Reset. An earlier trip stays the one
// that State shows. The error is that of Off.
func (d *Dev) Trip(cause Cause, detail string) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.cut(cause, detail)
}

// Reset clears a trip. It fails, and the trip stays, while the interlock is open or a pin cannot be
// written. The duty window keeps what it holds.
func (d *Dev) Reset() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.trip.Cause == "" {
		return nil
	}
	if d.interlockOpen() {
		return ErrInterlockOpen
	}
	if err := d.lower(); err != nil {
		return err
	}
	if d.beat {
		return errors.New("tx91501: cannot lower the heartbeat's pin")
	}
	d.trip = Trip{}
	signal(d.changed)
	return nil
}

// Changed receives a value after a trip or a reset; State says which. It serves one reader, and
// changes that the reader has not yet seen merge into one.
func (d *Dev) Changed() <-chan struct{} { return d.changed }

// cut latches a trip and lowers the pin. The caller holds mu.
func (d *Dev) cut(cause Cause, detail string) error {
	if cause == "" {
		cause = Operator
	}
	d.latch(cause, detail)
	return d.lower()
}

// latch keeps the first trip, unless the new one says that the transmitter radiates while it is off.
func (d *Dev) latch(cause Cause, detail string) {
	if d.trip.Cause == "" || cause == StuckOn && d.trip.Cause != StuckOn {
		d.trip = Trip{cause, detail}
		d.trips++
		signal(d.changed)
	}
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
