package scheduler

import (
	"syscall"
	"time"
	"unsafe"
)

// kernelSleep sleeps for at most d. The raw call keeps the goroutine's processor, for which it
// would otherwise have to queue on waking.
func kernelSleep(d time.Duration) {
	span := syscall.NsecToTimespec(int64(d))
	_, _, _ = syscall.RawSyscall(syscall.SYS_NANOSLEEP, uintptr(unsafe.Pointer(&span)), 0, 0)
}
