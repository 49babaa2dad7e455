package tasks

import (
	"encoding/json"
	"time"

	"github.com/wpmec/wpmec/mqtt"
)

// Version is the "v" of the messages between a gateway and its workers.
const Version = 1

// Heartbeat is the longest time between a worker's statuses.
const Heartbeat = time.Second

// WorkTopic carries each [Offer] of a kind. Workers share their subscription to it.
func WorkTopic(gateway, kind string) string { return mqtt.Topics(gateway).Root() + "work/" + kind }

// WorkerTopic carries a worker's [Status]. An empty payload, which is its will, says that it has gone.
func WorkerTopic(gateway, worker string) string {
	return mqtt.Topics(gateway).Root() + "worker/" + worker
}

// Offer goes from the gateway to any one worker.
type Offer struct {
	V         int    `json:"v"`
	Job       string `json:"job"` // new for each offer
	Data      []byte `json:"data"`
	TimeoutMS int64  `json:"timeout_ms"`
}

// Status goes from a worker to the gateway: at each heartbeat, and when it takes or ends a job. One
// topic keeps these in order, so a job that leaves Jobs without a Reply is lost.
type Status struct {
	V       int      `json:"v"`
	Threads int      `json:"threads"`
	Kinds   []string `json:"kinds"`
	Jobs    []string `json:"jobs,omitempty"` // those that it is running
	Reply   *Reply   `json:"reply,omitempty"`
}

// Reply is a worker's answer to an offer.
type Reply struct {
	Job   string `json:"job"`
	OK    bool   `json:"ok"`
	Busy  bool   `json:"busy,omitempty"` // the worker had no free thread, and did not take the job
	Data  []byte `json:"data,omitempty"`
	Error string `json:"error,omitempty"`
}

// Bus is a connection to the broker. Publish does not block.
type Bus interface {
	Subscribe(filter string, handle func(mqtt.Delivery))
	Publish(topic string, payload []byte) error
}

// Send publishes an [Offer] or a [Status].
func Send(bus Bus, topic string, message any) error {
	payload, err := json.Marshal(message)
	if err != nil {
		return err
	}
	return bus.Publish(topic, payload)
}
