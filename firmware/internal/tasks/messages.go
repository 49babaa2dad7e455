package tasks

import "time"

// Version is the "v" of the messages between a gateway and its workers.
const Version = 1

// Heartbeat is the longest time between a worker's statuses.
const Heartbeat = time.Second

// Offer goes from the gateway to any one worker, on work/<kind>.
type Offer struct {
	V         int    `json:"v"`
	Job       string `json:"job"` // new for each offer
	Data      []byte `json:"data"`
	TimeoutMS int64  `json:"timeout_ms"`
}

// Status goes from a worker to the gateway, on worker/<id>/status: at each heartbeat, and when it takes
// a job. One with no threads, which is also the worker's will, says that it has gone.
type Status struct {
	V       int      `json:"v"`
	Threads int      `json:"threads"`
	Kinds   []string `json:"kinds,omitempty"`
	Jobs    []string `json:"jobs,omitempty"` // taken, and not yet replied to
}

// Reply goes from a worker to the gateway, on worker/<id>/result.
type Reply struct {
	V     int    `json:"v"`
	Job   string `json:"job"`
	OK    bool   `json:"ok"`
	Busy  bool   `json:"busy,omitempty"` // the worker had no free thread, and did not take the job
	Data  []byte `json:"data,omitempty"`
	Error string `json:"error,omitempty"`
}
