package soak

import (
	"bytes"
	"context"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/eclipse/paho.mqtt.golang/packets"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/firmware/gateway"
	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
	"github.com/wpmec/wpmec/tools/internal/world"
)

const (
	siteFrame   = 250 * time.Millisecond
	siteDevices = 4
)

// site is a gateway that runs from a soak's start to its end, with all that a fault can touch.
type site struct {
	t        *testing.T
	config   *config.Config
	broker   broker
	world    *world.World
	gateway  *gateway.Gateway
	operator *mqtt.Operator
	calendar calendar
	checker  checker
	log      lineCounter

	diskFull, diskStalled atomic.Bool
	schedules, writes     atomic.Int64 // writes: to the journal

	mu    sync.Mutex
	heard map[string]time.Time // by device, while the gateway holds it to be online
}

// startSite starts everything, on the real clock or in a synctest bubble. It stops when the test ends.
func startSite(t *testing.T, model solver.Model, seed uint64, b broker, virtual bool) *site {
	c := world.NewConfig(model, siteFrame, world.Names(siteDevices))
	c.Gateway.StateDir = t.TempDir()
	c.Journal.MaxSize = 2e6 // so that old frames are deleted too
	s := &site{t: t, config: c, broker: b, heard: map[string]time.Time{}}
	s.calendar.origin = time.Now()
	s.checker.startup, s.checker.early, s.checker.allowance = c.Transmitter.Startup, time.Microsecond, time.Microsecond
	var clock scheduler.Clock = virtualClock{calendar: &s.calendar}
	if !virtual {
		clock, c.Gateway.Priority = realClock{calendar: &s.calendar}, config.Default().Gateway.Priority
		s.checker.early, s.checker.allowance = 100*time.Microsecond, c.Gateway.Guard
	}

	var err error
	s.world, err = world.New(c, world.Options{Seed: seed, Broker: mqtt.Options{Dial: b.Dial}, TaskEvery: 100})
	must(t, err)
	if model == solver.FieldModel {
		// Further out, an emptied capacitor takes longer to fill than a fault may take to heal.
		for i, d := range c.Devices {
			must(t, s.world.Move(d.ID, world.Point{X: world.Antenna().X + 1.5 + 0.4*float64(i), Y: world.Antenna().Y}))
		}
	}
	s.world.Bench.ObservePin(s.checker.edge)
	background(t, s.world.Run)
	s.operator, err = mqtt.NewOperator(mqtt.Options{Dial: b.Dial}, c.Gateway.ID)
	must(t, err)
	background(t, s.operator.Run)
	s.gateway, err = gateway.New(gateway.Options{
		Config: c, Board: s.world.Bench, Clock: clock, Dial: s.dial, OnFrame: s.onFrame, JournalDisk: s.disk,
		Log: slog.New(slog.NewTextHandler(&s.log, nil)),
	})
	must(t, err)
	background(t, s.gateway.Run)
	return s
}

func (s *site) onFrame(plan *scheduler.Plan) {
	s.checker.plan(plan.Start, plan.Length, plan.WPT.Start, plan.WPT.Length, plan.Guard)
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, r := range plan.Heard {
		s.heard[r.Device] = r.At
	}
	for _, c := range plan.Commands {
		if c.State != scheduler.Online {
			delete(s.heard, c.ID)
		}
	}
}

func (s *site) disk() error {
	s.writes.Add(1)
	for s.diskStalled.Load() {
		time.Sleep(100 * time.Millisecond)
	}
	if s.diskFull.Load() {
		return syscall.ENOSPC
	}
	return nil
}

func (s *site) request(r mqtt.Request) error {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	_, err := s.operator.Do(ctx, r)
	return err
}

func (s *site) dial(ctx context.Context) (net.Conn, error) {
	conn, err := s.broker.Dial(ctx)
	if err != nil {
		return nil, err
	}
	return tap{conn, s}, nil
}

// tap shows the checker each schedule that the gateway writes to its broker.
type tap struct {
	net.Conn
	site *site
}

func (t tap) Write(p []byte) (int, error) {
	const topic = "wpmec/" + world.GatewayID + "/schedule"
	if bytes.Contains(p[:min(len(p), 32)], []byte(topic)) {
		packet, _ := packets.ReadPacket(bytes.NewReader(p)) // paho writes whole packets
		if message, ok := packet.(*packets.PublishPacket); ok {
			t.site.checker.publish(message.Payload, t.site.calendar.instant)
			t.site.schedules.Add(1)
		}
	}
	return t.Conn.Write(p)
}

// lineCounter is a log that keeps its last lines.
type lineCounter struct {
	mu    sync.Mutex
	lines int
	last  [12]string
}

func (l *lineCounter) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	copy(l.last[:], l.last[1:])
	l.lines, l.last[len(l.last)-1] = l.lines+1, string(line)
	return len(line), nil
}

func (l *lineCounter) read() (lines int, last []string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	kept := l.last
	return l.lines, kept[:]
}

// calendar is a date that can be stepped.
type calendar struct {
	origin         time.Time
	offset, before atomic.Int64 // now, and before the last step
}

func (c *calendar) now() time.Time {
	return c.origin.Round(0).Add(time.Since(c.origin) + time.Duration(c.offset.Load()))
}

func (c *calendar) set(offset time.Duration) {
	c.before.Store(c.offset.Load())
	c.offset.Store(int64(offset))
}

// instant returns when the calendar shows date: by the offset before or after the last step,
// whichever comes nearer to guess.
func (c *calendar) instant(date, guess time.Time) time.Time {
	by := func(offset *atomic.Int64) time.Time {
		return c.origin.Add(date.Sub(c.origin) - time.Duration(offset.Load()))
	}
	after, before := by(&c.offset), by(&c.before)
	if before.Sub(guess).Abs() < after.Sub(guess).Abs() {
		return before
	}
	return after
}

type virtualClock struct {
	scheduler.PlainClock
	calendar *calendar
}

func (c virtualClock) Calendar() time.Time { return c.calendar.now() }

type realClock struct {
	scheduler.ExactClock
	calendar *calendar
}

func (c realClock) Calendar() time.Time { return c.calendar.now() }
