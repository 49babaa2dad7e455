package scheduler

import (
	"time"

	"golang.org/x/sys/unix"
)

// prepareThread makes the calling thread's timers exact, and the thread a real-time one. Threads and
// processes that it starts are not.
func prepareThread(priority int) error {
	_ = unix.Prctl(unix.PR_SET_TIMERSLACK, 1, 0, 0, 0) // at worst, the usual 50 µs stay
	if priority <= 0 {
		return nil
	}
	return unix.SchedSetAttr(0, &unix.SchedAttr{Policy: unix.SCHED_FIFO, Flags: unix.SCHED_FLAG_RESET_ON_FORK, Priority: uint32(priority)}, 0)
}

// threadSleep sleeps for at most d, and leaves the goroutine's processor to others meanwhile.
func threadSleep(d time.Duration) {
	span := unix.NsecToTimespec(int64(d))
	_ = unix.Nanosleep(&span, nil) // a signal ends it early
}
