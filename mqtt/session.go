package mqtt

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"time"

	paho "github.com/eclipse/paho.mqtt.golang"
)

const (
	timeout    = 5 * time.Second        // for a connect, a write and an acknowledgement
	stallAfter = 500 * time.Millisecond // of silence after a probe
	farewell   = 500 * time.Millisecond // for the last messages at a clean stop
	// handOver is how long paho may block in Publish or Subscribe, which it does to the end if the
	// connection dies just then. It never waits there for the network: see [session.publish].
	handOver   = 750 * time.Millisecond
	maxUnacked = 32
	refused    = 0x80 // in a SUBACK
)

var errStalled = fmt.Errorf("the broker did not answer within %v", timeout)

// session is one connection, from the dial to its end.
//
// Subscriptions and live messages use QoS 0: a clean session has nothing to redeliver, and no broker
// then queues a schedule for later. Retained state uses QoS 1, with a cap on what is in flight.
type session struct {
	*conn
	wire     *wire
	client   paho.Client
	unacked  []unacked
	panicked chan any
}

type unacked struct {
	token paho.Token
	due   time.Time
}

// runSession returns why the connection ended, and how long it lived: a negative time if it never did.
func (c *conn) runSession(ctx context.Context) (lived time.Duration, err error) {
	dialing, cancel := context.WithTimeout(ctx, timeout)
	w, err := c.options.dial(dialing)
	cancel()
	if err != nil {
		return -1, err
	}
	s := &session{conn: c, wire: w, panicked: make(chan any, 1)}
	s.client = paho.NewClient(s.pahoOptions())
	defer s.close()

	abort := context.AfterFunc(ctx, func() { _ = w.fail(ctx.Err()) })
	err = s.handshake()
	abort()
	if err != nil {
		_ = w.fail(err)
		return -1, err
	}
	defer context.AfterFunc(ctx, func() {
		select {
		case <-time.After(farewell):
			_ = w.fail(ctx.Err())
		case <-w.dead:
		}
	})()
	began := time.Now()
	err = s.pump(ctx)
	return time.Since(began), w.fail(err)
}

func (s *session) pahoOptions() *paho.ClientOptions {
	o := &s.options
	log := slog.New(slog.DiscardHandler)
	if o.Log.Enabled(context.Background(), slog.LevelDebug) {
		log = o.Log
	}
	p := paho.NewClientOptions().AddBroker("tcp://wire").
		SetCustomOpenConnectionFn(func(*url.URL, paho.ClientOptions) (net.Conn, error) { return s.wire, nil }).
		SetProtocolVersion(4).SetClientID(o.ClientID).SetUsername(o.Username).SetPassword(o.Password).
		SetAutoReconnect(false).SetConnectTimeout(timeout).SetWriteTimeout(handOver).
		SetKeepAlive(o.KeepAlive).SetPingTimeout(timeout).SetMaxIncomingPacketSize(maxPacket).
		SetDefaultPublishHandler(s.handler(s.receive)).SetConnectionLostHandler(nil).SetLogger(log)
	if s.will.topic != "" {
		p.SetBinaryWill(s.will.topic, s.will.payload, 1, true)
	}
	return p
}

// handler adapts receive to paho. A panic moves to Run's goroutine, whose caller can catch it.
func (s *session) handler(receive func(incoming)) paho.MessageHandler {
	return func(_ paho.Client, m paho.Message) {
		defer func() {
			if p := recover(); p != nil && len(s.panicked) == 0 {
				s.panicked <- p
				_ = s.wire.fail(errors.New("a handler panicked"))
			}
		}()
		s.count.received.Add(1)
		if receive != nil {
			receive(incoming{m.Topic(), m.Payload(), m.Retained()})
		}
	}
}

func (s *session) handshake() error {
	connect := s.client.Connect()
	<-connect.Done() // by the connect timeout, or as soon as the wire fails
	if err := connect.Error(); err != nil {
		return fmt.Errorf("the broker did not accept the connection: %w", err)
	}
	s.mu.Lock()
	s.open = true
	s.mu.Unlock()
	for _, sub := range s.subscriptions {
		var route paho.MessageHandler
		if sub.receive != nil {
			route = s.handler(sub.receive)
		}
		token := s.client.Subscribe(sub.filter, 0, route)
		if err := s.await(token); err != nil {
			return fmt.Errorf("subscribing to %s: %w", sub.filter, err)
		}
		for _, code := range token.(*paho.SubscribeToken).Result() {
			if code == refused {
				return fmt.Errorf("the broker refused the subscription to %s: check its access rules", sub.filter)
			}
		}
	}
	s.retained.resend()
	if s.onConnect != nil {
		s.onConnect()
	}
	s.count.connects.Add(1)
	s.mu.Lock()
	close(s.connected)
	s.lastError = nil
	s.mu.Unlock()
	s.log.say(slog.LevelInfo, "mqtt: connected", "broker", s.options.Broker, "client_id", s.options.ClientID)
	return nil
}

func (s *session) await(token paho.Token) error {
	select {
	case <-token.Done():
		return token.Error()
	case <-s.wire.dead:
		return s.wire.fail(nil)
	case <-time.After(timeout):
		return errStalled
	}
}

// close drops what was not sent, and ends paho's goroutines. The wire is dead by now.
func (s *session) close() {
	s.mu.Lock()
	s.open = false
	if isClosed(s.connected) {
		s.connected = make(chan struct{})
	}
	s.mu.Unlock()
	for _, ok := s.outbox.take(); ok; _, ok = s.outbox.take() {
		s.count.dropped[dropDown].Add(1)
	}
	s.disconnect()
	if len(s.panicked) > 0 {
		panic(<-s.panicked)
	}
}

func (s *session) disconnect() { s.client.Disconnect(uint(farewell.Milliseconds() / 2)) }
