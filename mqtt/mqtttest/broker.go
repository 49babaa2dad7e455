// Package mqtttest has brokers for tests: one in memory, which works on the virtual time of
// testing/synctest and can be made to fail, and a real Mosquitto on a loopback port.
package mqtttest

import (
	"context"
	"errors"
	"net"
	"slices"
	"sync"
	"time"
)

// Faults are the ways in which a [Broker] misbehaves. The zero value is a healthy broker.
type Faults struct {
	Down         bool          // connections are cut and refused; no will is published
	Stall        bool          // nothing is read, but connections stay open and what they buffer is kept
	NoAck        bool          // messages of QoS 1 are passed on, but never acknowledged
	ConnackDelay time.Duration // before the answer to a CONNECT
	Refuse       string        // a subscription to this filter is refused
}

// Message is a message that a [Broker] took.
type Message struct {
	Topic   string
	Payload []byte
	Retain  bool
}

// Broker is an MQTT 3.1.1 broker in memory, with retained messages, wills, keep-alive and $share.
// Every session is clean. It takes QoS 0 and 1 and delivers at QoS 0, and it drops messages for a
// client that is 32 MiB behind. Make it inside the synctest bubble that uses it.
type Broker struct {
	serving sync.WaitGroup

	mu       sync.Mutex
	faults   Faults
	changed  chan struct{} // closed when faults changes, or sessions are cut
	sessions map[*session]bool
	routes   routes
	retained map[string][]byte
	watchers []watcher
}

type watcher struct {
	filter string
	see    func(Message)
}

// NewBroker returns a running broker. Close it.
func NewBroker() *Broker {
	return &Broker{changed: make(chan struct{}), sessions: map[*session]bool{}, retained: map[string][]byte{}}
}

// Dial connects to the broker. It fits the Dial of mqtt.Options.
func (b *Broker) Dial(context.Context) (net.Conn, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.faults.Down {
		return nil, errors.New("connection refused")
	}
	near, far := newPipes()
	s := &session{broker: b, conn: far}
	b.sessions[s] = true
	b.serving.Go(s.serve)
	return near, nil
}

// SetFaults replaces the broker's faults.
func (b *Broker) SetFaults(f Faults) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.faults = f
	b.cutSessions(func(*session) bool { return f.Down }, false)
}

// Restart cuts every connection, and forgets the retained messages and the wills.
func (b *Broker) Restart() {
	b.mu.Lock()
	defer b.mu.Unlock()
	clear(b.retained)
	b.cutSessions(func(*session) bool { return true }, false)
}

// Cut breaks a client's connection as a failing network would, so that its will is published.
func (b *Broker) Cut(clientID string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.cutSessions(func(s *session) bool { return s.id == clientID }, true)
}

func (b *Broker) cutSessions(which func(*session) bool, wills bool) {
	for s := range b.sessions {
		if which(s) {
			b.end(s, wills)
		}
	}
	close(b.changed)
	b.changed = make(chan struct{})
}

// Close stops the broker, and waits for its goroutines.
func (b *Broker) Close() {
	b.SetFaults(Faults{Down: true})
	b.serving.Wait()
}

// Clients returns the ids of the connected clients, in order.
func (b *Broker) Clients() []string {
	b.mu.Lock()
	defer b.mu.Unlock()
	var ids []string
	for s := range b.sessions {
		if s.id != "" {
			ids = append(ids, s.id)
		}
	}
	slices.Sort(ids)
	return ids
}

// Retained returns a topic's retained payload, or nil.
func (b *Broker) Retained(topic string) []byte {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.retained[topic]
}

// Publish passes a message on as if a client had sent it, whatever the faults.
func (b *Broker) Publish(m Message) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.publish(m)
}

// Watch has see called with every later message that matches filter, one at a time and across
// restarts. see must neither block nor call the broker.
func (b *Broker) Watch(filter string, see func(Message)) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.watchers = append(b.watchers, watcher{filter, see})
}

// publish is called with b.mu held.
func (b *Broker) publish(m Message) {
	if m.Retain && len(m.Payload) == 0 {
		delete(b.retained, m.Topic)
	} else if m.Retain {
		b.retained[m.Topic] = m.Payload
	}
	for _, w := range b.watchers {
		if matches(w.filter, m.Topic) {
			w.see(m)
		}
	}
	var packet []byte
	b.routes.each(m.Topic, func(s *session) {
		if packet == nil {
			packet = publishPacket(m.Topic, m.Payload, false)
		}
		s.write(packet)
	})
}

// end closes a session, if it is still open. It is called with b.mu held.
func (b *Broker) end(s *session, will bool) {
	if !b.sessions[s] {
		return
	}
	delete(b.sessions, s)
	for _, filter := range s.filters {
		b.routes.remove(filter, s)
	}
	s.conn.Close()
	if will && s.will != nil {
		b.publish(*s.will)
	}
}
