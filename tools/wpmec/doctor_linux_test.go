package main

import (
	"bufio"
	"errors"
	"io"
	"os/exec"
	"strings"
	"syscall"
	"testing"
)

// Either signal's default action would leave a real pin high: one stops the process, and one ends it.
func TestDoctorOutlivesCtrlZAndWindsUpOnAHangup(t *testing.T) {
	if testing.Short() {
		t.Skip("it waits for the checks, on the real clock")
	}
	t.Parallel()
	var out strings.Builder
	cmd := exec.CommandContext(t.Context(), "wpmec", "doctor", "--emulate", "--radiate=2m", "--json")
	cmd.Stdout, cmd.SysProcAttr = &out, &syscall.SysProcAttr{Setpgid: true} // an orphaned group cannot be stopped
	stderr, err := cmd.StderrPipe()
	if err = errors.Join(err, cmd.Start()); err != nil {
		t.Fatal(err)
	}
	lines := bufio.NewReader(stderr)
	for _, signal := range []syscall.Signal{syscall.SIGTSTP, syscall.SIGHUP} {
		if line, err := lines.ReadString('\n'); !strings.HasPrefix(line, "radiating") {
			t.Fatalf("it says %q, %v", line, err)
		}
		_ = cmd.Process.Signal(signal)
	}
	rest, _ := io.ReadAll(lines)
	if _ = cmd.Wait(); cmd.ProcessState.ExitCode() != exitFailed || !strings.Contains(string(rest), "interrupted") || !strings.Contains(out.String(), `"ok":false`) {
		t.Errorf("%v; it says %q, and prints %q", cmd.ProcessState, rest, out.String())
	}
}
