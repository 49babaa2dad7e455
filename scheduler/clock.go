package scheduler

import "time"

// Clock is the time that frames run on.
type Clock interface {
	// Now returns monotonic time. Only differences between its readings have a meaning.
	Now() time.Time
	// Calendar returns the date, which can jump either way.
	Calendar() time.Time
	// Sleep waits for at least d.
	Sleep(d time.Duration)
	// SleepUntil waits until Now reaches t, as exactly as it can, and returns true. It returns
	// false as soon as stop is closed.
	SleepUntil(t time.Time, stop <-chan struct{}) bool
}

// PlainClock is the time package's clock. Inside a testing/synctest bubble it is virtual, and exact.
type PlainClock struct{}

// Now implements [Clock].
func (PlainClock) Now() time.Time { return time.Now() }

// Calendar implements [Clock].
func (PlainClock) Calendar() time.Time { return time.Now().Round(0) }

// Sleep implements [Clock].
func (PlainClock) Sleep(d time.Duration) { time.Sleep(d) }

// SleepUntil implements [Clock]. It naps instead of making a timer, so that it allocates nothing.
func (PlainClock) SleepUntil(t time.Time, stop <-chan struct{}) bool {
	for !stopped(stop) {
		left := time.Until(t)
		if left <= 0 {
			return true
		}
		time.Sleep(min(left, nap))
	}
	return false
}

// ExactClock is real time, with a SleepUntil that ends within microseconds on an idle machine. It
// holds a processor for the last two milliseconds, so it is for a few goroutines, not for hundreds.
type ExactClock struct{ PlainClock }

// SleepUntil implements [Clock]. The runtime's timers, which are up to a millisecond late, serve
// first; then the kernel's, which are late by its wake-up; then a spin.
func (c ExactClock) SleepUntil(t time.Time, stop <-chan struct{}) bool {
	const kernelLead, spinLead = 2 * time.Millisecond, 150 * time.Microsecond
	if !c.PlainClock.SleepUntil(t.Add(-kernelLead), stop) {
		return false
	}
	for left := time.Until(t); left > 0; left = time.Until(t) {
		if left > spinLead {
			kernelSleep(left - spinLead)
		}
	}
	return true
}

// nap bounds a single sleep, and so how long a stop goes unseen.
const nap = 50 * time.Millisecond

func stopped(stop <-chan struct{}) bool {
	select {
	case <-stop:
		return true
	default:
		return false
	}
}
