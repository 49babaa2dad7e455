package gateway

import "golang.org/x/sys/unix"

// raisePriority makes the calling thread a real-time one. Threads and processes that it starts are not.
func raisePriority(priority int) error {
	return unix.SchedSetAttr(0, &unix.SchedAttr{Policy: unix.SCHED_FIFO, Flags: unix.SCHED_FLAG_RESET_ON_FORK, Priority: uint32(priority)}, 0)
}
