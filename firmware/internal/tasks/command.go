package tasks

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"time"
)

const (
	// pipeWait is how long a command's children may hold its output open after it has ended.
	pipeWait = 250 * time.Millisecond
	// keptErrorBytes is how much of the end of a command's standard error goes into an error.
	keptErrorBytes = 300
)

// Command is a program that computes a kind of task: the data goes to its standard input, and its
// standard output is the result. No shell is involved, and nothing from the device is in its arguments.
type Command struct {
	Args      []string // the program, then its arguments
	Dir       string   // where it runs; "": the current directory
	Timeout   time.Duration
	MaxOutput int // bytes
}

// Run is a [Func]. Whatever the program started is killed with it.
func (c Command) Run(ctx context.Context, data []byte) ([]byte, error) {
	ctx, abort := context.WithCancelCause(ctx)
	defer abort(nil)
	ctx, cancel := context.WithTimeoutCause(ctx, c.Timeout, fmt.Errorf("%s ran past its timeout of %v", c.Args[0], c.Timeout))
	defer cancel()

	out := &capped{limit: c.MaxOutput, overflow: func() {
		abort(fmt.Errorf("%s wrote more than its limit of %d bytes", c.Args[0], c.MaxOutput))
	}}
	var complaint tail
	cmd := exec.CommandContext(ctx, c.Args[0], c.Args[1:]...)
	cmd.Dir, cmd.Stdin, cmd.Stdout, cmd.Stderr = c.Dir, bytes.NewReader(data), out, &complaint
	cmd.WaitDelay = pipeWait
	err := runGroup(cmd)
	switch {
	case ctx.Err() != nil:
		return nil, context.Cause(ctx)
	case err == nil || errors.Is(err, exec.ErrWaitDelay):
		return out.data, nil
	}
	if text := strings.TrimSpace(strings.ToValidUTF8(string(complaint), "")); text != "" {
		return nil, fmt.Errorf("%s: %w: %s", c.Args[0], err, text)
	}
	return nil, fmt.Errorf("%s: %w", c.Args[0], err)
}

// capped keeps what is written to it, up to a limit.
type capped struct {
	data     []byte
	limit    int
	overflow func()
}

func (c *capped) Write(p []byte) (int, error) {
	if len(c.data)+len(p) > c.limit {
		c.overflow()
	} else {
		c.data = append(c.data, p...)
	}
	return len(p), nil
}

// tail keeps the end of what is written to it.
type tail []byte

func (t *tail) Write(p []byte) (int, error) {
	*t = append(*t, p...)
	*t = slices.Delete(*t, 0, max(0, len(*t)-keptErrorBytes))
	return len(p), nil
}
