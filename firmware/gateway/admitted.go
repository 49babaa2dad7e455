package gateway

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/wpmec/wpmec/firmware/config"
)

// Admitted returns the config's devices, and those that have joined its gateway. The gateway may be running.
func Admitted(c *config.Config) ([]config.Device, error) {
	path := filepath.Join(c.Gateway.StateDir, stateFile)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return c.Devices, nil
	}
	if err != nil {
		return nil, fmt.Errorf("the joined devices: %w", err)
	}
	saved, err := parseState(data)
	if err != nil {
		return nil, fmt.Errorf("the joined devices of %s: %w", path, err)
	}
	return withJoined(c, saved.Joined).Devices, nil
}
