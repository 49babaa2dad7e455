package tx91501_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"periph.io/x/conn/v3/gpio"

	"github.com/wpmec/wpmec/drivers/hostemu"
	"github.com/wpmec/wpmec/drivers/tx91501"
	"github.com/wpmec/wpmec/drivers/tx91501/tx91501emu"
)

const (
	ms           = time.Millisecond
	timerTimeout = 300 * ms
)

type clock struct{}

func (clock) Now() time.Time { return time.Now() }

// rig is a supervised driver with every guard, on an emulated transmitter.
type rig struct {
	*tx91501.Dev
	t                            testing.TB
	part                         *tx91501emu.Transmitter
	enable, heartbeat, interlock *hostemu.Pin
	stop                         func() error
}

func start(t testing.TB, edit func(*tx91501.Config)) *rig {
	t.Helper()
	r := &rig{t: t, enable: hostemu.NewPin("enable"), heartbeat: hostemu.NewPin("heartbeat"), interlock: hostemu.NewPin("interlock")}
	cfg := tx91501.DefaultConfig()
	r.part = tx91501emu.New(tx91501emu.Config{Enable: r.enable, StartUp: cfg.StartUp, Decay: cfg.Decay, Heartbeat: r.heartbeat, Timeout: timerTimeout})
	r.interlock.Drive(gpio.High)
	cfg.Interlock, cfg.Heartbeat = r.interlock, r.heartbeat
	cfg.Current = func() (float64, error) { return r.part.Amps(), nil }
	if edit != nil {
		edit(&cfg)
	}
	var err error
	if r.Dev, err = tx91501.New(r.enable, cfg, clock{}); err != nil {
		t.Fatal(err)
	}
	r.stop = supervise(r.Dev)
	t.Cleanup(func() { _ = r.stop() })
	return r
}

func supervise(d *tx91501.Dev) (stop func() error) {
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error, 1)
	go func() { ended <- d.Run(ctx) }()
	<-d.Started()
	return sync.OnceValue(func() error {
		cancel()
		return <-ended
	})
}

func virtual(t *testing.T, edit func(*tx91501.Config), test func(*testing.T, *rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { test(t, start(t, edit)) })
}

// on asks for a lease, and expects the answer want.
func (r *rig) on(lease time.Duration, want error) {
	r.t.Helper()
	if err := r.On(time.Now().Add(lease)); !errors.Is(err, want) {
		r.t.Fatalf("On: %v, want %v", err, want)
	}
}

// after waits, and expects a level on the wire and a trip.
func (r *rig) after(d time.Duration, level gpio.Level, cause tx91501.Cause) {
	r.t.Helper()
	time.Sleep(d)
	synctest.Wait()
	if got, trip := r.enable.Level(), r.State().Trip; got != level || trip.Cause != cause {
		r.t.Fatalf("the pin is %v with the trip %+v, want %v with %q", got, trip, level, cause)
	}
}

func TestNewLowersAPinThatACrashLeftHigh(t *testing.T) {
	for _, cfg := range []tx91501.Config{tx91501.DefaultConfig(), {}} {
		pin := hostemu.NewPin("enable")
		_ = pin.Out(gpio.High)
		if _, err := tx91501.New(pin, cfg, clock{}); pin.Level() == gpio.High {
			t.Errorf("the pin is still high; New returned %v", err)
		}
	}
}

func TestNewRefuses(t *testing.T) {
	broken := hostemu.NewPin("broken")
	broken.SetFaults(hostemu.PinFaults{In: syscall.EBUSY, Out: syscall.EBUSY})
	if _, err := tx91501.New(broken, tx91501.DefaultConfig(), clock{}); !errors.Is(err, syscall.EBUSY) {
		t.Errorf("with a pin that cannot be written: %v", err)
	}
	for want, edit := range map[string]func(*tx91501.Config){
		"heartbeat's pin":     func(c *tx91501.Config) { c.Heartbeat = broken },
		"interlock's pin":     func(c *tx91501.Config) { c.Interlock = broken },
		"decay -1ns":          func(c *tx91501.Config) { c.Decay = -1 },
		"on time, 10ms":       func(c *tx91501.Config) { c.MaxOn = c.StartUp },
		"duty limit, NaN":     func(c *tx91501.Config) { c.MaxDuty = math.NaN() },
		"duty window, 0s":     func(c *tx91501.Config) { c.DutyWindow = 0 },
		"period, 1ms":         func(c *tx91501.Config) { c.Heartbeat, c.HeartbeatPeriod = hostemu.NewPin("beat"), ms },
		"current when off, 1": func(c *tx91501.Config) { c.Current, c.MaxOffAmps = func() (float64, error) { return 0, nil }, 1 },
	} {
		cfg := tx91501.DefaultConfig()
		edit(&cfg)
		if _, err := tx91501.New(hostemu.NewPin("enable"), cfg, clock{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestPulseRadiatesFromStartUpToDecay(t *testing.T) {
	virtual(t, nil, func(t *testing.T, r *rig) {
		begin := time.Now()
		r.on(2*time.Second, nil)
		r.after(time.Second, gpio.High, "")
		if err := errors.Join(r.Off(), r.Off()); err != nil {
			t.Fatal(err)
		}
		r.on(time.Second, tx91501.ErrResting)
		r.after(time.Second, gpio.Low, "")
		pulses := r.part.Pulses(nil, begin, time.Now())
		if len(pulses) != 1 || pulses[0].Start.Sub(begin) != 10*ms || pulses[0].End.Sub(begin) != 1001*ms {
			t.Errorf("radiated %v", pulses)
		}
		if s := r.State(); s.OnTime != time.Second || s.Expired != 0 || math.Abs(s.Duty-1.0/60) > 1e-9 {
			t.Errorf("state %+v", s)
		}
		r.on(0, tx91501.ErrLeaseOver)
	})
}

func TestStalledCallerLosesItsLease(t *testing.T) {
	virtual(t, nil, func(t *testing.T, r *rig) {
		r.on(50*ms, nil)
		r.after(50*ms+tx91501.Grace-1, gpio.High, "")
		r.after(1, gpio.Low, "")
		if got := r.State().Expired; got != 1 {
			t.Errorf("%d leases expired, want 1", got)
		}
	})
}

func TestOnlyASupervisedTransmitterIsOn(t *testing.T) {
	d, err := tx91501.New(hostemu.NewPin("enable"), tx91501.DefaultConfig(), clock{})
	if err = errors.Join(err, d.On(time.Now().Add(time.Hour))); !errors.Is(err, tx91501.ErrUnsupervised) {
		t.Errorf("before Run: %v", err)
	}
	virtual(t, nil, func(t *testing.T, r *rig) {
		r.on(time.Second, nil)
		if err := r.stop(); err != nil {
			t.Fatal(err)
		}
		r.after(0, gpio.Low, "")
		r.on(time.Second, tx91501.ErrUnsupervised)
		if r.Run(t.Context()) == nil {
			t.Error("a second Run was accepted")
		}
	})
}

type panicky struct {
	*hostemu.Pin
	armed atomic.Bool
}

func (p *panicky) Read() gpio.Level {
	if p.armed.Load() {
		panic("in a pin")
	}
	return gpio.High
}

func TestPanicInTheSupervisorSwitchesOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pin, interlock, cfg := hostemu.NewPin("enable"), &panicky{Pin: hostemu.NewPin("interlock")}, tx91501.DefaultConfig()
		cfg.Interlock = interlock
		d, err := tx91501.New(pin, cfg, clock{})
		if err != nil {
			t.Fatal(err)
		}
		recovered := make(chan any)
		go func() {
			defer func() { recovered <- recover() }()
			_ = d.Run(t.Context())
		}()
		<-d.Started()
		if err := d.On(time.Now().Add(time.Second)); err != nil {
			t.Fatal(err)
		}
		interlock.armed.Store(true)
		if p := <-recovered; p == nil || pin.Level() == gpio.High {
			t.Errorf("panic %v, pin %v", p, pin.Level())
		}
	})
}

func TestLongestPulseIsSafeAndNearlyTheLongest(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 200 {
		period := time.Duration(50+random.IntN(3000)) * ms
		limits := tx91501.Limits{
			MinOff: time.Duration(random.IntN(20)) * ms, MaxOn: 20*ms + time.Duration(random.Int64N(int64(period))),
			MaxDuty: min(1, 0.2+random.Float64()), DutyWindow: time.Duration(1+random.IntN(4)) * time.Second,
		}
		fits := func(pulse time.Duration) (ok bool) {
			bare := func(c *tx91501.Config) { c.Limits, c.Interlock, c.Heartbeat, c.Current = limits, nil, nil, nil }
			virtual(t, bare, func(_ *testing.T, r *rig) {
				ok = true
				for range 3 + 2*limits.DutyWindow/period {
					ok = ok && r.On(time.Now().Add(pulse)) == nil
					time.Sleep(period)
				}
				ok = ok && r.State().Trips == 0
			})
			return ok
		}
		pulse := limits.LongestPulse(period)
		if longer := pulse + pulse/50 + 2*ms + limits.DutyWindow/200; !fits(pulse) || fits(longer) {
			t.Fatalf("%+v every %v: %v must fit, and %v must not", limits, period, pulse, longer)
		}
	}
}

func cycle(r *rig) {
	if err := errors.Join(r.On(time.Now().Add(time.Minute)), r.Off()); err != nil {
		r.t.Fatal(err)
	}
}

func restless(c *tx91501.Config) { c.MinOff, c.MaxDuty = 0, 0.999 }

func TestOnAndOffDoNotAllocate(t *testing.T) {
	virtual(t, restless, func(t *testing.T, r *rig) {
		r.part.SetFaults(tx91501emu.Faults{Unplugged: true}) // or the emulator's history would grow
		// One run, so that rare allocations are not rounded away. It takes in the supervisor's work.
		if n := testing.AllocsPerRun(1, func() {
			for range 1000 {
				_ = r.On(time.Now().Add(time.Second))
				time.Sleep(5 * ms)
				_ = r.Off()
			}
		}); n != 0 || r.State().OnTime != 10*time.Second {
			t.Errorf("%v allocations; %+v", n, r.State())
		}
	})
}

func BenchmarkOnOff(b *testing.B) {
	r := start(b, func(c *tx91501.Config) { restless(c); c.Current = nil })
	b.ReportAllocs()
	for b.Loop() {
		cycle(r)
	}
}
