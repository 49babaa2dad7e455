//go:build unix && !linux

package tasks

import "syscall"

func tieToParent(*syscall.SysProcAttr) (release func()) { return func() {} }
