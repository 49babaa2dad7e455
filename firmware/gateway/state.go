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

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/mqtt"
)

const (
	stateFile    = "state.json"
	stateVersion = 1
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
