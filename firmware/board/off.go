package board

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/wpmec/wpmec/drivers/tx91501"
)

// answerWithin is how long a holder has to switch off before it is killed.
const answerWithin = 2 * time.Second

var operatorTrip = tx91501.Trip{Cause: tx91501.Operator, Detail: "wpmec off was run"}

// forceOff answers another process. It waits a little for the disk, but is not killed for a slow one.
func (p *Parts) forceOff() error {
	err := p.latch.set(operatorTrip)
	saved := make(chan error, 1)
	go func() {
		_, err := p.latch.save()
		saved <- err
	}()
	select {
	case saveErr := <-saved:
		if saveErr != nil && err == nil {
			return fmt.Errorf("off, but only until a restart: %w", saveErr)
		}
	case <-time.After(answerWithin / 4):
	}
	return err
}

// OffOptions say which transmitter to force off.
type OffOptions struct {
	Pin      string // "" if it is not known
	StateDir string // of its gateway; "" if it is not known
	// All also trips the other gateways on this board. Pins whose gateway has died are lowered in any case.
	All bool
	// AfterExit leaves running processes, and their pins, alone.
	AfterExit bool
}

// OffResult is what Off did.
type OffResult struct {
	Tripped []int    // the processes that switched off, and stay off until a reset
	Killed  []int    // the processes that did not answer
	Latched bool     // after a kill, the trip was written to the state folder
	Lowered []string // the pins that Off lowered itself
	Skipped []string // the pins that AfterExit left to their holders
}

// Off forces a transmitter off from outside its gateway. A process that holds it is told to trip; one
// that does not answer within 2 s is killed, since some kernels let nobody else write its pin. A pin that
// nobody holds is lowered, and that latches nothing. Off does all that it can, whatever fails.
func Off(b Board, o OffOptions) (OffResult, error) {
	f := forcer{stateDir: o.StateDir}
	shared := b.RunDir() != ""
	if shared && o.StateDir != "" && !o.AfterExit {
		f.stop(stateClaim(o.StateDir))
	}
	pins, named := records(b), o.Pin
	if named != "" {
		if pin, err := b.Pin(named); err == nil {
			named = pin.Name()
		}
	}
	if _, recorded := pins[named]; named != "" && !recorded {
		pins[named] = ""
	}
	for _, name := range slices.Sorted(maps.Keys(pins)) {
		c, ours := partClaim(b, name), o.All || name == named
		if shared && c.held() {
			if ours && o.AfterExit {
				f.Skipped = append(f.Skipped, name)
			}
			if !ours || o.AfterExit || f.stop(c) {
				continue
			}
		}
		f.lower(b, name, pins[name])
	}
	return f.OffResult, errors.Join(f.errs...)
}

type forcer struct {
	OffResult
	stateDir string
	errs     []error
}

// stop has a claim's holder trip, or kills it. It reports whether the holder has switched off.
func (f *forcer) stop(c claim) bool {
	pid, err := c.ask(true)
	switch {
	case err == nil:
		if !slices.Contains(f.Tripped, pid) {
			f.Tripped = append(f.Tripped, pid)
		}
		return true
	case errors.Is(err, errNotHeld):
		return false
	case errors.Is(err, errSilent):
		err = f.kill(c, pid)
	}
	if err != nil {
		f.errs = append(f.errs, fmt.Errorf("process %d holds %s: %w", pid, c.what, err))
	}
	return false
}

func (f *forcer) kill(c claim, pid int) error {
	// The trip is written first, as the service manager may start the next gateway at once.
	if f.stateDir != "" {
		f.Latched = writeTrip(filepath.Join(f.stateDir, TripFile), operatorTrip) == nil
	}
	// It may have been on its way out, and its pid be another's by now.
	if now, err := c.ask(false); errors.Is(err, errNotHeld) || err == nil && now != pid {
		return nil
	}
	if pid <= 0 {
		return fmt.Errorf("%w, and cannot be found from here", errSilent)
	}
	process, err := os.FindProcess(pid)
	if err == nil {
		err = process.Kill()
	}
	if err != nil && !errors.Is(err, os.ErrProcessDone) {
		return fmt.Errorf("%w, and cannot be killed (try sudo): %w", errSilent, err)
	}
	f.Killed = append(f.Killed, pid)
	for deadline := time.Now().Add(answerWithin); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		if now, _ := c.ask(false); now != pid {
			// The kernel closes its other files, the pin among them, about as soon.
			time.Sleep(50 * time.Millisecond)
			return nil
		}
	}
	return errors.New("it was killed, but has not ended")
}

func (f *forcer) lower(b Board, name, record string) {
	pin, err := b.Pin(name)
	if err == nil {
		err = lower(pin)
	}
	if err != nil {
		f.errs = append(f.errs, explain(name, err, fixPin))
		return
	}
	f.Lowered = append(f.Lowered, name)
	removeRecord(record)
}
