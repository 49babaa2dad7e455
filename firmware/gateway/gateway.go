// Package gateway is the daemon: it joins the board's drivers, the scheduler and the broker, and
// keeps what must outlast a restart. The same gateway runs on a Pi and on emulated hardware.
package gateway

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/wpmec/wpmec/firmware/board"
	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/firmware/internal/link"
	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/scheduler"
)

// Options are a gateway's config and surroundings. All but Config may be left out.
type Options struct {
	Config *config.Config // not changed, and not to be changed afterwards
	Board  board.Board    // nil: [board.Host]
	// Clock is nil for [scheduler.ExactClock]. On virtual time, pass [scheduler.PlainClock].
	Clock scheduler.Clock
	// Dial reaches the broker in place of the config's address.
	Dial   func(context.Context) (net.Conn, error)
	Log    *slog.Logger
	Frames uint64 // Run ends after so many; 0: never

	Version string // of the program, as it is shown and recorded
	Floor   Floor  // the room, if the devices are emulated

	// OnFrame gets each plan with its outcome, valid until it returns. It runs off the frame loop;
	// if it is slow, it misses plans.
	OnFrame func(*scheduler.Plan)
	// OnAlive is called when frames have begun, and then at least once a second for as long as
	// the frame loop is not stuck. It suits a watchdog.
	OnAlive func()
	// JournalDisk emulates a failing disk. It is called before each write to the journal: its error
	// is the write's, and while it blocks the write stalls.
	JournalDisk func() error
}

// Gateway is one gateway. Its methods are safe for concurrent use.
type Gateway struct {
	options Options
	clock   scheduler.Clock
	log     *slog.Logger
	boot    uint64

	store     *store
	parts     *board.Parts
	scheduler *scheduler.Scheduler
	recording *recording // nil without a journal
	client    *mqtt.Gateway
	link      *link.Link // nil without a radio
	edge      edge
	web       web
	brokerURL string

	// Filled in by the steps of New.
	services  []service
	closers   []func() error
	onEvent   []func(event)          // must not block
	onConfig  []func(*config.Config) // get each new config in force, under mu; must not block
	failures  chan error
	powerable chan struct{} // closed once the transmitter can be switched on

	config atomic.Pointer[config.Config] // in force: the file's, with joined devices and what requests have set

	lastBeat atomic.Pointer[time.Time]
	alerts   limiter

	mu      sync.Mutex // orders changes; never held across the disk or the network
	saved   savedState
	trip    string // "" for none
	joining joining
}

// New claims the state folder and the hardware, switches the transmitter off, and opens the
// gateway's ports. [Gateway.Run] gives them up again, so it must be called.
func New(o Options) (*Gateway, error) {
	if o.Config == nil {
		return nil, errors.New("gateway: the options have no config")
	}
	if err := o.Config.Validate(); err != nil {
		return nil, err
	}
	if o.Board == nil {
		o.Board = board.Host()
	}
	if o.Clock == nil {
		o.Clock = scheduler.ExactClock{}
	}
	if o.Log == nil {
		o.Log = slog.New(slog.DiscardHandler)
	}
	g := &Gateway{options: o, clock: o.Clock, log: o.Log, failures: make(chan error, 1), powerable: make(chan struct{})}
	g.config.Store(o.Config)
	// Services start in this order, and stop in the reverse one.
	for _, step := range []func() error{
		g.openBoard,
		g.openState,
		g.openScheduler,
		g.openJournal,
		g.openBroker,
		g.openRadio,
		g.openTasks,
		g.openWired,
		g.openWatch,
		g.openHTTP,
	} {
		if err := step(); err != nil {
			return nil, errors.Join(err, g.close())
		}
	}
	return g, nil
}

// BrokerURL returns where clients find the gateway's broker, which may be the embedded one.
func (g *Gateway) BrokerURL() string { return g.brokerURL }

// Stats returns the frame loop's counts.
func (g *Gateway) Stats() scheduler.Stats { return g.scheduler.Stats() }

func (g *Gateway) openBoard() (err error) {
	c := g.config.Load()
	if err := os.MkdirAll(c.Gateway.StateDir, 0o750); err != nil {
		return fmt.Errorf("gateway.state_dir: %w", err)
	}
	if g.parts, err = board.Open(c, g.options.Board, g.clock); err != nil {
		return err
	}
	g.closers = append(g.closers, g.parts.Close)
	g.serve("transmitter", func(ctx context.Context) error { return g.parts.Run(ctx, g.tripChanged) })
	return nil
}

func (g *Gateway) openScheduler() (err error) {
	o := scheduler.Options{Clock: g.clock, Frames: g.options.Frames}
	if g.parts.Transmitter != nil {
		o.Transmitter = g.parts.Transmitter
	}
	if g.scheduler, err = scheduler.New(g.config.Load().Scheduler(), o); err != nil {
		return err
	}
	if g.options.OnFrame != nil {
		g.follow("frames", g.scheduler.Finished(16), g.options.OnFrame)
	}
	return nil
}

func (g *Gateway) close() (err error) {
	for _, c := range slices.Backward(g.closers) {
		err = errors.Join(err, c())
	}
	g.closers = nil
	return err
}
