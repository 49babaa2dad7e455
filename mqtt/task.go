package mqtt

import (
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
)

// Task is work that a device offloads.
type Task struct {
	envelope
	ID   ID     `json:"id,omitzero"`
	Kind string `json:"kind"`
	Data []byte `json:"data,omitzero"` // at most MaxTaskData
}

func (*Task) limit() int { return maxTaskMessage }

func (t *Task) check() error {
	if t.Kind == "" {
		return errors.New("the task has no kind")
	}
	return cmp.Or(checkText("kind", t.Kind, maxText), checkSize("the task's data", len(t.Data), MaxTaskData))
}

// parseTask reads a task. If that fails, answerable says whether the payload was meant as a task
// of this version, and so deserves an error result; the task then holds its id alone.
func parseTask(payload []byte) (t Task, answerable bool, err error) {
	if err = Unmarshal(payload, &t); err == nil {
		return t, true, nil
	}
	if at, ok := errors.AsType[base64.CorruptInputError](err); ok {
		err = fmt.Errorf("data is not base64 at character %d", int64(at))
	}
	id, ok := salvageID(payload)
	return Task{ID: id}, errors.Is(err, errOversized) || ok && (id != ID{} || t.Kind != ""), err
}

// salvageID returns the id of a message that is otherwise at fault.
func salvageID(payload []byte) (ID, bool) {
	var head Ping
	err := decode(payload, &head)
	return head.ID, err == nil
}

// Result answers a [Task], with Data if OK and with Error if not.
type Result struct {
	envelope
	ID        ID     `json:"id,omitzero"`
	OK        bool   `json:"ok"`
	Data      []byte `json:"data,omitzero"` // at most MaxTaskData
	Error     string `json:"error,omitzero"`
	OutOfSlot bool   `json:"out_of_slot,omitzero"` // the task came outside the device's slot
}

func (*Result) limit() int { return maxTaskMessage }

func (r *Result) check() error {
	if !r.OK && r.Error == "" {
		return errors.New("the result is not ok, and has no error")
	}
	return checkSize("the result's data", len(r.Data), MaxTaskData)
}
