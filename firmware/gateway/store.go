package gateway

import (
	"context"
	"encoding/json"
	"fmt"
	"io/fs"
	"sync"
	"time"
)

const (
	saveWait  = 2 * time.Second  // for a request's answer
	saveRetry = 30 * time.Second // after a failed save
)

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
