package scheduler

import (
	"runtime"
	"sync"
	"time"
)

// Dedicate prepares the calling goroutine to call Run, and to end after it. The frame loop gets a
// thread of its own, with the real-time priority if that is above 0. It then waits for each edge in
// the kernel, where no other thread has to run in order to wake it. To leave it a free processor on
// waking, the process's GOMAXPROCS is raised, once.
//
// Dedicate does nothing unless the clock is or embeds [ExactClock]. After an error, only the priority is lacking.
func (s *Scheduler) Dedicate(priority int) error {
	if _, exact := s.options.Clock.(interface{ exact() }); !exact {
		return nil
	}
	runtime.LockOSThread() // never unlocked, so that the thread ends with the goroutine
	addProcessors()
	s.sleepUntil = sleepOnThread
	return prepareThread(priority)
}

func (ExactClock) exact() {}

// spareProcessors allows for goroutines whose threads the kernel has put aside, and which hold theirs meanwhile.
const spareProcessors = 6

var addProcessors = sync.OnceFunc(func() { runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + spareProcessors) })

// sleepOnThread is SleepUntil for a dedicated thread. It does not spin: the runtime would soon preempt
// it, and it would then wait for an ordinary thread to hand it a processor.
func sleepOnThread(t time.Time, stop <-chan struct{}) bool {
	if !(PlainClock{}).SleepUntil(t.Add(-nap), stop) {
		return false
	}
	for left := time.Until(t); left > 0; left = time.Until(t) {
		threadSleep(left)
	}
	return !stopped(stop)
}
