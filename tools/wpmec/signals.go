package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"
)

// guardSignals is for a command that switches the transmitter from a terminal. A lost terminal or
// Ctrl-\ would end the process with the pin high; they end the context instead.
func guardSignals(ctx context.Context) (context.Context, context.CancelFunc) {
	return endOn(ctx, syscall.SIGHUP, syscall.SIGQUIT)
}

// endOn has the given signals end the context, and ignores those of a closed pipe and of job control.
func endOn(ctx context.Context, signals ...os.Signal) (context.Context, context.CancelFunc) {
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE) // programs that it starts would inherit an Ignore
	ignoreStops()
	return signal.NotifyContext(ctx, signals...)
}
