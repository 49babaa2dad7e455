package mqtt

import (
	"bytes"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Client publishes and subscribes on any topic, with the same care for the connection as the other
// clients. Payloads are at most 1 MiB. Its default client id is random.
type Client struct{ anyTopic }

// anyTopic gives a connection Subscribe and Publish.
type anyTopic struct {
	*conn
	deliveries *fairQueue[func()]
}

// Delivery is a message on a subscribed topic. The handler may keep Payload.
type Delivery struct {
	Topic    string
	Payload  []byte
	Retained bool // it was on the broker before the subscription
}

// NewClient returns a client without subscriptions.
func NewClient(o Options) (*Client, error) {
	c, err := newConn(o, randomID())
	if err != nil {
		return nil, err
	}
	return &Client{anyTopic{c, c.newInbox()}}, nil
}

// Subscribe has handle called with each message that matches filter, which may begin with
// $share/GROUP/. Handlers run one at a time. Up to 4 MiB of messages wait for each, and more are
// dropped and counted. Call it before Run.
func (c *anyTopic) Subscribe(filter string, handle func(Delivery)) {
	c.subscriptions = append(c.subscriptions, subscription{filter, func(in incoming) {
		if err := checkSize("the message", len(in.payload), maxPayload); err != nil {
			c.drop(dropOversized, in.topic, err)
			return
		}
		c.deliver(c.deliveries, filter, largeLane, in, func() { handle(Delivery{in.topic, in.payload, in.retained}) })
	}})
}

// SetWill makes payload the topic's retained value when the client stops or vanishes. An empty
// payload clears the topic. Call it before Run.
func (c *Client) SetWill(topic string, payload []byte) error {
	err := checkPublish(topic, payload)
	if err == nil {
		c.will = outgoing{topic, bytes.Clone(payload), true}
	}
	return err
}

// Publish queues a copy of a message, which is sent at most once. A topic's messages keep their
// order. Without a connection it returns [ErrDown], and with too much queued, [ErrFull].
func (c *anyTopic) Publish(topic string, payload []byte) error {
	if err := checkPublish(topic, payload); err != nil {
		return err
	}
	return c.enqueue(largeLane, outgoing{topic: topic, payload: bytes.Clone(payload)})
}

// Retain makes a copy of payload the topic's retained value, now and after every connect. Only
// the latest value is sent. An empty payload clears the topic.
func (c *Client) Retain(topic string, payload []byte) error {
	err := checkPublish(topic, payload)
	if err == nil {
		c.retain(topic, bytes.Clone(payload))
	}
	return err
}

// checkPublish refuses what would make a broker close the connection.
func checkPublish(topic string, payload []byte) error {
	if topic == "" || len(topic) > maxMessage || strings.ContainsAny(topic, "+#") || !utf8.ValidString(topic) || strings.ContainsFunc(topic, unicode.IsControl) {
		return fmt.Errorf("topic %.80q must be 1 to %d bytes of text without + and #", topic, maxMessage)
	}
	return checkSize("the message", len(payload), maxPayload)
}
