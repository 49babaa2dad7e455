package world

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/wpmec/wpmec/drivers/sx1276/sx1276emu"
	"github.com/wpmec/wpmec/tools/internal/bench"
)

const (
	// traceLag is how long an edge waits for earlier ones, which a busy host may tell of late.
	traceLag = 2 * time.Second
	maxEdges = 1 << 20 // that wait
)

type signal int

const (
	signalWPT signal = iota
	signalAir
)

var signalNames = [...]string{"wpt", "air"}

// edge is a sender's start (+1) or end (−1), in microseconds since the trace began.
type edge struct {
	us     int64
	signal signal
	step   int
}

// trace is a logic analyser on the transmitter's pin and the air. Edges reach it out of order.
type trace struct {
	began time.Time

	mu       sync.Mutex
	arrived  []edge
	overflow bool

	// The writer alone uses these.
	out     *bufio.Writer
	waiting []edge
	written int64 // the time of the last row
	senders [2]int
	high    [2]bool
}

func newTrace(out io.Writer, board *bench.Bench) *trace {
	t := &trace{began: time.Now(), out: bufio.NewWriter(out)}
	fmt.Fprintln(t.out, "unix_us,signal,level")
	t.write(signalWPT, false)
	t.write(signalAir, false)
	board.ObservePin(func(at time.Time, high bool) {
		step := -1
		if high {
			step = 1
		}
		t.add(t.edge(at, signalWPT, step))
	})
	board.Air.Observe(func(p sx1276emu.Transmission) { t.onAir(p.Start, p.End) })
	return t
}

func (t *trace) edge(at time.Time, s signal, step int) edge {
	return edge{at.Sub(t.began).Microseconds(), s, step}
}

// onAir notes that something is sent. t may be nil.
func (t *trace) onAir(from, to time.Time) {
	if t != nil {
		t.add(t.edge(from, signalAir, 1), t.edge(to, signalAir, -1))
	}
}

func (t *trace) add(edges ...edge) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.overflow = t.overflow || len(t.arrived) >= maxEdges; !t.overflow {
		t.arrived = append(t.arrived, edges...)
	}
}

// follow writes edges as they settle, until ctx ends.
func (t *trace) follow(ctx context.Context) error {
	for tick := time.Tick(traceLag / 2); ; {
		select {
		case <-ctx.Done():
			return nil
		case <-tick:
			if err := t.flush(time.Now().Add(-traceLag)); err != nil {
				return err
			}
		}
	}
}

// finish writes the rest. The devices have stopped, so what they meant to send is cut off.
func (t *trace) finish() error {
	now := time.Now()
	if err := t.flush(now); err != nil || !t.high[signalAir] {
		return err
	}
	t.written = now.Sub(t.began).Microseconds()
	t.write(signalAir, false)
	return t.drain()
}

// flush writes the changes of level up to a time. Of those in one microsecond, falls come first.
func (t *trace) flush(until time.Time) error {
	t.mu.Lock()
	t.waiting, t.arrived = append(t.waiting, t.arrived...), t.arrived[:0]
	overflow := t.overflow
	t.mu.Unlock()
	if overflow {
		return errors.New("the trace: its file takes edges more slowly than they come")
	}
	slices.SortStableFunc(t.waiting, func(a, b edge) int { return cmp.Compare(a.us, b.us) })
	last, n := until.Sub(t.began).Microseconds(), 0
	for n < len(t.waiting) && t.waiting[n].us <= last {
		t.written = max(t.written, t.waiting[n].us)
		for ; n < len(t.waiting) && t.waiting[n].us <= t.written; n++ {
			t.senders[t.waiting[n].signal] += t.waiting[n].step
		}
		for _, level := range [...]bool{false, true} {
			for s, senders := range t.senders {
				if senders > 0 == level && t.high[s] != level {
					t.write(signal(s), level)
				}
			}
		}
	}
	t.waiting = slices.Delete(t.waiting, 0, n)
	return t.drain()
}

func (t *trace) write(s signal, high bool) {
	level := 0
	if t.high[s] = high; high {
		level = 1
	}
	fmt.Fprintf(t.out, "%d,%s,%d\n", t.began.UnixMicro()+t.written, signalNames[s], level)
}

func (t *trace) drain() error {
	if err := t.out.Flush(); err != nil {
		return fmt.Errorf("the trace: %w", err)
	}
	return nil
}
