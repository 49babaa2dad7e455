package broker

import (
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"
)

// logger passes on at most one of the server's errors a minute. A fatal one goes to Start, and
// does not end the process.
type logger struct {
	to    *slog.Logger
	fatal chan error
	last  atomic.Pointer[time.Time]
}

func (*logger) Noticef(string, ...any) {}
func (*logger) Warnf(string, ...any)   {}
func (*logger) Debugf(string, ...any)  {}
func (*logger) Tracef(string, ...any)  {}

func (l *logger) Errorf(format string, args ...any) {
	last := l.last.Load()
	if l.to != nil && (last == nil || time.Since(*last) >= time.Minute) && l.last.CompareAndSwap(last, new(time.Now())) {
		l.to.Warn("the embedded broker met an error", "error", fmt.Sprintf(format, args...))
	}
}

func (l *logger) Fatalf(format string, args ...any) {
	select {
	case l.fatal <- fmt.Errorf(format, args...):
	default:
	}
}
