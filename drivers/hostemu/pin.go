// Package hostemu emulates a Linux host's GPIO lines and SPI ports, with the quirks of periph's
// back ends, so that a driver that passes here does not lean on a kinder fake.
package hostemu

import (
	"errors"
	"sync"
	"time"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/physic"
)

var _ gpio.PinIO = (*Pin)(nil)

// edgeQueue is how many edges the kernel keeps for a line.
const edgeQueue = 16

// PinFaults are the ways in which a [Pin] can misbehave.
type PinFaults struct {
	In      error // In fails with it
	Out     error // Out fails with it, and the level stays
	Open    bool  // the wire is cut: neither side sees the other
	High    bool  // the wire is shorted to 3.3 V
	NoEdges bool  // edges are lost
	NoWait  bool  // WaitForEdge returns false at once
}

// Pin is a GPIO line, and the wire from it to a part. The host's side is [gpio.PinIO]; the part's side
// is Drive, Watch and Lazy. As on a Pi:
//   - Read turns an output into an input with a pull-up, which raises the wire.
//   - Halt neither lowers an output nor wakes a waiter.
//   - WaitForEdge waits for ever with a timeout of 0, and not at all with a negative one.
//   - Old edges stay queued.
type Pin struct {
	name string
	wake chan struct{}

	mu      sync.Mutex
	output  bool
	written gpio.Level
	driven  bool // the part drives the wire
	drive   gpio.Level
	biased  bool // the part has a pull-up
	pull    gpio.Pull
	edge    gpio.Edge
	queued  int
	faults  PinFaults
	watch   []func(gpio.Level)
	refresh func() time.Duration
}

// NewPin returns an input that nothing drives.
func NewPin(name string) *Pin { return &Pin{name: name, wake: make(chan struct{}, 1)} }

// Drive sets the level that the part puts on the wire.
func (p *Pin) Drive(l gpio.Level) {
	p.change(func() { p.driven, p.drive = true, l })
}

// Release makes the part let go of the wire, as an open switch does.
func (p *Pin) Release() { p.change(func() { p.driven = false }) }

// PullUp gives the part's end a pull-up, in place of a pull-down.
func (p *Pin) PullUp() { p.change(func() { p.biased = true }) }

// Watch calls f with each change of the level that the host puts on the part's end of the wire.
// It runs in the writer's goroutine, and must not block.
func (p *Pin) Watch(f func(gpio.Level)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.watch = append(p.watch, f)
}

// Lazy serves a part that works out its state only when asked. The pin calls refresh before it looks
// at the wire. That brings Drive up to date, and returns the time to the next change that the part
// foresees, or 0. The part calls Wake when its forecast changes.
func (p *Pin) Lazy(refresh func() time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.refresh = refresh
}

// Wake makes a waiter look at the wire again.
func (p *Pin) Wake() {
	select {
	case p.wake <- struct{}{}:
	default:
	}
}

// Glitch queues an edge that never happened.
func (p *Pin) Glitch() {
	p.mu.Lock()
	p.queued = min(p.queued+1, edgeQueue)
	p.mu.Unlock()
	p.Wake()
}

// SetFaults replaces the pin's faults.
func (p *Pin) SetFaults(f PinFaults) { p.change(func() { p.faults = f }) }

// Level returns what the host puts on the part's end of the wire. Unlike Read it changes nothing.
func (p *Pin) Level() gpio.Level {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.atPart()
}

func (p *Pin) atPart() gpio.Level {
	switch {
	case p.faults.High:
		return gpio.High
	case p.faults.Open:
		return gpio.Level(p.biased)
	case p.output:
		return p.written
	}
	return gpio.Level(p.biased || p.pull == gpio.PullUp)
}

func (p *Pin) atHost() gpio.Level {
	switch {
	case p.faults.High:
		return gpio.High
	case p.driven && !p.faults.Open:
		return p.drive
	}
	return p.pull == gpio.PullUp
}

// change applies f, queues the edge that the host sees, and tells the watchers of the part's end.
func (p *Pin) change(f func()) {
	p.mu.Lock()
	host, part := p.atHost(), p.atPart()
	f()
	edge := gpio.FallingEdge
	if p.atHost() {
		edge = gpio.RisingEdge
	}
	if p.atHost() != host && !p.faults.NoEdges && (p.edge == edge || p.edge == gpio.BothEdges) {
		p.queued = min(p.queued+1, edgeQueue)
		p.Wake()
	}
	level, watch := p.atPart(), p.watch
	p.mu.Unlock()
	if level != part {
		for _, w := range watch {
			w(level)
		}
	}
}

// Out implements [gpio.PinOut].
func (p *Pin) Out(l gpio.Level) (err error) {
	p.change(func() {
		if err = p.faults.Out; err == nil {
			p.output, p.written, p.edge = true, l, gpio.NoEdge
		}
	})
	return err
}

// In implements [gpio.PinIn].
func (p *Pin) In(pull gpio.Pull, edge gpio.Edge) (err error) {
	p.change(func() {
		if err = p.faults.In; err != nil {
			return
		}
		p.output, p.edge = false, edge
		if pull != gpio.PullNoChange {
			p.pull = pull
		}
	})
	return err
}

// Read implements [gpio.PinIn].
func (p *Pin) Read() (l gpio.Level) {
	p.catchUp()
	p.change(func() {
		if p.output {
			p.output, p.pull = false, gpio.PullUp
		}
		l = p.atHost()
	})
	return l
}

func (p *Pin) catchUp() time.Duration {
	p.mu.Lock()
	refresh := p.refresh
	p.mu.Unlock()
	if refresh == nil {
		return 0
	}
	return refresh()
}

// WaitForEdge implements [gpio.PinIn].
func (p *Pin) WaitForEdge(timeout time.Duration) bool {
	if timeout == 0 {
		timeout = 100 * 365 * 24 * time.Hour
	}
	deadline := time.Now().Add(timeout)
	var timer *time.Timer
	for {
		next := p.catchUp()
		p.mu.Lock()
		refused := timeout < 0 || p.faults.NoWait || p.edge == gpio.NoEdge
		got := !refused && p.queued > 0
		if got {
			p.queued--
		}
		p.mu.Unlock()
		left := time.Until(deadline)
		if got || refused || left <= 0 {
			return got
		}
		if next > 0 {
			left = min(left, next)
		}
		if timer == nil {
			timer = time.NewTimer(left)
			defer timer.Stop()
		} else {
			timer.Reset(left)
		}
		select {
		case <-p.wake:
		case <-timer.C:
		}
	}
}

// Pull implements [gpio.PinIn].
func (p *Pin) Pull() gpio.Pull {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.pull
}

// DefaultPull implements [gpio.PinIn].
func (p *Pin) DefaultPull() gpio.Pull { return gpio.PullNoChange }

// PWM implements [gpio.PinOut]. It always fails.
func (p *Pin) PWM(gpio.Duty, physic.Frequency) error { return errors.New("hostemu: no PWM") }

// Halt implements [gpio.PinIO]. It does nothing.
func (p *Pin) Halt() error { return nil }

// Name implements [gpio.PinIO].
func (p *Pin) Name() string { return p.name }

func (p *Pin) String() string { return p.name }

// Number implements [gpio.PinIO].
func (p *Pin) Number() int { return -1 }

// Function implements [gpio.PinIO].
func (p *Pin) Function() string { return "" }
