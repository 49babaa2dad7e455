package metrics

import (
	"maps"
	"slices"

	"github.com/wpmec/wpmec/drivers/sx1276"
	"github.com/wpmec/wpmec/drivers/tx91501"
	"github.com/wpmec/wpmec/firmware/internal/journal"
	"github.com/wpmec/wpmec/firmware/internal/link"
	"github.com/wpmec/wpmec/firmware/internal/tasks"
	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/scheduler"
)

// Counts are what the gateway's parts count for themselves. A nil part is not in use.
type Counts struct {
	Running bool
	Paused  bool
	Trip    string // "" for none

	Frames      scheduler.Stats
	MQTT        mqtt.Stats
	Tasks       tasks.Stats
	Transmitter *tx91501.State
	Radio       *sx1276.Stats
	Link        *link.Stats
	Journal     *journal.Stats
}

// Drop counts the messages or packets that one part lost for one reason.
type Drop struct {
	Source string `json:"source"`
	Reason string `json:"reason"`
	Count  uint64 `json:"count"`
}

// Drops returns every reason of the parts in use, in a fixed order.
func (c *Counts) Drops() []Drop {
	drops := []Drop{{"scheduler", "report", c.Frames.DroppedReports}}
	for _, reason := range slices.Sorted(maps.Keys(c.MQTT.Dropped)) {
		drops = append(drops, Drop{"mqtt", reason, c.MQTT.Dropped[reason]})
	}
	if r := c.Radio; r != nil {
		drops = append(drops, Drop{"air", "corrupt", r.BadPackets})
	}
	if l := c.Link; l != nil {
		for reason, n := range l.Dropped {
			drops = append(drops, Drop{"air", link.Reason(reason).String(), n})
		}
		drops = append(drops, Drop{"air", "late", l.Late}, Drop{"air", "band_busy", l.BandBusy}, Drop{"air", "expired", l.Expired})
	}
	return drops
}

// Reconnects returns how often the broker was reached again after the first time.
func (c *Counts) Reconnects() uint64 { return max(c.MQTT.Connects, 1) - 1 }

func (c *Counts) collect(s *sink) {
	s.gauge("running", "1 while the frame loop runs.", truth(c.Running))
	s.gauge("paused", "1 while an operator has paused the gateway.", truth(c.Paused))
	s.gauge("transmitter_tripped", "1 while a trip keeps the transmitter off.", truth(c.Trip != ""))
	s.gauge("plan_failing", "1 while frames cannot be planned.", truth(c.Frames.PlanError != nil))
	s.count("frames", "Frames that have passed, the missed ones too.", c.Frames.Frames)
	s.count("frames_missed", "Frames whose plan was not ready, or for which the loop woke too late.", c.Frames.Missed)
	s.count("guard_overruns", "Switch-offs that came later than the guard.", c.Frames.Overruns)
	for _, d := range c.Drops() {
		s.count("dropped", "Messages and packets that were lost or refused.", d.Count, "source", d.Source, "reason", d.Reason)
	}

	s.gauge("mqtt_connected", "1 while the broker is connected.", truth(c.MQTT.Connected))
	s.count("mqtt_reconnects", "Connections to the broker after the first.", c.Reconnects())
	s.count("mqtt_connect_failures", "Attempts to connect that failed.", c.MQTT.Failures)
	s.count("mqtt_received", "Messages from the broker, the dropped ones too.", c.MQTT.Received)
	s.count("mqtt_published", "Messages written to the broker.", c.MQTT.Published)

	collectTasks(s, &c.Tasks)
	if t := c.Transmitter; t != nil {
		s.gauge("transmitter_on", "1 while the transmitter's pin is high.", truth(t.On))
		s.gauge("transmitter_duty_ratio", "The share of the duty limit's window in which the pin was high.", t.Duty)
		s.gauge("transmitter_current_amperes", "The latest supply current; 0 without a sensor.", t.Amps)
		s.counter("transmitter_on_seconds", "Time for which the pin was high.", t.OnTime.Seconds())
		s.count("transmitter_trips", "Trips.", t.Trips)
		s.count("transmitter_leases_expired", "Pulses that the driver ended, because the frame loop did not in time.", t.Expired)
	}
	if r := c.Radio; r != nil {
		s.count("radio_recoveries", "Times that the radio was set up again after a fault.", r.Recoveries)
		s.count("radio_recovery_failures", "Attempts at that which failed.", r.Failures)
		s.count("radio_restarts", "Restarts of a receiver that had locked on to noise.", r.Restarts)
		s.count("radio_missed_edges", "Packets that no edge of the interrupt pin announced.", r.MissedEdges)
	}
	if l := c.Link; l != nil {
		for kind, n := range map[string]uint64{"report": l.Reports, "fragment": l.Fragments, "ack": l.Acks} {
			s.count("air_received", "Packets that were accepted.", n, "kind", kind)
		}
		for kind, n := range map[string]uint64{"beacon": l.Beacons, "result": l.Results} {
			s.count("air_sent", "Packets that were sent.", n, "kind", kind)
		}
		s.count("air_reports_without_rssi", "Reports whose strength could not be read in time.", l.NoRSSI)
		s.count("air_tasks", "Tasks that were put together from their fragments.", l.Tasks)
		s.count("radio_errors", "Calls to the radio that failed.", l.RadioErrors)
	}
	if j := c.Journal; j != nil {
		s.gauge("journal_failing", "1 while the journal cannot record.", truth(j.Fault != ""))
		s.gauge("journal_size_bytes", "The journal's size on the disk.", float64(j.Bytes))
		s.gauge("journal_waiting_frames", "Frames that wait in memory to be written.", float64(j.Waiting))
		s.count("journal_errors", "Writes that failed or stalled.", j.Errors)
		s.count("journal_set_aside", "Damaged files that were set aside.", j.SetAside)
		s.count("journal_frames", "Frames that were recorded.", j.Frames)
		s.count("journal_lost_frames", "Frames that could not be recorded.", j.LostFrames)
		s.count("journal_lost_events", "Events that could not be recorded.", j.LostEvents)
	}
}

func collectTasks(s *sink, t *tasks.Stats) {
	for outcome, n := range map[string]uint64{
		"done": t.Done, "failed": t.Failed, "expired": t.Expired, "replaced": t.Replaced, "refused": t.Refused, "full": t.Full, "repeat": t.Repeats,
	} {
		s.count("tasks", "Offloaded tasks that have ended.", n, "outcome", outcome)
	}
	s.gauge("tasks_waiting", "Tasks in the queue.", float64(t.Waiting))
	s.gauge("tasks_running", "Tasks that are being computed.", float64(t.Running))
	s.gauge("tasks_held_bytes", "The data of waiting and running tasks.", float64(t.Bytes))
	s.gauge("workers", "Remote workers that are alive.", float64(t.Workers))
	s.count("tasks_out_of_slot", "Tasks that came outside their device's slot.", t.OutOfSlot)
	s.count("tasks_done_bytes", "The data of the tasks that are done.", t.DoneBytes)
	s.count("tasks_remote", "Tasks that a worker computed.", t.Remote)
	s.count("tasks_taken_back", "Times that a task was taken back from the workers.", t.Lost)
}
