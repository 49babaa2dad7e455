package gateway

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"time"

	"github.com/wpmec/wpmec/scheduler"
)

// stopWait bounds the wait for a service to end, which a stalled disk could make endless.
const stopWait = 5 * time.Second

// service is a part of the gateway that runs beside the frame loop. An error from it stops the gateway.
type service struct {
	name string
	run  func(context.Context) error
}

// serve adds a service, whose context ends after the last frame.
func (g *Gateway) serve(name string, run func(context.Context) error) {
	g.services = append(g.services, service{name, run})
}

// follow adds a service that gets every plan of a feed, those that wait at the end included.
func (g *Gateway) follow(name string, feed *scheduler.Feed, each func(*scheduler.Plan)) {
	g.serve(name, func(ctx context.Context) error {
		ctx = context.WithoutCancel(ctx) // the scheduler closes its feeds
		for plan := feed.Next(ctx); plan != nil; plan = feed.Next(ctx) {
			each(plan)
		}
		return nil
	})
}

// Run runs frames until ctx ends, [Options.Frames] have passed or a part fails. However it ends, a
// panic in one of its goroutines included, the transmitter is switched off first. Call it once.
func (g *Gateway) Run(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	c := g.config.Load()
	g.record("start", fmt.Sprintf("gateway %s, boot %d: %d devices, frames of %v, %v model", c.Gateway.ID, g.boot, len(c.Devices), c.Gateway.Frame, c.Gateway.Model))
	var stops []func() error
	for _, s := range g.services {
		stops = append(stops, g.start(context.WithoutCancel(ctx), s))
	}
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		g.guard("frame loop", func() error { return g.runFrames(ctx) })
	}()
	var err error
	select {
	case <-ended:
	case err = <-g.failures:
		cancel()
		<-ended
	}
	g.record("stop", fmt.Sprintf("stopping after %d frames; the transmitter is off", g.Stats().Frames))
	for _, stop := range slices.Backward(stops) {
		err = errors.Join(err, stop())
	}
	select {
	case late := <-g.failures:
		err = errors.Join(err, late)
	default:
	}
	return errors.Join(err, g.close())
}

func (g *Gateway) runFrames(ctx context.Context) error {
	select {
	case <-g.powerable:
	case <-ctx.Done():
	}
	if err := g.scheduler.Dedicate(g.config.Load().Gateway.Priority); err != nil {
		g.log.Info("the frame loop runs without real-time priority", "cause", err)
	}
	return g.scheduler.Run(ctx)
}

// start runs a service, and returns the call that stops it.
func (g *Gateway) start(ctx context.Context, s service) (stop func() error) {
	ctx, cancel := context.WithCancel(ctx)
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		g.guard(s.name, func() error { return s.run(ctx) })
	}()
	return func() error {
		cancel()
		if !within(stopWait, ended) {
			return fmt.Errorf("%s: not stopped after %v", s.name, stopWait)
		}
		return nil
	}
}

// spawn is the go statement, with a panic handled as in a service.
func (g *Gateway) spawn(f func()) {
	go g.guard("handler", func() error { f(); return nil })
}

// guard calls f. If that fails or panics, it switches the transmitter off and ends Run.
func (g *Gateway) guard(name string, f func() error) {
	var err error
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("panic: %v\n%s", p, debug.Stack())
		}
		if err == nil {
			return
		}
		g.scheduler.SetPaused(true)
		select {
		case g.failures <- fmt.Errorf("%s: %w", name, err):
		default:
		}
	}()
	err = f()
}

// within waits for done to close, and returns false if d passes first.
func within(d time.Duration, done <-chan struct{}) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-done:
		return true
	case <-timer.C:
		return false
	}
}
