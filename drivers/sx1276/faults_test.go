package sx1276_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"syscall"
	"testing"
	"time"

	"github.com/wpmec/wpmec/drivers/hostemu"
	"github.com/wpmec/wpmec/drivers/sx1276"
	"github.com/wpmec/wpmec/drivers/sx1276/sx1276emu"
)

const ms = time.Millisecond

// hears puts n packets on the air, 10 ms apart, and expects them all, with no wrong strength.
// It returns how many have one.
func (r *rig) hears(n int) (measured int) {
	r.t.Helper()
	for i := range n {
		r.put(time.Duration(5+10*i)*ms, numbered(i, 20), -50)
	}
	got := r.drain(time.Duration(10*n+5) * ms)
	if len(got) != n {
		r.t.Fatalf("got %d packets of %d; %+v", len(got), n, r.Stats())
	}
	for _, p := range got {
		if p.RSSIValid {
			measured++
		}
		if p.RSSIValid && p.RSSIDBm != -50 {
			r.t.Fatalf("got %+v", p)
		}
	}
	return measured
}

func TestEdgeWaitThatReturnsAtOnceMakesNoBusyLoop(t *testing.T) {
	virtual(t, func(t *testing.T, r *rig) {
		r.dio0.SetFaults(hostemu.PinFaults{NoWait: true})
		r.dio2.SetFaults(hostemu.PinFaults{NoWait: true})
		r.transfers = 0
		// On virtual time, a loop that never sleeps never ends.
		r.before = func([]byte) {
			if r.transfers > 2500 {
				panic("a busy loop")
			}
		}
		r.drain(time.Second)
		if r.before = nil; r.hears(20) != 20 {
			t.Errorf("polling lost strengths: %+v", r.Stats())
		}
	})
}

func TestStormOfEdgesMakesNoBusyLoop(t *testing.T) {
	virtual(t, func(t *testing.T, r *rig) {
		r.transfers = 0
		r.before = func([]byte) {
			if r.transfers < 10_000 {
				r.dio2.Glitch()
			}
		}
		if got := r.drain(time.Second); len(got) > 0 || r.transfers > 2500 {
			t.Errorf("%d packets, %d transfers in a second", len(got), r.transfers)
		}
	})
}

func TestSilentRadioEndsSoonAfterItsContext(t *testing.T) {
	virtual(t, func(t *testing.T, r *rig) {
		ctx, cancel := context.WithTimeout(t.Context(), 1234*ms)
		defer cancel()
		begin := time.Now()
		r.transfers = 0
		err := r.Receive(ctx, begin.Add(time.Hour), new(sx1276.Packet))
		if late := time.Since(begin) - 1234*ms; !errors.Is(err, context.DeadlineExceeded) || late > 100*ms || r.transfers > 30 {
			t.Errorf("%v, %v late, after %d transfers", err, late, r.transfers)
		}
		// periph would wait for ever on a timeout of zero.
		if err := r.Receive(t.Context(), time.Now(), new(sx1276.Packet)); !errors.Is(err, sx1276.ErrTimeout) {
			t.Errorf("with no time left: %v", err)
		}
	})
}

func TestFlagsCountAndEdgesDoNot(t *testing.T) {
	virtual(t, func(t *testing.T, r *rig) {
		random := rand.New(rand.NewPCG(5, 6))
		r.before = func([]byte) {
			if random.IntN(3) == 0 {
				r.dio0.Glitch()
				r.dio2.Glitch()
			}
		}
		if r.hears(100) != 100 || r.Send([]byte("whole")) != nil {
			t.Fatalf("with extra edges: %+v", r.Stats())
		}
		if sent := r.air.Sent(nil, time.Now().Add(-time.Second), time.Now()); len(sent) != 1 || sent[0].BadCRC {
			t.Errorf("an old edge cut a packet short: %+v", sent)
		}
		r.before = nil
		r.dio0.SetFaults(hostemu.PinFaults{NoEdges: true})
		r.dio2.SetFaults(hostemu.PinFaults{NoEdges: true})
		r.drain(time.Second)
		r.hears(1) // which shows that edges are missing
		if r.hears(100) != 100 || r.Stats().MissedEdges < 100 {
			t.Errorf("with no edges: %+v", r.Stats())
		}
	})
}

func TestLateHostNeverCreditsNoise(t *testing.T) {
	virtual(t, func(t *testing.T, r *rig) {
		random, measured := rand.New(rand.NewPCG(7, 8)), 0
		r.before = func([]byte) { time.Sleep(time.Duration(random.IntN(1000)) * time.Microsecond) }
		for range 500 {
			measured += r.hears(1)
		}
		if late := int(r.Stats().LateRSSI); measured < 50 || late < 50 || measured+late != 500 {
			t.Errorf("%d measured and %d late: the test needs both", measured, late)
		}
	})
}

func TestDisturbedChipIsSetUpAgain(t *testing.T) {
	corrupt := func(reg, value byte) func(*rig) { return func(r *rig) { r.chip.Corrupt(reg, value) } }
	disturbances := map[string]func(*rig){
		"power cycle": func(r *rig) { r.chip.PowerCycle() },
		"standby":     corrupt(0x01, 0x01),
		"LoRa":        corrupt(0x01, 0x85),
	}
	for _, reg := range defaultRegisters {
		disturbances[fmt.Sprintf("register 0x%02X", reg[0])] = corrupt(reg[0], reg[1]^0x04)
	}
	for name, disturb := range disturbances {
		virtual(t, func(t *testing.T, r *rig) {
			r.hears(1)
			disturb(r)
			r.drain(400 * ms)
			if s := r.Stats(); r.hears(3) != 3 || s.Recoveries != 1 || !errors.Is(s.LastFault, sx1276.ErrReadBack) {
				t.Errorf("%s: %+v", name, s)
			}
		})
	}
}

func TestStuckReceiverRecovers(t *testing.T) {
	virtual(t, func(t *testing.T, r *rig) {
		r.hears(1)
		r.chip.SetFaults(sx1276emu.Faults{FalseLock: true})
		r.drain(110 * ms)
		if r.hears(1); r.Stats().Restarts != 1 {
			t.Errorf("after a false lock: %+v", r.Stats())
		}
		r.chip.SetFaults(sx1276emu.Faults{Deaf: true})
		r.drain(61 * time.Second)
		r.hears(1)

		r.put(ms, make([]byte, 200), -50)
		if got := r.drain(30 * ms); len(got) > 0 {
			t.Errorf("a packet longer than the FIFO gave %+v", got)
		}
		r.hears(1)
	})
}

func TestStuckSenderIsReset(t *testing.T) {
	virtual(t, func(t *testing.T, r *rig) {
		r.chip.SetFaults(sx1276emu.Faults{StuckSending: true})
		if err := r.Send([]byte{1}); err == nil || r.chip.Mode() != sx1276emu.Standby {
			t.Fatalf("Send: %v, in mode %d", err, r.chip.Mode())
		}
		if err, s := r.Send([]byte{2}), r.Stats(); err != nil || s.Recoveries != 1 || s.Sent != 1 {
			t.Errorf("Send: %v; %+v", err, s)
		}
		if r.Send(nil) == nil || r.Send(make([]byte, sx1276.MaxPayload+1)) == nil {
			t.Error("a payload of a wrong size was sent")
		}
	})
}

// The port is connected once, as on Linux.
func TestDeadBusIsRetriedCalmlyUntilItReturns(t *testing.T) {
	for _, fault := range []hostemu.PortFaults{{Tx: syscall.EIO}, {MISOLow: true}, {MISOHigh: true}} {
		virtual(t, func(t *testing.T, r *rig) {
			r.hears(1)
			r.port.SetFaults(fault)
			calls, end := 0, time.Now().Add(10*time.Second)
			for ; time.Now().Before(end); calls++ {
				if err := r.Receive(t.Context(), end, new(sx1276.Packet)); err == nil || calls > 200 {
					t.Fatalf("%+v: call %d gave %v", fault, calls, err)
				}
			}
			r.port.SetFaults(hostemu.PortFaults{})
			time.Sleep(time.Second)
			r.drain(50 * ms)
			if s := r.Stats(); r.hears(1) != 1 || s.Recoveries != 1 || s.Failures < 5 || s.Failures > 11 {
				t.Errorf("%+v: %+v", fault, s)
			}
		})
	}
}

func TestDamagedPacketIsCountedAndNotDelivered(t *testing.T) {
	virtual(t, func(t *testing.T, r *rig) {
		far := wire(t, r.air, sx1276emu.Config{PathLossDB: 60}).start()
		far.drain(ms)
		sent := make(chan error)
		go func() {
			err := r.SendDamaged([]byte("bad"))
			time.Sleep(ms)
			sent <- errors.Join(err, r.Send([]byte("good")))
		}()
		got := far.drain(20 * ms)
		if err := <-sent; err != nil || len(got) != 1 || string(got[0].Payload) != "good" || far.Stats().BadPackets != 1 {
			t.Errorf("got %+v, %v; %+v", got, err, far.Stats())
		}
	})
}
