package scheduler

import (
	"errors"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func TestADedicatedLoopHasItsPriorityAndNeverWakesEarly(t *testing.T) {
	for _, clock := range []Clock{PlainClock{}, ExactClock{}, struct{ ExactClock }{}} {
		s, err := New(NewConfig(), Options{Clock: clock})
		if err != nil {
			t.Fatal(err)
		}
		ended := make(chan struct{})
		go func() {
			defer close(ended)
			want, err := uint32(7), s.Dedicate(7)
			if clock == (PlainClock{}) || errors.Is(err, unix.EPERM) {
				want, err = 0, nil
			}
			attr, attrErr := unix.SchedGetAttr(0, 0)
			if err != nil || attrErr != nil || attr.Priority != want {
				t.Errorf("%T: the thread has %+v, after %v and %v", clock, attr, err, attrErr)
			}
			for _, d := range []time.Duration{-time.Second, time.Microsecond, nap + time.Millisecond} {
				if at := time.Now().Add(d); !s.sleepUntil(at, nil) || time.Now().Before(at) {
					t.Errorf("%T: a sleep of %v ended early", clock, d)
				}
			}
			stop := make(chan struct{})
			time.AfterFunc(time.Millisecond, func() { close(stop) })
			if s.sleepUntil(time.Now().Add(time.Hour), stop) {
				t.Errorf("%T: a stop went unseen", clock)
			}
		}()
		<-ended
	}
}
