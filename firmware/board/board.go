// Package board turns a config into drivers on a [Board]: this machine's, or an emulated one. It also
// keeps two programs off the same pins, keeps a trip over a restart, and lets another process force the
// transmitter off.
package board

import (
	"errors"
	"fmt"
	"time"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/spi"
)

// Board gives out ports and pins by name.
type Board interface {
	// SPI opens a port, such as "SPI0.1".
	SPI(name string) (spi.PortCloser, error)
	// Pin finds a pin, such as "GPIO17", and leaves it as it is. Its Name is the same for all its aliases.
	Pin(name string) (gpio.PinIO, error)
	// RunDir is a folder that is emptied at boot, and shared by all processes that can reach these
	// pins. It is "" if no other process can.
	RunDir() string
}

// Clock is the time that drivers run on.
type Clock interface {
	Now() time.Time
	Sleep(time.Duration)
}

// Error is a part that cannot be used.
type Error struct {
	Key string // the setting that names it, such as "radio.spi"; may be ""
	Err error
	Fix string // what to do; may be ""
}

func (e *Error) Error() string {
	text := e.Err.Error()
	if e.Key != "" {
		text = e.Key + ": " + text
	}
	if e.Fix != "" {
		text += "\n  " + e.Fix
	}
	return text
}

func (e *Error) Unwrap() error { return e.Err }

// explain returns err as an [Error] of key. A fix that err already has goes before this one.
func explain(key string, err error, fix string) *Error {
	if known, ok := errors.AsType[*Error](err); ok {
		return &Error{key, known.Err, known.Fix}
	}
	return &Error{key, err, fix}
}

func failure(fix, format string, args ...any) *Error {
	return &Error{Err: fmt.Errorf(format, args...), Fix: fix}
}
