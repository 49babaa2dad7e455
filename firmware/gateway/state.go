package gateway

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/mqtt"
)

const (
	stateFile    = "state.json"
	stateVersion = 1

	saveWait  = 2 * time.Second  // for a request's answer
	saveRetry = 30 * time.Second // after a failed save
)

// savedState is what outlasts a restart, besides a trip.
type savedState struct {
	Version int            `json:"v"`
	Boot    uint64         `json:"boot"`
	Paused  bool           `json:"paused"`
	Joined  []joinedDevice `json:"joined,omitempty"`
}

// joinedDevice is an MQTT device that was admitted by joining. Its other settings are the defaults.
type joinedDevice struct {
	ID     string  `json:"id"`
	Weight float64 `json:"weight"`
}

var errNewerState = errors.New("upgrade wpmec, or move the file away")

func parseState(data []byte) (savedState, error) {
	data = bytes.TrimPrefix(data, []byte("\ufeff"))
	var s savedState
	err := json.Unmarshal(data, &s)
	switch {
	case s.Version > stateVersion:
		return s, fmt.Errorf("it has version %d, and this wpmec reads up to %d: %w", s.Version, stateVersion, errNewerState)
	case err != nil:
		return s, err
	case s.Version < 1:
		return s, errors.New("it has no version")
	}
	for _, d := range s.Joined {
		if err := mqtt.CheckName(d.ID); err != nil {
			return s, err
		}
		if d.Weight < 0 {
			return s, fmt.Errorf("device %s has the weight %v, below 0", d.ID, d.Weight)
		}
	}
	return s, nil
}

// openState reads the state, and counts this start. A damaged file is set aside; it may have held a
// pause, so the gateway then starts paused.
func (g *Gateway) openState() error {
	c := g.config.Load()
	path := filepath.Join(c.Gateway.StateDir, stateFile)
	data, err := os.ReadFile(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
	case err != nil:
		return err
	default:
		if g.saved, err = parseState(data); errors.Is(err, errNewerState) {
			return fmt.Errorf("%s: %w", path, err)
		} else if err != nil {
			aside := path + ".damaged-" + g.clock.Calendar().UTC().Format("20060102T150405")
			if moveErr := os.Rename(path, aside); moveErr != nil {
				return fmt.Errorf("%s is damaged (%w), and cannot be set aside: %w", path, err, moveErr)
			}
			g.log.Error("the state file is damaged, so the gateway starts paused; send request/resume", "kept", aside, "cause", err)
			g.saved = savedState{Paused: true}
		}
	}
	g.saved.Version, g.saved.Boot = stateVersion, g.saved.Boot+1
	g.boot = g.saved.Boot
	c = withJoined(c, g.saved.Joined)
	if err := c.Validate(); err != nil {
		return fmt.Errorf("with the joined devices of %s: %w", path, err)
	}
	g.config.Store(c)
	g.store = &store{path: path, write: config.SaveFile, wake: make(chan struct{}, 1)}
	g.store.put(g.saved)
	g.serve("state", func(ctx context.Context) error {
		g.store.run(ctx, func(err error) { g.alert("state", "the state is not saved, and will be tried again: "+err.Error()) })
		return nil
	})
	return nil
}

// store writes the latest state on a goroutine of its own, so that a stalled disk holds up no request.
type store struct {
	path  string
	write func(path string, data []byte, perm fs.FileMode) error
	wake  chan struct{}

	mu      sync.Mutex
	data    []byte // nil: the file is up to date
	pending *saving
}

// saving is the next attempt to write.
type saving struct {
	done chan struct{}
	err  error
}

// put queues a state without blocking.
func (s *store) put(state savedState) *saving {
	data, _ := json.MarshalIndent(state, "", "  ") // weights are finite
	s.mu.Lock()
	defer s.mu.Unlock()
	data = append(data, '\n')
	if s.data = data; s.pending == nil {
		s.pending = &saving{done: make(chan struct{})}
	}
	select {
	case s.wake <- struct{}{}:
	default:
	}
	return s.pending
}

// wait returns an error unless the state reaches the disk soon. A nil saving has nothing to wait for.
func (v *saving) wait() error {
	switch {
	case v == nil:
		return nil
	case !within(saveWait, v.done):
		return fmt.Errorf("it is done, but not yet saved for a restart: the disk has not answered in %v", saveWait)
	case v.err != nil:
		return fmt.Errorf("it is done, but will not outlast a restart: %w", v.err)
	}
	return nil
}

// run saves until ctx ends, and once more then. It tells failed of the first error in a row.
func (s *store) run(ctx context.Context, failed func(error)) {
	var retry <-chan time.Time
	for ctx.Err() == nil {
		select {
		case <-s.wake:
		case <-retry:
		case <-ctx.Done():
		}
		err := s.save()
		if err != nil && retry == nil {
			failed(err)
		}
		if retry = nil; err != nil {
			retry = time.After(saveRetry)
		}
	}
	_ = s.save() // what came during the last save
}

func (s *store) save() (err error) {
	s.mu.Lock()
	data, attempt := s.data, s.pending
	s.data, s.pending = nil, nil
	s.mu.Unlock()
	if data != nil {
		err = s.write(s.path, data, 0o644)
	}
	if attempt != nil {
		attempt.err = err
		close(attempt.done)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if err != nil && s.data == nil {
		s.data = data
	}
	return err
}
