package hostemu

import (
	"testing"
	"testing/synctest"
	"time"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/physic"
	"periph.io/x/conn/v3/spi"
)

// The drivers' tests mean little unless the emulated host keeps these traps.

func TestReadRaisesAnOutputAndHaltDoesNotLowerIt(t *testing.T) {
	p := NewPin("p")
	_ = p.Out(gpio.Low)
	if p.Read(); p.Level() == gpio.Low {
		t.Error("Read left the wire low")
	}
	_ = p.Out(gpio.High)
	if _ = p.Halt(); p.Level() == gpio.Low {
		t.Error("Halt lowered the wire")
	}
}

func TestEdgeTimeoutsArePeriphs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, begin := NewPin("p"), time.Now()
		_ = p.In(gpio.PullDown, gpio.RisingEdge)
		p.Drive(gpio.High)
		p.Drive(gpio.Low)
		if p.WaitForEdge(-1) || !p.WaitForEdge(time.Second) || time.Since(begin) != 0 {
			t.Error("a negative timeout must have expired, and an old edge must stay queued")
		}
		time.AfterFunc(time.Minute, func() { _ = p.Halt() })
		time.AfterFunc(time.Hour, func() { p.Drive(gpio.High) })
		if !p.WaitForEdge(0) || time.Since(begin) != time.Hour {
			t.Errorf("a timeout of 0 ended after %v", time.Since(begin))
		}
	})
}

func TestPortConnectsOnce(t *testing.T) {
	p := NewPort("spi", nil)
	for i, want := range []bool{true, false} {
		if _, err := p.Connect(physic.MegaHertz, spi.Mode0, 8); (err == nil) != want {
			t.Errorf("Connect %d: %v", i+1, err)
		}
	}
}
