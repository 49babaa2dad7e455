package doctor

import (
	"context"
	"errors"
	"os"
	"strings"
	"syscall"
	"testing"

	"periph.io/x/conn/v3/gpio"

	"github.com/wpmec/wpmec/firmware/board"
	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/tools/internal/bench"
)

// TestMain makes the test binary a victim on a bench of its own: "victim DIR FAULT…".
func TestMain(m *testing.M) {
	if len(os.Args) < 3 || os.Args[1] != "victim" {
		os.Exit(m.Run())
	}
	c := bench.Reference()
	c.Gateway.StateDir = os.Args[2]
	b, err := bench.New(c, bench.Options{RunDir: os.Args[2], Faults: os.Args[3:]})
	if err != nil || Hold(context.Background(), c, b, os.Stdin, os.Stdout) != nil {
		os.Exit(1)
	}
}

func TestVictimIsAProcessThatDiesWithoutSwitchingOff(t *testing.T) {
	dir, c := t.TempDir(), bench.Reference()
	kill, err := Process(os.Args[0], "victim", dir)(t.Context())
	if errors.Is(err, syscall.ENOEXEC) {
		t.Skip("the test binary is for another processor")
	} else if err != nil {
		t.Fatal(err)
	}
	kill()
	b, _ := bench.New(c, bench.Options{RunDir: dir})
	if got, err := board.Off(b, board.OffOptions{AfterExit: true}); err != nil || len(got.Lowered) != 1 {
		t.Errorf("it left no record of its pin: %+v, %v", got, err)
	}
	if _, err = Process(os.Args[0], "victim", dir, "interlock-open")(t.Context()); err == nil || !strings.Contains(err.Error(), "tripped") {
		t.Errorf("with the interlock open: %v", err)
	}
}

func TestVictimSwitchesOffWhenTheDoctorDies(t *testing.T) {
	b, _ := bench.New(bench.Reference(), bench.Options{})
	var out strings.Builder
	if err := Hold(t.Context(), bench.Reference(), b, strings.NewReader(""), &out); err != nil || out.String() != "on\n" || b.Wire("GPIO17").Level() == gpio.High {
		t.Errorf("%v; it says %q; the pin is %v", err, out.String(), b.Wire("GPIO17").Level())
	}
}

func TestRunningGatewayIsLeftAlone(t *testing.T) {
	c := bench.Reference()
	c.Gateway.StateDir, c.MQTT.Broker = t.TempDir(), config.Embedded
	b, _ := bench.New(c, bench.Options{RunDir: t.TempDir()})
	parts, err := board.Open(c, b, scheduler.PlainClock{})
	if err != nil {
		t.Fatal(err)
	}
	defer parts.Close()
	v := visit{Report: Run(t.Context(), Options{Config: c, Board: b, Machine: machineOf(nil), Clock: scheduler.PlainClock{}})}
	v.expect(t, Fail, "state", "systemctl stop wpmec")
}
