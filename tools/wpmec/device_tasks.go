package main

import (
	"bufio"
	"bytes"
	"context"
	"crypto/rand"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/wpmec/wpmec/firmware/device"
	"github.com/wpmec/wpmec/firmware/device/kinds"
	"github.com/wpmec/wpmec/mqtt"
)

const (
	openTasks   = 256 // unfinished at once
	maxTaskLine = 1 << 20
	loadBytes   = 1 << 10
	loadRounds  = 10_000 // of a hashchain: 7,300 cycles a bit on a Cortex-M0+
)

// taskOutcome is a line of --tasks' output.
type taskOutcome struct {
	Line  int       `json:"line"`
	ID    mqtt.ID   `json:"id,omitzero"`
	OK    bool      `json:"ok"`
	Mode  mqtt.Mode `json:"mode,omitzero"`
	Data  []byte    `json:"data,omitzero"`
	Error string    `json:"error,omitzero"`
	bad   bool      // the line is at fault
}

func doWithin(ctx context.Context, timeout time.Duration, a *device.Agent, kind string, data []byte) (device.Result, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	return a.Do(ctx, kind, data)
}

// runTasks computes a task for each line of in, and prints the outcomes in the order of the lines.
func runTasks(ctx context.Context, con *console, a *device.Agent, in io.Reader, timeout time.Duration) error {
	pending := make(chan chan taskOutcome, openTasks)
	var readErr error
	// A read from a pipe cannot be interrupted, so nothing waits for this goroutine after a stop.
	go func() {
		defer close(pending)
		readErr = eachLine(ctx, in, func(number int, line []byte) {
			outcome := make(chan taskOutcome, 1)
			pending <- outcome
			var t mqtt.Task
			if err := mqtt.Unmarshal(line, &t); err != nil {
				outcome <- taskOutcome{Line: number, ID: t.ID, Error: err.Error(), bad: true}
				return
			}
			go func() {
				result, err := doWithin(ctx, timeout, a, t.Kind, t.Data)
				o := taskOutcome{Line: number, ID: t.ID, OK: true, Mode: mqtt.Local, Data: append([]byte{}, result.Data...)}
				if err != nil {
					o = taskOutcome{Line: number, ID: t.ID, Error: err.Error()}
				} else if result.Offloaded {
					o.Mode = mqtt.Offload
				}
				outcome <- o
			}()
		})
	}()

	out := json.NewEncoder(con.out)
	out.SetEscapeHTML(false)
	var all, failed int
	var first taskOutcome // that failed
	for {
		var next chan taskOutcome
		select {
		case next = <-pending:
		case <-ctx.Done():
			if len(pending) > 0 {
				continue
			}
		}
		if next == nil {
			break
		}
		o := <-next
		if all++; !o.OK {
			if failed++; failed == 1 {
				first = o
			}
		}
		if err := out.Encode(o); err != nil {
			return err
		}
	}
	if ctx.Err() == nil && readErr != nil {
		return badInput(fmt.Errorf("--tasks: %w", readErr))
	}
	if failed == 0 {
		return nil
	}
	err := fmt.Errorf("%d of %d tasks failed; the first is on line %d: %s", failed, all, first.Line, first.Error)
	if first.bad {
		return badInput(err)
	}
	return err
}

// eachLine calls f with each line that is not blank, until ctx ends. A byte-order mark may announce UTF-16.
func eachLine(ctx context.Context, in io.Reader, f func(number int, line []byte)) error {
	lines := bufio.NewScanner(transform.NewReader(in, unicode.BOMOverride(transform.Nop)))
	lines.Buffer(nil, maxTaskLine)
	number := 1
	for ; ctx.Err() == nil && lines.Scan(); number++ {
		if line := bytes.TrimSpace(lines.Bytes()); len(line) > 0 {
			f(number, line)
		}
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		return fmt.Errorf("line %d is longer than %d bytes; a task's data may have %d", number, maxTaskLine, mqtt.MaxTaskData)
	}
	return lines.Err()
}

// runLoad keeps a backlog of random tasks until ctx ends, and prints what became of them. One offloaded
// result in checkEvery is computed here too, which keeps most of the work off this machine.
func runLoad(ctx context.Context, con *console, a *device.Agent, kind kinds.Kind) error {
	const checkEvery = 16
	var local, offloaded, failed atomic.Int64
	var wg sync.WaitGroup
	for range openTasks {
		wg.Go(func() {
			for ctx.Err() == nil {
				data := make([]byte, loadBytes)
				rand.Read(data)
				binary.LittleEndian.PutUint32(data, loadRounds)
				result, err := a.Do(ctx, kind.Name, data)
				switch {
				case err != nil:
				case !result.Offloaded:
					local.Add(1)
				case offloaded.Add(1)%checkEvery == 1:
					if want, _ := kind.Run(ctx, data); !bytes.Equal(result.Data, want) {
						err = fmt.Errorf("the gateway's result is %x, and this machine's is %x", result.Data, want)
					}
				}
				if err != nil && ctx.Err() == nil && failed.Add(1) == 1 {
					con.log.Warn("device: a task failed", "error", err)
				}
			}
		})
	}
	wg.Wait()
	fmt.Fprintf(con.out, "%d tasks ran here, %d were offloaded, and %d failed\n", local.Load(), offloaded.Load(), failed.Load())
	if failed.Load() > 0 {
		return errors.New("some tasks failed")
	}
	return nil
}
