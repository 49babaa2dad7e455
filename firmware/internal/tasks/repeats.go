package tasks

import (
	"crypto/sha256"
	"fmt"
	"time"
)

// Bounds on the answers that are kept for repeats. The oldest go first.
const (
	keptPerDevice = 4096
	keptBytes     = 16 << 20
)

// fingerprint tells a device's tasks apart.
type fingerprint [sha256.Size]byte

func fingerprintOf(t Task) (sum fingerprint) {
	h := sha256.New()
	fmt.Fprintf(h, "%q %q ", t.ID, t.Kind)
	h.Write(t.Data)
	h.Sum(sum[:0])
	return sum
}

// answer is the outcome of a run.
type answer struct {
	sum  fingerprint
	data []byte
	err  error
	at   time.Time
}

func (a *answer) size() int { return cap(a.data) + overhead }

// history is one device's recent answers.
type history struct {
	order []*answer // oldest first
	bySum map[fingerprint]*answer
	bytes int
}

// answers keeps recent outcomes, so that a repeat needs no second run.
type answers struct {
	window  time.Duration
	devices map[string]*history
	bytes   int
}

func (c *answers) find(device string, sum fingerprint, now time.Time) *answer {
	for h := c.devices[device]; h != nil; h = c.devices[device] {
		if now.Sub(h.order[0].at) <= c.window {
			return h.bySum[sum]
		}
		c.dropOldest(device)
	}
	return nil
}

func (c *answers) keep(device string, a *answer) {
	h := c.devices[device]
	if h == nil {
		h = &history{bySum: map[fingerprint]*answer{}}
		c.devices[device] = h
	}
	h.order = append(h.order, a)
	h.bySum[a.sum] = a
	h.bytes += a.size()
	c.bytes += a.size()
	if len(h.order) > keptPerDevice {
		c.dropOldest(device)
	}
	for c.bytes > keptBytes {
		c.dropOldest(c.largest())
	}
}

// largest returns the device that holds the most, so that a flood pushes out its own answers alone.
func (c *answers) largest() (device string) {
	most := 0
	for name, h := range c.devices {
		if h.bytes > most {
			device, most = name, h.bytes
		}
	}
	return device
}

func (c *answers) dropOldest(device string) {
	h := c.devices[device]
	a := h.order[0]
	h.order[0] = nil
	h.order = h.order[1:]
	delete(h.bySum, a.sum)
	h.bytes -= a.size()
	c.bytes -= a.size()
	if len(h.order) == 0 {
		delete(c.devices, device)
	}
}

func (c *answers) forget(device string) {
	if h := c.devices[device]; h != nil {
		c.bytes -= h.bytes
		delete(c.devices, device)
	}
}
