package main

import (
	"context"
	"os/signal"
	"syscall"
)

// guardSignals is for a command that switches the transmitter from a terminal. A lost terminal or
// Ctrl-\ would end the process with the pin high; they end the context instead.
func guardSignals(ctx context.Context) (context.Context, context.CancelFunc) {
	signal.Ignore(syscall.SIGPIPE)
	ignoreStops()
	return signal.NotifyContext(ctx, syscall.SIGHUP, syscall.SIGQUIT)
}
