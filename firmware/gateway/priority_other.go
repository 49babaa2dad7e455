//go:build !linux

package gateway

import "errors"

func raisePriority(int) error { return errors.ErrUnsupported }
