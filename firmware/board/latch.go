package board

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/wpmec/wpmec/drivers/tx91501"
	"github.com/wpmec/wpmec/firmware/config"
)

// TripFile is the file in the state folder that exists while the transmitter is tripped.
const TripFile = "trip.json"

const saveAgainAfter = 5 * time.Second

type savedTrip struct {
	Version int           `json:"v"`
	Cause   tx91501.Cause `json:"cause"`
	Detail  string        `json:"detail"`
}

// latch keeps the trip and its file in step. Without a transmitter it holds the trip itself.
type latch struct {
	path    string
	changed chan struct{}

	saving sync.Mutex // held across the disk, so never by one who switches off
	saved  tx91501.Trip

	mu   sync.Mutex
	dev  *tx91501.Dev
	trip tx91501.Trip // while dev is nil
}

// load reads the file. One that cannot be understood is a trip all the same.
func (l *latch) load(stateDir string) {
	l.changed = make(chan struct{}, 1)
	if stateDir == "" {
		return
	}
	l.path = filepath.Join(stateDir, TripFile)
	data, err := os.ReadFile(l.path)
	if errors.Is(err, fs.ErrNotExist) {
		return
	}
	var s savedTrip
	if err == nil {
		err = json.Unmarshal(data, &s)
	}
	if err == nil && (s.Version != 1 || s.Cause == "") {
		err = fmt.Errorf("version %d, cause %q", s.Version, s.Cause)
	}
	if err != nil {
		s = savedTrip{Cause: tx91501.Operator, Detail: fmt.Sprintf("%s cannot be read (%v)", l.path, err)}
	}
	l.saved = tx91501.Trip{Cause: s.Cause, Detail: s.Detail}
	l.trip = l.saved
}

func (l *latch) attach(dev *tx91501.Dev) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.dev = dev; l.trip.Cause != "" {
		_ = dev.Trip(l.trip.Cause, l.trip.Detail) // the driver latches a pin's failure itself
	}
}

func (l *latch) state() tx91501.Trip {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.dev != nil {
		return l.dev.State().Trip
	}
	return l.trip
}

// set trips, or resets with the zero Trip.
func (l *latch) set(t tx91501.Trip) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case l.dev != nil && t.Cause == "":
		return l.dev.Reset()
	case l.dev != nil:
		return l.dev.Trip(t.Cause, t.Detail)
	case t.Cause == "" || l.trip.Cause == "":
		l.trip = t
		select {
		case l.changed <- struct{}{}:
		default:
		}
	}
	return nil
}

// save makes the file say what the state is, and returns that state.
func (l *latch) save() (tx91501.Trip, error) {
	l.saving.Lock()
	defer l.saving.Unlock()
	t := l.state()
	if t == l.saved || l.path == "" {
		return t, nil
	}
	err := writeTrip(l.path, t)
	if err == nil {
		l.saved = t
	}
	return t, err
}

func writeTrip(path string, t tx91501.Trip) error {
	if t.Cause == "" {
		if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		return nil
	}
	data, err := json.Marshal(savedTrip{1, t.Cause, t.Detail})
	if err != nil {
		return err
	}
	_ = os.MkdirAll(filepath.Dir(path), 0o750) // the save says what is wrong
	return config.SaveFile(path, append(data, '\n'), 0o644)
}

// Tripped returns the latched trip, or the zero value. Even without a transmitter, wpmec off can set one.
// It does not wait for the disk.
func (p *Parts) Tripped() tx91501.Trip { return p.latch.state() }

// Reset clears a trip, unless the driver refuses. It does not wait for the disk.
func (p *Parts) Reset() error { return p.latch.set(tx91501.Trip{}) }

// Supervise starts the transmitter's supervisor, and returns once it can be switched on. stop switches
// off, and waits for the supervisor's end. Trips are not saved: this serves tools, and Run the gateway.
func (p *Parts) Supervise(ctx context.Context) (stop func() error) {
	if p.Transmitter == nil {
		return func() error { return nil }
	}
	ctx, cancel := context.WithCancel(ctx)
	ended := make(chan error, 1)
	go func() { ended <- p.Transmitter.Run(ctx) }()
	<-p.Transmitter.Started()
	return sync.OnceValue(func() error {
		cancel()
		return <-ended
	})
}

// Run supervises the transmitter until ctx ends, and keeps each trip in the state folder until it is
// reset. It calls notify, which may block, as soon as the transmitter can be switched on, and then after
// each change: with the trip or the zero value, and the error of saving it. A save that fails is tried again.
func (p *Parts) Run(ctx context.Context, notify func(tx91501.Trip, error)) (err error) {
	stop := p.Supervise(ctx)
	defer func() {
		err = stop()
		_, saveErr := p.latch.save()
		err = errors.Join(err, saveErr)
	}()
	var changed <-chan struct{} = p.latch.changed
	if p.Transmitter != nil {
		changed = p.Transmitter.Changed()
	}
	for news := true; ; {
		trip, saveErr := p.latch.save()
		if news {
			notify(trip, saveErr)
		}
		var retry <-chan time.Time
		if saveErr != nil {
			retry = time.After(saveAgainAfter)
		}
		select {
		case <-ctx.Done():
			return nil
		case <-changed:
			news = true
		case <-retry:
			news = false
		}
	}
}
