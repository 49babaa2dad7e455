package tx91501_test

import (
	"math/rand/v2"
	"strings"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"periph.io/x/conn/v3/gpio"

	"github.com/wpmec/wpmec/drivers/tx91501"
)

// recorder is the wires of one sequence, and its log.
type recorder struct {
	begin time.Time

	mu                sync.Mutex
	log               []event
	enable, heartbeat wire
	open              bool
	sensorStall       time.Duration
}

type wire struct {
	r           *recorder
	level       gpio.Level
	fails       bool
	takesEffect bool // although it fails
}

func (r *recorder) do(k kind, change func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if change != nil {
		change()
	}
	r.add(k)
}

func (r *recorder) add(k kind) { r.log = append(r.log, event{kind: k, at: time.Since(r.begin)}) }

func (w *wire) Out(l gpio.Level) error {
	r := w.r
	r.mu.Lock()
	defer r.mu.Unlock()
	works, isSwitch := !w.fails || w.takesEffect, w == &r.enable
	switch {
	case l == w.level:
	case isSwitch && works:
		r.add(map[gpio.Level]kind{gpio.High: rose, gpio.Low: fell}[l])
	case isSwitch && l == gpio.Low:
		r.add(stuck)
	case !isSwitch && works && l == gpio.High:
		r.add(beat)
	}
	if works {
		w.level = l
	}
	if w.fails {
		return syscall.EIO
	}
	return nil
}

func (r *recorder) In(gpio.Pull, gpio.Edge) error { return nil }

func (r *recorder) Read() gpio.Level {
	r.mu.Lock()
	defer r.mu.Unlock()
	return gpio.Level(!r.open)
}

func (r *recorder) current() (amps float64, _ error) {
	r.mu.Lock()
	stall := r.sensorStall
	if r.enable.level {
		amps = 0.8
	}
	r.mu.Unlock()
	time.Sleep(stall)
	return amps, nil
}

// play runs the sequence of a seed, and counts its trips.
func play(t *testing.T, seed uint64, causes map[tx91501.Cause]int) (cfg tx91501.Config, log []event) {
	synctest.Test(t, func(t *testing.T) {
		random, r := rand.New(rand.NewPCG(seed, 91501)), &recorder{begin: time.Now()}
		upTo := func(d time.Duration) time.Duration { return time.Duration(random.Int64N(int64(d))) }
		r.enable.r, r.heartbeat.r = r, r
		cfg = tx91501.DefaultConfig()
		cfg.Limits = tx91501.Limits{MinOff: upTo(30 * ms), MaxOn: 20*ms + upTo(400*ms), MaxDuty: min(1, 0.02+1.2*random.Float64()*random.Float64()), DutyWindow: time.Second}
		if random.IntN(3) > 0 {
			cfg.Interlock = r
		}
		if random.IntN(2) > 0 {
			cfg.Heartbeat, cfg.HeartbeatPeriod = &r.heartbeat, 2*(20*ms+upTo(40*ms))
		}
		if random.IntN(3) == 0 {
			cfg.Current = r.current
		}
		d, err := tx91501.New(&r.enable, cfg, clock{})
		if err != nil {
			t.Fatal(err)
		}
		stop := supervise(d)
		mend := func() { r.enable.fails, r.heartbeat.fails, r.sensorStall = false, false, 0 }
		for range 50 {
			switch n := random.IntN(100); {
			case n < 28:
				lease := upTo(500*ms) - 20*ms
				r.mu.Lock()
				r.log = append(r.log, event{asked, time.Since(r.begin), time.Since(r.begin) + lease})
				r.mu.Unlock()
				if d.On(time.Now().Add(lease)) == nil {
					r.do(granted, nil)
				}
			case n < 36:
				_ = d.Off()
				r.do(turnedOff, nil)
			case n < 52:
				time.Sleep(upTo(20 * ms))
			case n < 64: // the caller stalls
				time.Sleep(upTo(500 * ms))
			case n < 78:
				if causes[d.State().Trip.Cause]++; d.Reset() == nil {
					r.do(cleared, nil)
				}
			case n < 79:
				_ = d.Trip(tx91501.Operator, "")
				r.do(tripped, nil)
			case n < 82 && cfg.Interlock != nil && !r.open:
				r.do(opened, func() { r.open = true })
			case n < 90 && r.open:
				r.do(closed, func() { r.open = false })
			case n >= 97:
				r.mu.Lock()
				w := []*wire{&r.enable, &r.enable, &r.heartbeat}[random.IntN(3)]
				w.fails, w.takesEffect, r.sensorStall = true, random.IntN(3) == 0, upTo(time.Second)
				r.mu.Unlock()
			case n >= 88:
				r.do(mended, mend)
			}
			synctest.Wait()
		}
		r.do(mended, mend)
		_ = stop()
		r.do(stopped, nil)
		log = r.log
	})
	return cfg, log
}

func TestNoRandomSequenceExceedsALimit(t *testing.T) {
	sequences := 10_000
	if testing.Short() {
		sequences = 300
	}
	causes, kinds := map[tx91501.Cause]int{}, map[kind]int{}
	for seed := range uint64(sequences) {
		cfg, log := play(t, seed, causes)
		if err := audit(cfg, log); err != nil {
			t.Fatalf("seed %d, %+v: %v\n%v", seed, cfg.Limits, err, log)
		}
		for _, e := range log {
			kinds[e.kind]++
		}
	}
	t.Logf("%d pulses, %d failed writes; trips seen at a reset: %v", kinds[rose], kinds[stuck], causes)
	// A driver that never switches on would meet every limit.
	for _, cause := range []tx91501.Cause{tx91501.Interlock, tx91501.MaxOn, tx91501.Duty, tx91501.PinFault, tx91501.Operator} {
		if causes[cause] < sequences/10 || kinds[rose] < 2*sequences {
			t.Errorf("only %d pulses, and %d trips of the cause %s", kinds[rose], causes[cause], cause)
		}
	}
}

// The driver runs right up to its limits, so an auditor that is told slightly tighter ones must object.
func TestAuditorObjects(t *testing.T) {
	without := func(k kind) func(*tx91501.Config, []event) {
		return func(_ *tx91501.Config, log []event) {
			for i := range log {
				if log[i].kind == k {
					log[i].kind = mended
				}
			}
		}
	}
	for want, tighten := range map[string]func(*tx91501.Config, []event){
		"on too long":             func(c *tx91501.Config, _ []event) { c.MaxOn-- },
		"off too briefly":         func(c *tx91501.Config, _ []event) { c.MinOff += 5 * ms },
		"over the duty limit":     func(c *tx91501.Config, _ []event) { c.MaxDuty *= 0.99 },
		"the heartbeat is late":   func(c *tx91501.Config, _ []event) { c.HeartbeatPeriod-- },
		"without a lease":         without(granted),
		"while it must stay off":  without(cleared),
		"after it was switched":   without(fell),
		"with the interlock open": openEarlier,
	} {
		found := false
		for seed := uint64(0); seed < 300 && !found; seed++ {
			cfg, log := play(t, seed, map[tx91501.Cause]int{})
			tighten(&cfg, log)
			err := audit(cfg, log)
			found = err != nil && strings.Contains(err.Error(), want)
		}
		if !found {
			t.Errorf("it never says %q", want)
		}
	}
}

func openEarlier(_ *tx91501.Config, log []event) {
	for i := range log {
		if log[i].kind == opened {
			log[i].at -= 9 * ms
		}
	}
}
