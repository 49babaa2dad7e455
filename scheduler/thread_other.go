//go:build !linux

package scheduler

import (
	"errors"
	"time"
)

func prepareThread(priority int) error {
	if priority <= 0 {
		return nil
	}
	return errors.New("it needs Linux")
}

func threadSleep(d time.Duration) { time.Sleep(d) }
