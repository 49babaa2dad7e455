//go:build !linux

package scheduler

import "time"

func kernelSleep(d time.Duration) { time.Sleep(d) }
