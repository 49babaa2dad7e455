package board

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"syscall"
	"testing"

	"periph.io/x/conn/v3/gpio"

	"github.com/wpmec/wpmec/drivers/hostemu"
	"github.com/wpmec/wpmec/drivers/tx91501"
	"github.com/wpmec/wpmec/scheduler"
)

const childDir = "WPMEC_TEST_GATEWAY_DIR"

// TestMain makes the test binary a gateway that holds GPIO17 until its input ends.
func TestMain(m *testing.M) {
	dir := os.Getenv(childDir)
	if dir == "" {
		os.Exit(m.Run())
	}
	parts, err := Open(transmitterOn("GPIO17", dir), newHeader(dir), scheduler.PlainClock{})
	if fmt.Println(err); err == nil {
		_, _ = io.Copy(io.Discard, os.Stdin)
		parts.Close()
	}
}

// child starts a gateway in another process, and returns a board on which its pin is high.
func child(t *testing.T) (*exec.Cmd, *header) {
	t.Helper()
	h, cmd := newHeader(t.TempDir()), exec.Command(os.Args[0])
	cmd.Env = append(os.Environ(), childDir+"="+h.runDir)
	_, inErr := cmd.StdinPipe()
	out, outErr := cmd.StdoutPipe()
	if err := errors.Join(inErr, outErr, cmd.Start()); errors.Is(err, syscall.ENOEXEC) {
		t.Skip("the test binary is for another processor")
	} else if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = cmd.Process.Kill(), cmd.Wait() })
	if line, _ := bufio.NewReader(out).ReadString('\n'); line != "<nil>\n" {
		t.Fatalf("the child says %q", line)
	}
	_ = h.pins["17"].Out(gpio.High)
	return cmd, h
}

func off(t *testing.T, b Board, o OffOptions, want OffResult) {
	t.Helper()
	if got, err := Off(b, o); err != nil || !reflect.DeepEqual(got, want) {
		t.Fatalf("Off(%+v) = %+v, %v; want %+v", o, got, err, want)
	}
}

func TestTwoGatewaysCannotHoldTheSamePins(t *testing.T) {
	cmd, h := child(t)
	for key, c := range map[string][2]string{"transmitter.pin": {"17", t.TempDir()}, "gateway.state_dir": {"GPIO23", h.runDir}} {
		_, err := Open(transmitterOn(c[0], c[1]), h, scheduler.PlainClock{})
		if contains(t, err, key, fmt.Sprintf("process %d", cmd.Process.Pid)); !errors.Is(err, ErrHeld) || !h.high() {
			t.Errorf("%v; the first gateway's pin is high: %v", err, h.high())
		}
	}
	run(t, transmitterOn("GPIO23", t.TempDir()), h)

	_, _ = cmd.Process.Kill(), cmd.Wait()
	if run(t, transmitterOn("GPIO17", h.runDir), h); h.high() {
		t.Error("a start after a crash left the pin high")
	}
}

func TestOffHoldsAgainstARunningGateway(t *testing.T) {
	dir := t.TempDir()
	for _, o := range []OffOptions{{Pin: "17"}, {StateDir: dir}, {Pin: "GPIO17", StateDir: dir}, {All: true}} {
		h, c := newHeader(t.TempDir()), transmitterOn("GPIO17", dir)
		g := run(t, c, h)
		if err := errors.Join(g.Reset(), g.on()); err != nil {
			t.Fatal(err)
		}
		off(t, h, o, OffResult{Tripped: []int{os.Getpid()}})
		if h.high() || !errors.Is(g.on(), tx91501.ErrTripped) {
			t.Errorf("%+v: it is on, or can be switched on", o)
		}
		g.stop()
		if g = run(t, c, h); g.Tripped().Cause != tx91501.Operator {
			t.Errorf("%+v: after a restart the trip is %+v", o, g.Tripped())
		}
		g.stop()
	}
}

func TestOffTripsADryRun(t *testing.T) {
	h, c := newHeader(t.TempDir()), transmitterOn("", t.TempDir())
	c.Transmitter.Driver = "none"
	g := run(t, c, h)
	off(t, h, OffOptions{StateDir: c.Gateway.StateDir}, OffResult{Tripped: []int{os.Getpid()}})
	if err := <-g.news; err != nil || g.Tripped().Cause != tx91501.Operator || g.Reset() != nil || g.Tripped().Cause != "" {
		t.Errorf("%v, %+v", err, g.Tripped())
	}
}

func TestOffKillsAFrozenGateway(t *testing.T) {
	t.Parallel()
	cmd, h := child(t)
	_ = cmd.Process.Signal(syscall.SIGSTOP)
	if _, err := syscall.Wait4(cmd.Process.Pid, nil, syscall.WUNTRACED, nil); err != nil {
		t.Fatal(err)
	}
	off(t, h, OffOptions{Pin: "GPIO17", StateDir: h.runDir}, OffResult{Killed: []int{cmd.Process.Pid}, Latched: true, Lowered: []string{"GPIO17"}})
	if h.high() || run(t, transmitterOn("GPIO17", h.runDir), h).Tripped().Cause != tx91501.Operator {
		t.Error("the pin is high, or the next gateway is not tripped")
	}
}

func TestAfterExitFindsTheDeadGatewaysPinWithoutAConfig(t *testing.T) {
	cmd, h := child(t)
	off(t, h, OffOptions{All: true, AfterExit: true}, OffResult{Skipped: []string{"GPIO17"}})
	off(t, h, OffOptions{Pin: "GPIO23"}, OffResult{Lowered: []string{"GPIO23"}})
	if !h.high() {
		t.Fatal("a live gateway's pin was lowered")
	}
	_, _ = cmd.Process.Kill(), cmd.Wait()

	h.pins["17"].SetFaults(hostemu.PinFaults{Out: syscall.EBUSY})
	_, err := Off(h, OffOptions{AfterExit: true})
	contains(t, err, "cannot lower GPIO17")
	h.pins["17"].SetFaults(hostemu.PinFaults{})
	off(t, h, OffOptions{AfterExit: true, StateDir: h.runDir}, OffResult{Lowered: []string{"GPIO17"}})
	if left, _ := filepath.Glob(filepath.Join(h.runDir, "*")); h.high() || len(left) > 0 {
		t.Errorf("the pin is high: %v; files: %v", h.high(), left)
	}
}
