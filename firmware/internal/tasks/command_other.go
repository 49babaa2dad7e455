//go:build !unix

package tasks

import "os/exec"

func runGroup(cmd *exec.Cmd) error { return cmd.Run() }
