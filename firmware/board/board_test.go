package board

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/spi"

	"github.com/wpmec/wpmec/drivers/hostemu"
	"github.com/wpmec/wpmec/drivers/tx91501"
	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/scheduler"
)

// header is a board with three pins, and SPI ports with nothing on them.
type header struct {
	pins   map[string]*hostemu.Pin
	runDir string
}

func newHeader(runDir string) *header {
	h := &header{pins: map[string]*hostemu.Pin{}, runDir: runDir}
	for _, n := range []string{"17", "23", "27"} {
		pin := hostemu.NewPin("GPIO" + n)
		h.pins[n], h.pins["GPIO"+n] = pin, pin
	}
	return h
}

func (h *header) RunDir() string                          { return h.runDir }
func (h *header) SPI(name string) (spi.PortCloser, error) { return hostemu.NewPort(name, nil), nil }
func (h *header) high() bool                              { return bool(h.pins["17"].Level()) }

func (h *header) Pin(name string) (gpio.PinIO, error) {
	if pin := h.pins[name]; pin != nil {
		return pin, nil
	}
	return nil, failure("Use another.", "no pin %q", name)
}

func transmitterOn(pin, stateDir string) *config.Config {
	c := config.Default()
	c.Gateway.StateDir, c.Gateway.Frame = stateDir, time.Hour
	c.Transmitter.Driver, c.Transmitter.Pin, c.Transmitter.MinOff = "tx91501", pin, 0
	return c
}

// gateway is opened parts that run.
type gateway struct {
	*Parts
	news chan error // of each save
	stop func()
}

func run(t *testing.T, c *config.Config, b Board) *gateway {
	t.Helper()
	parts, err := Open(c, b, scheduler.PlainClock{})
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	g, ended := &gateway{Parts: parts, news: make(chan error, 16)}, make(chan error)
	go func() { ended <- parts.Run(ctx, func(_ tx91501.Trip, err error) { g.news <- err }) }()
	g.stop = sync.OnceFunc(func() {
		cancel()
		if err := errors.Join(<-ended, parts.Close()); err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(g.stop)
	<-g.news
	return g
}

func (g *gateway) on() error { return g.Transmitter.On(time.Now().Add(time.Minute)) }

func contains(t *testing.T, err error, wants ...string) {
	t.Helper()
	for _, want := range wants {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q in it", err, want)
		}
	}
}

func TestTripOutlastsARestartUntilItIsReset(t *testing.T) {
	h, c := newHeader(""), transmitterOn("GPIO17", t.TempDir())
	c.Transmitter.InterlockPin = "GPIO27"
	h.pins["27"].Drive(gpio.High)
	g := run(t, c, h)
	if err := g.on(); err != nil {
		t.Fatal(err)
	}
	h.pins["27"].Release()
	<-g.news
	// The file must be there now: a power cut gives no time at the exit.
	saved, err := os.ReadFile(filepath.Join(c.Gateway.StateDir, TripFile))
	if sample, _ := os.ReadFile("testdata/trip-v1.json"); err != nil || string(saved) != string(sample) {
		t.Fatalf("saved %q, %v", saved, err)
	}
	g.stop()

	h.pins["27"].Drive(gpio.High)
	g = run(t, c, h)
	if err := g.on(); !errors.Is(err, tx91501.ErrTripped) || g.Tripped().Cause != tx91501.Interlock || h.high() {
		t.Fatalf("after a restart: %v, %+v", err, g.Tripped())
	}
	if err := g.Reset(); err != nil {
		t.Fatal(err)
	}
	g.stop()
	g = run(t, c, h)
	if err := g.on(); err != nil || !h.high() {
		t.Errorf("after a reset and a restart: %v", err)
	}
	if g.stop(); h.high() {
		t.Error("the pin is high after the exit")
	}
}

func TestTripFileThatCannotBeUnderstoodIsATrip(t *testing.T) {
	for _, content := range []string{"", `{"v":1,"cau`, `{"v":2,"cause":"duty"}`, `{"v":1}`} {
		dir := t.TempDir()
		if err := os.WriteFile(filepath.Join(dir, TripFile), []byte(content), 0o644); err != nil {
			t.Fatal(err)
		}
		g := run(t, transmitterOn("GPIO17", dir), newHeader(""))
		if err := g.on(); !errors.Is(err, tx91501.ErrTripped) || !strings.Contains(g.Tripped().Detail, TripFile) {
			t.Errorf("%q: %v, %+v", content, err, g.Tripped())
		}
	}
}

func TestSaveThatFailsIsTriedAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		g, path := run(t, transmitterOn("GPIO17", dir), newHeader("")), filepath.Join(dir, TripFile)
		if err := errors.Join(os.Mkdir(path, 0o755), g.Transmitter.Trip(tx91501.Duty, "")); err != nil {
			t.Fatal(err)
		}
		contains(t, <-g.news, TripFile)
		_ = os.Remove(path)
		time.Sleep(2 * saveAgainAfter)
		if saved, err := os.ReadFile(path); !strings.Contains(string(saved), "duty") || len(g.news) > 0 {
			t.Errorf("saved %q, %v; %d more notices", saved, err, len(g.news))
		}
	})
}

func TestOpenNamesEveryPartThatFails(t *testing.T) {
	h, c := newHeader(""), transmitterOn("GPIO17", "")
	c.Transmitter.InterlockPin = "GPIO99"
	c.Radio.Driver, c.Radio.ResetPin, c.Radio.DIO0Pin, c.Radio.DIO2Pin = "sx1276", "", "GPIO23", "GPIO27"
	_ = h.pins["17"].Out(gpio.High)
	_, err := Open(c, h, scheduler.PlainClock{})
	contains(t, err, `transmitter.interlock_pin: no pin "GPIO99"`, "Use another.", "radio: sx1276: no chip answers", "chip select is on SPI0.1")
	if h.high() {
		t.Error("a start that failed left the pin high")
	}
	h.pins["17"].SetFaults(hostemu.PinFaults{Out: syscall.EBUSY})
	_, err = Open(c, h, scheduler.PlainClock{})
	contains(t, err, "transmitter.pin: cannot lower GPIO17", "gpioinfo")
}

func TestMachineWithoutSPIOrGPIOSaysWhatToDo(t *testing.T) {
	t.Setenv(runDirVariable, t.TempDir())
	c := transmitterOn("GPIO17", "")
	c.Radio.Driver = "sx1276"
	_, err := Open(c, hostBoard{dev: t.TempDir()}, scheduler.PlainClock{})
	contains(t, err, "transmitter.pin: this machine has no GPIO", "wpmec demo", "radio.spi: this machine has no SPI", "dtparam=spi=on")
	contains(t, deviceError("SPI", "spi", fs.ErrPermission), "usermod -aG spi")
}
