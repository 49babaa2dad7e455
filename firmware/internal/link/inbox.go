package link

import (
	"slices"
	"time"

	"github.com/wpmec/wpmec/firmware/air"
)

// An inbox holds at most maxTasks tasks besides the oldest, which begin within span fragments of it.
const (
	maxTasks = 64
	span     = 1024
)

// task is a device's task, from its first fragment until its result is acknowledged.
type task struct {
	id      uint16
	kind    uint8
	have    []bool // by fragment
	missing int
	data    []byte    // until the task is whole
	touched time.Time // by its latest new fragment, or its answer
	astray  bool      // a fragment came outside the device's slot

	ref              uint64 // set when it is handed over
	answered, failed bool
	result           []byte
}

func (t *task) end() uint16 { return t.id + uint16(len(t.have)) }

// inbox holds one session's tasks. All that it tells the device follows from what it holds now,
// so it may drop anything: the device sends that again.
type inbox struct {
	ack   air.Ack // the device's latest
	tasks []*task // in the order of their fragments, without overlap
}

// offset returns how many fragments after the oldest task's first one seq comes.
func (in *inbox) offset(seq uint16) int { return int(seq - in.ack.Oldest) }

// settle takes in an acknowledgement, and drops the tasks that the device is done with.
// A step back drops them all, or it would make room for one more oldest task each time.
func (in *inbox) settle(a air.Ack) {
	if int16(a.Oldest-in.ack.Oldest) < 0 {
		in.tasks = nil
	}
	in.ack = a
	in.tasks = slices.DeleteFunc(in.tasks, func(t *task) bool { return in.offset(t.id) >= span })
}

// add stores a copy of a fragment, and returns its task, or why it was dropped.
func (in *inbox) add(f *air.Fragment, now time.Time) (*task, Reason) {
	start, count := in.offset(f.Task), int(f.Last)+1
	if int16(start) < 0 {
		return nil, Duplicate
	}
	i, found := slices.BinarySearchFunc(in.tasks, start, func(t *task, start int) int { return in.offset(t.id) - start })
	if !found {
		if start >= span || len(in.tasks) >= maxTasks && start != 0 {
			return nil, Overflow
		}
		if i > 0 && in.offset(in.tasks[i-1].end()) > start || i < len(in.tasks) && in.offset(in.tasks[i].id) < start+count {
			return nil, Malformed
		}
		in.tasks = slices.Insert(in.tasks, i, &task{
			id: f.Task, kind: f.Kind, have: make([]bool, count), missing: count, data: make([]byte, count*air.MaxData),
		})
	}
	t := in.tasks[i]
	switch {
	case len(t.have) != count || t.kind != f.Kind:
		return nil, Malformed
	case t.have[f.Index]:
		return nil, Duplicate
	}
	at := int(f.Index) * air.MaxData
	copy(t.data[at:], f.Data)
	if f.Index == f.Last {
		t.data = t.data[:at+len(f.Data)]
	}
	t.have[f.Index], t.touched = true, now
	t.missing--
	return t, accepted
}

// held says which fragments the device need not send.
func (in *inbox) held() air.Held {
	h := air.Held{Next: in.ack.Oldest}
	for _, t := range in.tasks {
		for i, have := range t.have {
			switch ahead := t.id + uint16(i) - h.Next; {
			case ahead > 32:
				return h
			case have && ahead == 0:
				h.Next++
			case have:
				h.Bits |= 1 << (ahead - 1)
			}
		}
	}
	return h
}

// results appends the pieces that are next in line, until dst has limit of them.
func (in *inbox) results(dst []air.Result, limit int) []air.Result {
	next, first := in.ack.Oldest, int(in.ack.Pieces)
	for _, t := range in.tasks {
		if t.id != next || !t.answered {
			break
		}
		count := air.Packets(len(t.result))
		if first >= count { // the device has more than there is: of an answer that was dropped since
			first = 0
		}
		for i := first; i < count; i++ {
			if len(dst) >= limit {
				return dst
			}
			data := t.result[i*air.MaxData : min((i+1)*air.MaxData, len(t.result))]
			dst = append(dst, air.Result{Task: t.id, Index: uint8(i), Last: i == count-1, Failed: t.failed, Data: data})
		}
		next, first = t.end(), 0
	}
	return dst
}

// expire drops the tasks that nothing has touched since the given time, and returns how many.
func (in *inbox) expire(since time.Time) int {
	before := len(in.tasks)
	in.tasks = slices.DeleteFunc(in.tasks, func(t *task) bool { return t.touched.Before(since) })
	return before - len(in.tasks)
}
