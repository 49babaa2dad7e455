package mqtt

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
)

// Errors of sending. The message is dropped and counted.
var (
	ErrDown = errors.New("mqtt: there is no connection to the broker")
	ErrFull = errors.New("mqtt: the queue to the broker is full")
)

// incoming is a message from the broker.
type incoming struct {
	topic    string
	payload  []byte
	retained bool
}

// outgoing is a message to the broker. Nothing else refers to its payload.
type outgoing struct {
	topic   string
	payload []byte
	retain  bool
}

// subscription is renewed at each connect. receive runs on paho's goroutine, and must not block.
type subscription struct {
	filter  string
	receive func(incoming) // nil: the conn's
}

// conn is the part that all clients share: one connection to a broker, kept up by Run.
type conn struct {
	options Options
	log     quietLog
	count   counters

	// Set before Run.
	subscriptions []subscription
	receive       func(incoming)
	will          outgoing                     // retained; also published at a clean stop
	onConnect     func()                       // must not block
	urgent        func(*wire) (outgoing, bool) // messages that are made as they are sent
	inboxes       []*fairQueue[func()]         // each is served by a goroutine of its own

	outbox   *fairQueue[outgoing]
	retained retainedSet
	running  atomic.Bool

	mu        sync.Mutex
	open      bool          // the outbox takes messages
	connected chan struct{} // closed while subscribed
	lastError error
}

func newConn(o Options, defaultID string) (*conn, error) {
	if err := o.Check(); err != nil {
		return nil, err
	}
	o.ClientID = cmp.Or(o.ClientID, defaultID)
	o.KeepAlive = cmp.Or(o.KeepAlive, defaultKeepAlive)
	o.Log = cmp.Or(o.Log, slog.New(slog.DiscardHandler))
	if o.Go == nil {
		o.Go = func(f func()) { go f() }
	}
	return &conn{
		options:   o,
		log:       quietLog{to: o.Log, kinds: map[string]logKind{}},
		outbox:    newFairQueue[outgoing](),
		retained:  retainedSet{values: map[string]*retainedValue{}},
		connected: make(chan struct{}),
	}, nil
}

// newInbox returns a queue of calls that Run makes one after the other.
func (c *conn) newInbox() *fairQueue[func()] {
	inbox := newFairQueue[func()]()
	c.inboxes = append(c.inboxes, inbox)
	return inbox
}

// Run connects, and reconnects after every fault, until ctx ends. It then disconnects within a
// second, waits for running handlers, and returns nil. Call it once.
func (c *conn) Run(ctx context.Context) error {
	if c.running.Swap(true) {
		return errors.New("mqtt: Run was called twice")
	}
	if c.options.InClear() {
		c.log.say(slog.LevelWarn, "mqtt: the password crosses the network in clear; use a tls:// broker", "broker", c.options.Broker)
	}
	var handlers sync.WaitGroup
	for _, inbox := range c.inboxes {
		handlers.Add(1)
		c.options.Go(func() {
			defer handlers.Done()
			serve(ctx, inbox)
		})
	}
	c.keepConnected(ctx)
	handlers.Wait()
	return nil
}

func serve(ctx context.Context, inbox *fairQueue[func()]) {
	for ctx.Err() == nil {
		if call, ok := inbox.take(); ok {
			call()
			continue
		}
		select {
		case <-inbox.wake:
		case <-ctx.Done():
		}
	}
}

// Connected reports whether the client is connected and subscribed. That can change at any moment.
func (c *conn) Connected() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return isClosed(c.connected)
}

// WaitConnected waits until the client is connected and subscribed. If ctx ends first, the error
// says why the last attempt failed.
func (c *conn) WaitConnected(ctx context.Context) error {
	c.mu.Lock()
	connected := c.connected
	c.mu.Unlock()
	select {
	case <-connected:
		return nil
	case <-ctx.Done():
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return fmt.Errorf("no connection to the broker %s: %w", c.options.Broker, cmp.Or(c.lastError, ctx.Err()))
}

func isClosed(ch <-chan struct{}) bool {
	select {
	case <-ch:
		return true
	default:
		return false
	}
}

// enqueue puts a live message in the outbox, in a lane of its topic's own.
func (c *conn) enqueue(room int, m outgoing) error { return c.enqueueIn(m.topic, room, m) }

func (c *conn) enqueueIn(lane string, room int, m outgoing) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.open {
		c.count.dropped[dropDown].Add(1)
		return ErrDown
	}
	if !c.outbox.put(lane, room, len(m.payload), m) {
		c.count.dropped[dropBacklog].Add(1)
		return ErrFull
	}
	return nil
}

func (c *conn) send(topic string, room int, m Message) error {
	payload, err := Marshal(m)
	if err != nil {
		return err
	}
	return c.enqueue(room, outgoing{topic: topic, payload: payload})
}

// retain makes payload the topic's retained value, now and after every connect.
func (c *conn) retain(topic string, payload []byte) {
	c.retained.set(topic, payload)
	signal(c.outbox.wake)
}

func (c *conn) retainMessage(topic string, m Message) error {
	payload, err := Marshal(m)
	if err == nil {
		c.retain(topic, payload)
	}
	return err
}

// accept parses a message that must be live, or drops it.
func (c *conn) accept(in incoming, into Message) bool {
	if in.retained {
		c.drop(dropRetained, in.topic, nil)
		return false
	}
	return c.parse(in, into)
}

func (c *conn) parse(in incoming, into Message) bool {
	err := Unmarshal(in.payload, into)
	if err != nil {
		c.drop(reasonFor(err), in.topic, err)
	}
	return err == nil
}

// deliver queues the call that handles a message, in the lane key.
func (c *conn) deliver(inbox *fairQueue[func()], key string, room int, in incoming, call func()) bool {
	ok := inbox.put(key, room, len(in.payload), call)
	if !ok {
		c.drop(dropOverflow, in.topic, nil)
	}
	return ok
}
