package cnode_test

import (
	"bytes"
	"context"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/wpmec/wpmec/drivers/sx1276/sx1276emu"
	"github.com/wpmec/wpmec/firmware/air"
	"github.com/wpmec/wpmec/tools/internal/bench"
	"github.com/wpmec/wpmec/tools/internal/cnode"
	"github.com/wpmec/wpmec/tools/internal/world"
)

// In these tests no gateway runs: the test sends the packets, also those that no gateway would.

// alone returns the surroundings of a device with nothing else on the air.
func alone(t *testing.T) world.Surroundings {
	t.Helper()
	cfg := newConfig(1)
	board, err := bench.New(cfg, bench.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return world.Surroundings{Setup: cfg.Devices[0], Config: cfg, Bench: board, Gain: func(time.Time) float64 { return 1e-3 }}
}

func isFragment(tx sx1276emu.Transmission) bool {
	_, p, _ := air.Parse(tx.Payload)
	_, is := p.(*air.Fragment)
	return is
}

const rate = air.Rate(100_000)

// script plays a gateway to a device on a bench supply.
type script struct {
	*device
	t      *testing.T
	air    *sx1276emu.Air
	codec  *air.Codec
	stamp  air.Stamp     // of the next frame
	length time.Duration // of a frame
}

// play runs a device, with these tasks, until the test ends.
func play(t *testing.T, site world.Surroundings, command []string, tasks ...cnode.Task) *script {
	d := &device{Options: cnode.Options{Command: command, Mains: true}}
	s := &script{device: d, t: t, air: site.Bench.Air, codec: air.NewCodec(site.Setup.Key.Bytes()), stamp: air.Stamp{Epoch: 7}, length: time.Second}
	d.makeTask = func(*rand.Rand) cnode.Task {
		if d.given == len(tasks)-1 {
			d.makeTask = nil
		}
		return tasks[d.given]
	}
	if len(tasks) == 0 {
		d.makeTask = nil
	}
	d.attach(t, site)
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error)
	go func() { ended <- d.Run(ctx) }()
	t.Cleanup(func() {
		cancel()
		if err := <-ended; err != nil {
			t.Error(err)
		}
	})
	time.Sleep(time.Second)
	return s
}

func (s *script) seal(stamp air.Stamp, p air.Packet) []byte {
	s.t.Helper()
	packet, err := s.codec.Seal(nil, stamp, p)
	if err != nil {
		s.t.Fatal(err)
	}
	return packet
}

// command returns a beacon with the tightest times that a gateway gives.
func command(packets, replies int) *air.Beacon {
	b := &air.Beacon{
		Length: time.Second, Late: air.MaxLate, Turn: 1, Hold: 1, Report: rate.BeaconWindow() + air.Turnaround + air.Margin(0),
		HasHeld: true, Reply: 800 * time.Millisecond, Replies: replies,
	}
	if packets > 0 {
		b.Mode, b.Slot, b.Packets = air.Offload, 500*time.Millisecond, packets
	}
	return b
}

// answer is what the device sent in a frame.
type answer struct {
	session   air.Session
	report    *air.Report
	fragments []*air.Fragment
	ack       *air.Ack
}

// frame puts a beacon from command and results on the air, and lets the frame pass. Every other result is
// as late as one can be.
func (s *script) frame(beacon []byte, results ...[]byte) (a answer) {
	start, times := time.Now(), command(0, 0)
	s.with(func() { s.sent = nil })
	s.air.Put(sx1276emu.Transmission{Start: start.Add(times.Late), Payload: beacon, DBm: -40})
	for i, result := range results {
		s.air.Put(sx1276emu.Transmission{Start: start.Add(times.Reply + time.Duration(i)*rate.Pitch() + time.Duration(1-i%2)*air.Gap), Payload: result, DBm: -40})
	}
	time.Sleep(s.length)
	s.stamp.Frame++
	s.with(func() {
		for _, tx := range s.sent {
			switch h, p, _ := air.Parse(tx.Payload); p := p.(type) {
			case *air.Report:
				a.session, a.report = h.Session, p
			case *air.Fragment:
				a.fragments = append(a.fragments, p)
			case *air.Ack:
				a.ack = p
			}
		}
	})
	return a
}

func (s *script) say(b *air.Beacon, results ...air.Result) answer {
	var sealed [][]byte
	for _, r := range results {
		sealed = append(sealed, s.seal(s.stamp, &r))
	}
	return s.frame(s.seal(s.stamp, b), sealed...)
}

func (s *script) join() {
	s.t.Helper()
	a := s.say(command(0, 0))
	if a.report == nil || a.report.Obeys {
		s.t.Fatalf("an invitation draws %+v", a)
	}
	s.stamp.Session = a.session
}

func (s *script) finished() (done []cnode.Done) {
	s.with(func() { done = slices.Clone(s.done) })
	return done
}

func scripted(t *testing.T, tasks []cnode.Task, test func(*testing.T, *script)) {
	node := hostProgram(t, "node")
	synctest.Test(t, func(t *testing.T) {
		s := play(t, alone(t), []string{node}, tasks...)
		s.join()
		test(t, s)
	})
}

func remoteTask(size int, room byte) cnode.Task {
	return cnode.Task{Kind: 200, Data: bytes.Repeat([]byte{room}, size), Room: room}
}
