package world

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/tools/internal/table"
)

const maxGains = 4 << 20 // in a recording, which is held in memory

// Recording is channels as they were measured. It starts again after its last frame.
type Recording struct {
	IDs   []string
	Gains [][]float64 // a row for each frame, one at least; 0: the device is out of reach
}

// ReadRecording reads a whole table of gains; see [table.NewReader]. Every error is the input's fault.
func ReadRecording(name string, in io.Reader, flags table.Flags, frame time.Duration) (*Recording, error) {
	reader, err := table.NewReader(name, in, flags, frame)
	if err != nil {
		return nil, err
	}
	defer reader.Close()
	n := len(reader.Devices())
	if n > config.MaxDevices {
		return nil, fmt.Errorf("%s has %d devices, but a gateway takes at most %d", name, n, config.MaxDevices)
	}
	r := &Recording{IDs: idsFor(reader.Devices())}
	for {
		gains, err := reader.Next()
		switch {
		case errors.Is(err, io.EOF) && len(r.Gains) == 0:
			return nil, fmt.Errorf("%s has no frame", name)
		case errors.Is(err, io.EOF):
			return r, nil
		case err != nil:
			return nil, err
		case (len(r.Gains)+1)*n > maxGains:
			return nil, fmt.Errorf("%s has over %d frames, the limit for %d devices: cut it, or lengthen the frame", name, len(r.Gains), n)
		}
		r.Gains = append(r.Gains, slices.Clone(gains))
	}
}

var notInID = regexp.MustCompile(`[^A-Za-z0-9_-]+`)

// idsFor makes ids of a table's names, with a dash for what a topic cannot hold. If that leaves one
// empty, too long or repeated, all are numbered instead.
func idsFor(names []string) []string {
	ids := make([]string, len(names))
	for i, name := range names {
		id := strings.Trim(notInID.ReplaceAllString(name, "-"), "-")
		if mqtt.CheckName(id) != nil || slices.Contains(ids[:i], id) {
			return Names(len(names))
		}
		ids[i] = id
	}
	return ids
}
