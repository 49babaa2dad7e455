package gateway

import (
	"context"

	"github.com/wpmec/wpmec/firmware/air"
	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/firmware/internal/link"
	"github.com/wpmec/wpmec/scheduler"
)

func (g *Gateway) openRadio() error {
	if g.parts.Radio == nil {
		return nil
	}
	c := g.config.Load()
	// The radio's goroutine must not wait for the gateway's lock, which a reload can hold for milliseconds.
	strangers := make(chan air.Address, maxCandidates)
	g.link = link.New(link.Options{
		Radio: g.parts.Radio, BitRate: c.Radio.BitRate, Scheduler: g.scheduler, Plans: g.scheduler.Upcoming(4),
		Clock: g.clock, Boot: g.boot, Devices: radioDevices(c), OnTask: g.heardAirTask, Go: g.spawn,
		OnUnknown: func(a air.Address) {
			select {
			case strangers <- a:
			default:
			}
		},
	})
	g.onConfig = append(g.onConfig, func(c *config.Config) { g.link.SetDevices(radioDevices(c)) })
	g.serve("radio", g.link.Run)
	g.serve("strangers", func(ctx context.Context) error {
		for {
			select {
			case a := <-strangers:
				g.heardStranger(a.String(), scheduler.Air)
			case <-ctx.Done():
				return nil
			}
		}
	})
	return nil
}

func radioDevices(c *config.Config) (devices []link.Device) {
	for i := range c.Devices {
		if d := &c.Devices[i]; d.Key.IsSet() {
			devices = append(devices, link.Device{ID: d.ID, Key: d.Key.Bytes(), Air: d.Link == scheduler.Air})
		}
	}
	return devices
}
