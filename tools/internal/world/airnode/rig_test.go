package airnode

import (
	"context"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"periph.io/x/conn/v3/gpio"

	"github.com/wpmec/wpmec/drivers/hostemu"
	"github.com/wpmec/wpmec/drivers/p2110/p2110emu"
	"github.com/wpmec/wpmec/drivers/sx1276/sx1276emu"
	"github.com/wpmec/wpmec/drivers/tx91501/tx91501emu"
	"github.com/wpmec/wpmec/firmware/air"
)

const (
	ms   = time.Millisecond
	rate = air.Rate(100_000)

	// A scripted frame lasts a second, and radiates for half of it.
	lane, reportAt, powerAt, slotAt, replyAt = 7 * ms, 20 * ms, 40 * ms, 600 * ms, 900 * ms
)

var key = air.Key{1}

// rig is a node under a scripted gateway.
type rig struct {
	*Node
	t     *testing.T
	air   *sx1276emu.Air
	chip  *sx1276emu.Chip
	pin   *hostemu.Pin
	stamp air.Stamp // of the next frame, with the session of the node's last report
	dark  bool      // nothing is radiated

	mu   sync.Mutex
	sent []sx1276emu.Transmission // by the node, in this frame
}

func run(t *testing.T, dBm float64, cfg Config, test func(*rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, air: sx1276emu.NewAir(sx1276emu.AirConfig{}), pin: hostemu.NewPin("power"), stamp: air.Stamp{Epoch: 9}}
		r.chip = sx1276emu.New(r.air, sx1276emu.Config{Reset: hostemu.NewPin("reset"), DIO0: hostemu.NewPin("dio0"), DIO2: hostemu.NewPin("dio2")})
		r.air.Observe(func(p sx1276emu.Transmission) {
			r.mu.Lock()
			defer r.mu.Unlock()
			if p.From == nil {
				r.sent = append(r.sent, p)
			}
		})
		cfg.Key, cfg.Air, cfg.BitRate, cfg.Transmitter = key, r.air, int(rate), tx91501emu.New(tx91501emu.Config{Enable: r.pin})
		cfg.Channel = func(time.Time) (float64, float64) { return dBm, -40 }
		r.Node = New(cfg)
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		go func() { _ = r.Run(ctx) }()
		test(r)
	})
}

func charged(cyclesPerBit float64) Config {
	return Config{Harvester: p2110emu.Config{Volts: p2110emu.OnVolts}, CyclesPerBit: cyclesPerBit, DriftPPM: 100}
}

// heard is what the node sent in a frame.
type heard struct {
	report    *air.Report
	fragments []*air.Fragment
	ack       *air.Ack
	at        []time.Duration // of each packet
}

// beacon seals a command, with the scripted frame's times.
func (r *rig) beacon(k air.Key, s air.Stamp, b air.Beacon) []byte {
	b.Length, b.Lane, b.Turn, b.Hold, b.Report, b.Power = time.Second, lane, 1, max(b.Hold, 1), reportAt, powerAt
	b.Slot, b.Reply = slotAt, replyAt
	return r.sealed(k, s, &b)
}

func (r *rig) sealed(k air.Key, s air.Stamp, p air.Packet) []byte {
	packet, err := air.NewCodec(k).Seal(nil, s, p)
	if err != nil {
		r.t.Fatal(err)
	}
	return packet
}

// command runs a frame with an authentic beacon.
func (r *rig) command(b air.Beacon, results ...air.Result) heard {
	var replies [][]byte
	for _, result := range results {
		replies = append(replies, r.sealed(key, r.stamp, &result))
	}
	b.Replies = len(results)
	return r.frame(r.beacon(key, r.stamp, b), replies...)
}

// frame runs a frame with these bytes in the node's lane and in the reply window.
func (r *rig) frame(beacon []byte, replies ...[]byte) (h heard) {
	start := time.Now()
	if beacon != nil {
		r.air.Put(sx1276emu.Transmission{Start: start.Add(lane), Payload: beacon, From: r.chip})
	}
	for i, reply := range replies {
		r.air.Put(sx1276emu.Transmission{Start: start.Add(replyAt + time.Duration(i)*rate.Pitch()), Payload: reply, From: r.chip})
	}
	time.Sleep(powerAt)
	_ = r.pin.Out(gpio.Level(!r.dark))
	time.Sleep(500 * ms)
	_ = r.pin.Out(gpio.Low)
	time.Sleep(time.Until(start.Add(time.Second)))

	r.mu.Lock()
	defer r.mu.Unlock()
	for _, sent := range r.sent {
		header, p, _ := air.Parse(sent.Payload)
		switch p := p.(type) {
		case *air.Report:
			h.report, r.stamp.Session = p, header.Session
		case *air.Fragment:
			h.fragments = append(h.fragments, p)
		case *air.Ack:
			h.ack = p
		}
		h.at = append(h.at, sent.Start.Sub(start))
	}
	r.sent = nil
	r.stamp.Frame++
	return h
}

// join invites the node until it reports, and returns how many frames that took, or 0 if it never did.
func (r *rig) join(limit int) int {
	for frames := 1; frames <= limit; frames++ {
		if h := r.command(air.Beacon{}); h.report != nil {
			if h.report.Obeys {
				r.t.Error("it obeyed an invitation")
			}
			return frames
		}
	}
	return 0
}
