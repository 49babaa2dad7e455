package dashboard

import (
	"slices"
	"sync"
)

// How many events are kept. Devices have a share of their own, so that they cannot push out a trip.
const (
	keptEvents       = 30
	keptDeviceEvents = 10
)

// Event is something that happened.
type Event struct {
	UnixUs int64  `json:"unix_us"`
	Kind   string `json:"kind"`
	Device string `json:"device,omitzero"`
	Text   string `json:"text"`
	Fault  bool   `json:"fault,omitzero"`
}

type events struct {
	mu   sync.Mutex
	kept []Event // the oldest first
}

func (l *events) add(e Event) {
	limit := keptEvents
	if e.Device != "" {
		limit = keptDeviceEvents
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.kept = append(l.kept, e)
	for i, alike := len(l.kept)-1, 0; i >= 0; i-- {
		if (l.kept[i].Device == "") != (e.Device == "") {
			continue
		}
		if alike++; alike > limit {
			l.kept = slices.Delete(l.kept, i, i+1)
		}
	}
}

func (l *events) list() []Event {
	l.mu.Lock()
	defer l.mu.Unlock()
	return append([]Event{}, l.kept...)
}
