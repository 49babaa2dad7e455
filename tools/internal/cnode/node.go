// Package cnode runs the C firmware as a device of an emulated world. The firmware is a subprocess, one for
// each power-up, that asks for everything through a pipe (firmware/device/c/test/pipe.h). This package plays
// its board: an SX1276, a P2110 that pays for every cycle and microsecond of radio, a drifting clock, an
// EEPROM, and the application.
//
// It needs a [testing/synctest] bubble. Time stands still there while a goroutine reads a pipe, so the
// firmware takes only the time that it states.
package cnode

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/wpmec/wpmec/drivers/p2110/p2110emu"
	"github.com/wpmec/wpmec/tools/internal/world"
)

// Options describe a node. The callbacks run in its goroutine, and may be nil.
type Options struct {
	Command   []string // the program and its arguments
	Harvester p2110emu.Config
	// Mains powers the node from outside, with its capacitor's pin tied to the supply.
	Mains    bool
	DriftPPM float64 // how fast its clock runs
	// BrownoutEvery is the mean time after a power-up at which the capacitor is emptied; 0: never.
	BrownoutEvery time.Duration

	NextTask   func() (Task, bool)
	OnDone     func(Done)
	OnBrownout func() // the tasks that it held are gone
	OnDraw     func(Draw)
}

// Task is what the application hands to the firmware.
type Task struct {
	Kind byte
	Data []byte
	Room byte // for the result
}

// Status is the firmware's enum wp_status.
type Status byte

// The statuses.
const (
	OK Status = iota
	Failed
	Cut
)

// Done is a task that the firmware hands back.
type Done struct {
	Kind         byte
	Data, Result []byte
	Status       Status
	Offloaded    bool
}

// Draw is a stretch of time with a steady load.
type Draw struct {
	Start                   time.Time
	Length                  time.Duration
	Watts                   float64 // at the load, behind the boost converter
	Running                 bool    // the processor
	Receiving, Transmitting bool
}

// Stats are a node's counts, which no brown-out wipes.
type Stats struct {
	world.Work
	PowerUps int
	Starved  int // brown-outs that the firmware's own use of energy caused
	Writes   [eepromWords]int
}

// Node is a device that runs the firmware. It implements [world.Device].
type Node struct {
	options Options
	site    world.Surroundings
	random  *rand.Rand
	*board

	mu      sync.Mutex
	stats   Stats
	drainAt time.Time // zero: never
}

// New returns a node whose EEPROM is blank.
func New(s world.Surroundings, o Options) *Node {
	n := &Node{options: o, site: s, random: rand.New(rand.NewPCG(s.Seed, 72))}
	n.board = newBoard(s, o.Harvester)
	return n
}

// errSupply ends a life.
var errSupply = errors.New("the supply is gone")

// Run lives the node's lives until ctx ends. It fails if the firmware crashes, or misuses its board.
func (n *Node) Run(ctx context.Context) error {
	for n.awaitPower(ctx) {
		n.count(func(s *Stats) {
			if s.PowerUps++; n.options.BrownoutEvery > 0 {
				n.drainAt = time.Now().Add(time.Duration(n.random.ExpFloat64() * float64(n.options.BrownoutEvery)))
			}
		})
		n.powerUp()
		err := n.live(ctx)
		n.powerDown()
		if !errors.Is(err, errSupply) {
			return fmt.Errorf("%s: %w", n.options.Command[0], err)
		}
		if ctx.Err() == nil {
			n.count(func(s *Stats) { s.Brownouts++ })
			if n.options.OnBrownout != nil {
				n.options.OnBrownout()
			}
		}
	}
	return nil
}

// Drain empties the capacitor within a second.
func (n *Node) Drain() { n.count(func(*Stats) { n.drainAt = time.Now() }) }

// Stats returns the counts.
func (n *Node) Stats() (stats Stats) {
	n.count(func(s *Stats) { stats = *s })
	return stats
}

// Work implements [world.Device]. It counts results without checking them.
func (n *Node) Work() world.Work { return n.Stats().Work }

func (n *Node) count(f func(*Stats)) {
	n.mu.Lock()
	defer n.mu.Unlock()
	f(&n.stats)
}

func (n *Node) finish(d Done) {
	n.count(func(s *Stats) {
		switch bits := float64(8 * len(d.Data)); {
		case d.Status == Failed:
			s.WrongTasks++
		case d.Offloaded:
			s.OffloadTasks, s.OffloadBits = s.OffloadTasks+1, s.OffloadBits+bits
		default:
			s.LocalTasks, s.LocalBits = s.LocalTasks+1, s.LocalBits+bits
		}
	})
	if n.options.OnDone != nil {
		n.options.OnDone(d)
	}
}
