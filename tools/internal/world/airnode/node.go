// Package airnode emulates a batteryless device: a P2110, a small processor and a radio that speaks the
// air protocol. It pays for every cycle, sample and packet from its capacitor, keeps its own drifting
// clock, and knows nothing of the gateway but what it hears.
package airnode

import (
	"cmp"
	"context"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/wpmec/wpmec/drivers/p2110/p2110emu"
	"github.com/wpmec/wpmec/drivers/sx1276/sx1276emu"
	"github.com/wpmec/wpmec/drivers/tx91501/tx91501emu"
	"github.com/wpmec/wpmec/firmware/air"
	"github.com/wpmec/wpmec/firmware/device/kinds"
)

// Config describes a node and its surroundings.
type Config struct {
	Key       air.Key
	Harvester p2110emu.Config
	DriftPPM  float64 // how fast its clock runs
	Seed      uint64
	// CyclesPerBit chooses its tasks, of which it has an endless supply: see [CyclesPerBit].
	CyclesPerBit float64

	Air         *sx1276emu.Air
	BitRate     int
	Transmitter *tx91501emu.Transmitter
	// Channel returns the power at its harvester while the transmitter radiates, and that of its
	// packets at the gateway.
	Channel func(at time.Time) (harvestDBm, rssiDBm float64)
}

// Stats are a node's counts since its start, which no brown-out wipes.
type Stats struct {
	LocalTasks, OffloadTasks int // finished, of [TaskBits] each
	Wrong                    int // results that failed, or differ from the node's own
	Lost                     int // offloaded tasks that a brown-out wiped
	Joins                    int // times that it found its beacon
	Obeyed, Missed           int // beacons
	Brownouts                int
}

// Node is an emulated device.
type Node struct {
	body    body
	codec   *air.Codec
	address air.Address
	random  *rand.Rand
	kind    kinds.Kind
	rounds  uint32 // of its hash chains
	starts  uint32 // in non-volatile memory: how often it has woken
	ram     ram

	mu    sync.Mutex
	stats Stats
}

// ram is what a brown-out wipes.
type ram struct {
	joins   uint8
	stamp   air.Stamp // of the latest beacon, with the node's own session
	sweep   progress
	work    work
	harvest int16 // the latest reading, in 0.01 dBm
	sensed  bool  // and it is yet to be reported
}

// New returns a node that has not begun to harvest.
func New(cfg Config) *Node {
	cfg.Harvester.CapacitanceF = cmp.Or(cfg.Harvester.CapacitanceF, 0.05)
	if cfg.Harvester.Curve == nil {
		cfg.Harvester.Curve = p2110emu.Datasheet()
	}
	n := &Node{codec: air.NewCodec(cfg.Key), address: cfg.Key.Address(), random: rand.New(rand.NewPCG(cfg.Seed, 2110))}
	n.kind, n.rounds = recipe(cfg.CyclesPerBit)
	n.body = body{Config: cfg, rate: air.Rate(cfg.BitRate), harvester: p2110emu.NewHarvester(cfg.Harvester), onCycles: n.compute}
	return n
}

// Run lives the node's lives, one for each charge, until ctx ends. If it is called again, the node starts
// as from a reset, with the charge that it had.
func (n *Node) Run(ctx context.Context) error {
	b := &n.body
	b.ctx, b.at, b.timer = ctx, time.Now(), time.NewTimer(0)
	defer b.timer.Stop()
	for b.awaitPower() {
		n.ram = ram{}
		n.starts++
		b.draw(storeJ)
		for b.alive() {
			if invitation := n.search(); invitation != nil {
				n.follow(invitation)
			}
		}
		if !b.powered() {
			n.count(func(s *Stats) { s.Brownouts, s.Lost = b.harvester.Brownouts(), s.Lost+len(n.ram.work.open) })
		}
	}
	return nil
}

// Stats returns the counts.
func (n *Node) Stats() Stats {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.stats
}

func (n *Node) count(f func(*Stats)) {
	n.mu.Lock()
	defer n.mu.Unlock()
	f(&n.stats)
}
