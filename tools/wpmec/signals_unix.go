//go:build unix

package main

import (
	"os/signal"
	"syscall"
)

// ignoreStops keeps Ctrl-Z and job control from freezing the process with the transmitter on.
func ignoreStops() { signal.Ignore(syscall.SIGTSTP, syscall.SIGTTIN, syscall.SIGTTOU) }
