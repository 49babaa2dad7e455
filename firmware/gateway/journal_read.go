package gateway

import (
	"github.com/wpmec/wpmec/firmware/internal/journal"
	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/scheduler"
)

type (
	// Journal reads what a gateway has recorded: its Runs, and each run's Frames, Events, Devices,
	// Configs and Totals. Close tells of damaged frames that were left out.
	Journal = journal.Reader
	// JournalRun is the frames of one start of a gateway under one label.
	JournalRun = journal.Run
	// JournalEvent is something that happened to a gateway.
	JournalEvent = journal.Event
	// JournalSpan is the time from Since up to Until. A zero time sets no limit.
	JournalSpan = journal.Span
)

// OpenJournal opens the journal in a state directory, or the file of one. A gateway may be writing it,
// and the caller needs no right to write.
func OpenJournal(path string) (*Journal, error) { return journal.Open(path) }

// ScheduleOf returns a plan as it is published, but for what is added at sending: boot and starts_in_us.
func ScheduleOf(plan *scheduler.Plan) mqtt.Schedule {
	var p publisher
	p.convert(plan)
	return p.schedule
}
