package gateway

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/wpmec/wpmec/drivers/tx91501"
	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/mqtt"
)

// request carries out an operator's request, which is well formed for its verb.
func (g *Gateway) request(r mqtt.Request) (more map[string]any, err error) {
	switch r.Verb {
	case mqtt.Pause, mqtt.Resume:
		return nil, g.setPaused(r.Verb == mqtt.Pause)
	case mqtt.Reset:
		return nil, g.parts.Reset()
	case mqtt.Set:
		return nil, g.set(r)
	case mqtt.Join:
		return map[string]any{"candidates": g.join(time.Duration(*r.Seconds*float64(time.Second)), r.Device)}, nil
	}
	return nil, fmt.Errorf("there is no verb %q", r.Verb)
}

func (g *Gateway) setPaused(paused bool) error {
	g.mu.Lock()
	changed, trip := g.saved.Paused != paused, g.trip
	g.saved.Paused = paused
	g.applyHalt()
	saving := g.store.put(g.saved)
	g.mu.Unlock()
	switch {
	case changed && paused:
		g.record("pause", "paused; the transmitter is off")
	case changed:
		g.record("resume", "resumed")
	}
	if !paused && trip != "" {
		return errors.Join(fmt.Errorf("the pause is lifted, but the transmitter has tripped (%s): send reset", trip), saving.wait())
	}
	return saving.wait()
}

// halt returns whether the operator has paused, and why the transmitter has tripped ("": it has not).
func (g *Gateway) halt() (paused bool, trip string) {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.saved.Paused, g.trip
}

// applyHalt plans a tripped gateway's frames as paused ones, since no power will come. It needs mu.
func (g *Gateway) applyHalt() {
	g.scheduler.SetPaused(g.saved.Paused || g.trip != "")
	g.client.SetStatus(g.saved.Paused, g.trip)
}

// tripChanged follows the board's latch. Its first call says that the transmitter can be switched on.
func (g *Gateway) tripChanged(t tx91501.Trip, saveErr error) {
	trip := tripText(t)
	g.mu.Lock()
	changed := g.trip != trip
	g.trip = trip
	g.applyHalt()
	paused := g.saved.Paused
	g.mu.Unlock()
	select {
	case <-g.powerable:
	default:
		close(g.powerable)
		if changed = trip != ""; paused {
			g.record("pause", "still paused; the transmitter stays off until request/resume")
		}
	}
	switch {
	case changed && trip != "":
		// Every trip is told of, however soon after the last.
		g.tell(event{kind: "trip", text: "the transmitter has tripped, and stays off until request/reset: " + trip, fault: true})
	case changed:
		g.record("reset", "the trip is cleared")
	}
	if saveErr != nil {
		g.alert("state", "the trip's record is not up to date: "+saveErr.Error())
	}
}

func tripText(t tx91501.Trip) string {
	return strings.TrimSuffix(string(t.Cause)+": "+t.Detail, ": ")
}

// set changes a weight, the method or the label, until the next reload or restart. A joined device has
// no place in the config, so its weight is saved.
func (g *Gateway) set(r mqtt.Request) error {
	g.mu.Lock()
	what, saving, err := g.setLocked(r)
	g.mu.Unlock()
	if err != nil {
		return err
	}
	g.record("set", "set "+strings.Join(what, ", "))
	return saving.wait()
}

func (g *Gateway) setLocked(r mqtt.Request) (what []string, _ *saving, _ error) {
	c := clone(g.config.Load())
	if r.Weight != nil {
		d := c.Device(r.Device)
		if d == nil {
			return nil, nil, fmt.Errorf("there is no device %q", r.Device)
		}
		d.Weight = *r.Weight
		what = append(what, fmt.Sprintf("the weight of %s to %v", d.ID, d.Weight))
	}
	if r.Method != "" {
		if err := c.Gateway.Method.UnmarshalText([]byte(r.Method)); err != nil {
			return nil, nil, err
		}
		what = append(what, fmt.Sprintf("the method to %v", c.Gateway.Method))
	}
	if r.Label != nil {
		c.Gateway.Label = *r.Label
		what = append(what, fmt.Sprintf("the label to %q", *r.Label))
	}
	if err := g.apply(c); err != nil {
		return nil, nil, err
	}
	if i := slices.IndexFunc(g.saved.Joined, func(d joinedDevice) bool { return d.ID == r.Device }); i >= 0 && r.Weight != nil {
		g.saved.Joined[i].Weight = *r.Weight
		return what, g.store.put(g.saved), nil
	}
	return what, nil, nil
}

// apply puts a config in force from the next plan on, or changes nothing. It needs mu.
func (g *Gateway) apply(c *config.Config) error {
	if err := c.Validate(); err != nil {
		return err
	}
	if err := g.scheduler.Reconfigure(c.Scheduler()); err != nil {
		return err
	}
	g.config.Store(c)
	for _, changed := range g.onConfig {
		changed(c)
	}
	return nil
}

// clone returns a copy whose sections and devices can be changed.
func clone(c *config.Config) *config.Config {
	next := *c
	next.Devices = slices.Clone(c.Devices)
	return &next
}
