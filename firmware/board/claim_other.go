//go:build !linux

package board

import "io"

// Only Linux has pins to fight over.

func (claim) take(func() error) (io.Closer, error) { return io.NopCloser(nil), nil }

func (claim) ask(bool) (int, error) { return 0, errNotHeld }
