package tasks

import (
	"runtime"
	"syscall"
)

// tieToParent has the kernel kill a command whose parent is killed, and so can enforce no timeout.
// The kernel watches the thread that starts the command, so the caller keeps it until release.
func tieToParent(attr *syscall.SysProcAttr) (release func()) {
	attr.Pdeathsig = syscall.SIGKILL
	runtime.LockOSThread()
	return runtime.UnlockOSThread
}
