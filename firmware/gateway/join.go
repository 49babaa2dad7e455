package gateway

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/scheduler"
)

const (
	maxCandidates = 32
	candidateAge  = 10 * time.Minute // unheard for so long, a candidate leaves the list
	joinEvery     = 250 * time.Millisecond
)

// joining says who may join, and who was heard without being admitted.
type joining struct {
	until      time.Time // on the monotonic clock; zero: closed
	only       string    // "": anyone
	candidates []candidate
	waiting    []string // heard while it was open, and admitted at the next tick
	changed    bool     // since it was published
}

type candidate struct {
	id    string
	link  scheduler.Link
	heard time.Time
}

// join opens joining for d, to one device or to all, or closes it. It returns the candidates.
func (g *Gateway) join(d time.Duration, only string) []mqtt.Candidate {
	text := "joining is closed"
	g.mu.Lock()
	j := &g.joining
	if j.until, j.only, j.changed = (time.Time{}), "", true; d > 0 {
		j.until, j.only, text = g.clock.Now().Add(d), only, fmt.Sprintf("joining is open for %v", d)
	}
	g.mu.Unlock()
	g.record("join", text)
	return g.joinStatus().Candidates
}

// heardStranger lists a device that is not admitted. An air device is known by its address alone, and
// cannot join, since its key can only come from the operator.
func (g *Gateway) heardStranger(id string, link scheduler.Link) {
	now := g.clock.Now()
	g.mu.Lock()
	defer g.mu.Unlock()
	j := &g.joining
	if link == scheduler.MQTT && now.Before(j.until) && (j.only == "" || j.only == id) &&
		len(j.waiting) < config.MaxDevices && !slices.Contains(j.waiting, id) {
		j.waiting = append(j.waiting, id)
	}
	if i := slices.IndexFunc(j.candidates, func(c candidate) bool { return c.id == id && c.link == link }); i >= 0 {
		j.candidates = slices.Delete(j.candidates, i, i+1)
	} else {
		j.changed = true
	}
	j.candidates = append(j.candidates, candidate{id, link, now})
	j.candidates = slices.Delete(j.candidates, 0, max(len(j.candidates)-maxCandidates, 0))
}

// joinStatus returns the state of joining, with the candidate that was heard last at the end.
func (g *Gateway) joinStatus() mqtt.Joining {
	now, calendar := g.clock.Now(), g.clock.Calendar()
	g.mu.Lock()
	defer g.mu.Unlock()
	j := &g.joining
	status := mqtt.Joining{Open: now.Before(j.until), Candidates: []mqtt.Candidate{}}
	if status.Open {
		status.UntilUnixUs, status.Device = calendar.Add(j.until.Sub(now)).UnixMicro(), j.only
	}
	for _, c := range j.candidates {
		status.Candidates = append(status.Candidates, mqtt.Candidate{ID: c.id, Link: c.link.String(), HeardUnixUs: calendar.Add(c.heard.Sub(now)).UnixMicro()})
	}
	return status
}

// runJoining admits and publishes in batches, so that a flood of strangers costs little.
func (g *Gateway) runJoining(ctx context.Context) error {
	_ = g.client.SetJoining(g.joinStatus()) // the cap keeps it within a message's size
	for sleep(ctx, joinEvery) {
		g.mu.Lock()
		admitted, err := g.admitWaiting()
		changed := g.tidyJoining()
		g.mu.Unlock()
		if err != nil {
			g.alert("join", "joining is closed, since no further device can be admitted: "+err.Error())
		}
		for _, d := range admitted {
			g.record("join", "admitted "+d.ID)
		}
		if changed {
			_ = g.client.SetJoining(g.joinStatus())
		}
	}
	return nil
}

// admitWaiting closes joining on an error. It needs mu.
func (g *Gateway) admitWaiting() (admitted []joinedDevice, err error) {
	c, j := g.config.Load(), &g.joining
	for _, id := range j.waiting {
		if len(c.Devices)+len(admitted) == config.MaxDevices {
			err = fmt.Errorf("a gateway takes at most %d", config.MaxDevices)
		} else if c.Device(id) == nil {
			admitted = append(admitted, joinedDevice{id, config.NewDevice(id).Weight})
		}
	}
	if j.waiting = nil; admitted != nil {
		if applyErr := g.apply(withJoined(c, admitted)); applyErr != nil {
			admitted, err = nil, applyErr
		} else {
			g.saved.Joined = append(g.saved.Joined, admitted...)
			g.store.put(g.saved)
		}
	}
	if err != nil {
		j.until, j.changed = time.Time{}, true
	}
	return admitted, err
}

// tidyJoining drops what has run out or been admitted, and reports whether there is news. It needs mu.
func (g *Gateway) tidyJoining() bool {
	c, j, now := g.config.Load(), &g.joining, g.clock.Now()
	changed, before := j.changed, len(j.candidates)
	j.changed = false
	j.candidates = slices.DeleteFunc(j.candidates, func(k candidate) bool {
		return now.Sub(k.heard) > candidateAge || k.link == scheduler.MQTT && c.Device(k.id) != nil
	})
	if !j.until.IsZero() && !now.Before(j.until) {
		j.until, changed = time.Time{}, true
	}
	return changed || len(j.candidates) != before
}

// withJoined returns c with the joined devices that it does not name itself.
func withJoined(c *config.Config, joined []joinedDevice) *config.Config {
	c = clone(c)
	for _, j := range joined {
		if c.Device(j.ID) == nil {
			d := config.NewDevice(j.ID)
			d.Weight = j.Weight
			c.Devices = append(c.Devices, d)
		}
	}
	return c
}
