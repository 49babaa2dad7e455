package p2110emu

import (
	"sync"
	"time"

	"periph.io/x/conn/v3/gpio"

	"github.com/wpmec/wpmec/drivers/hostemu"
)

// settle is how long DOUT takes to follow DSET.
const settle = 50 * time.Microsecond

// Source is the transmitter whose power a board receives.
type Source interface {
	Radiating() bool
	Radiated(from, to time.Time) time.Duration
}

// BoardConfig describes a bare board and its wiring. Any pin may be nil; a nil DSET is tied high.
type BoardConfig struct {
	Config
	DSET, INT, Reset *hostemu.Pin

	Source   Source
	InputDBm float64          // while the source radiates
	LoadW    float64          // on the output
	Now      func() time.Time // nil: time.Now
}

// Board is a harvester behind pins. It works out its charge when it is asked, and is safe for concurrent use.
type Board struct {
	cfg BoardConfig

	mu      sync.Mutex
	h       *Harvester
	inputW  float64
	at      time.Time
	validAt time.Time // of DOUT
}

// NewBoard returns a board that is wired to the pins of cfg.
func NewBoard(cfg BoardConfig) *Board {
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	b := &Board{cfg: cfg, h: NewHarvester(cfg.Config), inputW: Watts(cfg.InputDBm), at: cfg.Now()}
	b.h.SetDSET(cfg.DSET == nil || bool(cfg.DSET.Level()))
	if cfg.DSET != nil {
		cfg.DSET.Watch(func(l gpio.Level) {
			b.Inspect(func(h *Harvester) { h.SetDSET(bool(l)); b.validAt = b.at.Add(settle) })
		})
	}
	if cfg.Reset != nil {
		cfg.Reset.Watch(func(l gpio.Level) {
			if l {
				b.Inspect((*Harvester).Reset)
			}
		})
	}
	if cfg.INT != nil {
		cfg.INT.Lazy(func() time.Duration {
			b.Inspect(func(*Harvester) {})
			return 0
		})
	}
	return b
}

// SetInputDBm moves the board to where it receives this much.
func (b *Board) SetInputDBm(dBm float64) { b.Inspect(func(*Harvester) { b.inputW = Watts(dBm) }) }

// DOUT returns the pin's voltage, for an emulated ADC.
func (b *Board) DOUT() (volts float64) {
	b.Inspect(func(h *Harvester) {
		if !b.at.Before(b.validAt) && b.cfg.Source.Radiating() {
			volts = h.DOUT(b.inputW)
		}
	})
	return volts
}

// Inspect brings the harvester up to the present, and lends it to f.
func (b *Board) Inspect(f func(*Harvester)) {
	b.mu.Lock()
	defer b.mu.Unlock()
	now := b.cfg.Now()
	lit := b.cfg.Source.Radiated(b.at, now)
	b.h.Advance(now.Sub(b.at)-lit, 0, b.cfg.LoadW)
	b.h.Advance(lit, b.inputW, b.cfg.LoadW)
	b.at = now
	f(b.h)
	if b.cfg.INT != nil {
		b.cfg.INT.Drive(gpio.Level(b.h.On()))
	}
}
