//go:build unix

package tasks

import (
	"os/exec"
	"syscall"
)

// runGroup runs cmd in a process group of its own, and leaves none of the group behind.
func runGroup(cmd *exec.Cmd) error {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	defer tieToParent(cmd.SysProcAttr)()
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	if err := cmd.Start(); err != nil {
		return err
	}
	// Frames go before tasks. A failure here costs only that.
	const nice = 10
	_ = syscall.Setpriority(syscall.PRIO_PGRP, cmd.Process.Pid, nice)
	err := cmd.Wait()
	_ = cmd.Cancel() // fails when the group is empty, as it usually is
	return err
}
