package world

import (
	"testing"

	"github.com/wpmec/wpmec/firmware/air"
	"github.com/wpmec/wpmec/mqtt"
)

func TestResultsAreComparedWithTheDevicesOwn(t *testing.T) {
	var work Work
	r := taskRunner{count: work.add}
	for id := range uint64(3) {
		r.awaited = append(r.awaited, awaited{mqtt.NumberID(id), []byte("right")})
	}
	for _, result := range []mqtt.Result{
		{ID: mqtt.NumberID(0), OK: true, Data: []byte("right")},
		{ID: mqtt.NumberID(0), OK: true, Data: []byte("right")},
		{ID: mqtt.NumberID(1), OK: true, Data: []byte("wrong")},
		{ID: mqtt.NumberID(2), Error: "the queue is full"},
		{ID: mqtt.NumberID(9), OK: true},
	} {
		r.check(result)
	}
	if work != (Work{OffloadTasks: 1, WrongTasks: 2}) {
		t.Errorf("%+v", work)
	}
}

func TestReportHasTheSizeThatItsSlotIsMadeFor(t *testing.T) {
	packet, err := air.NewCodec(air.NewKey()).Seal(nil, air.Stamp{}, &air.Report{Obeys: true, HasDone: true})
	if err != nil || len(packet) != paperReportSize {
		t.Errorf("%d bytes: %v", len(packet), err)
	}
}
