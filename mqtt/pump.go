package mqtt

import (
	"context"
	"time"
)

// pump writes to the broker until the connection or ctx ends.
func (s *session) pump(ctx context.Context) error {
	for !isClosed(s.wire.dead) {
		if ctx.Err() != nil {
			return s.sayGoodbye()
		}
		sent, err := s.sendRound()
		if err == nil && !sent {
			err = s.idle(ctx)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// sendRound sends a message from each source that has one, so that none waits for another's burst.
func (s *session) sendRound() (sent bool, err error) {
	for len(s.unacked) > 0 && isClosed(s.unacked[0].token.Done()) {
		if err := shift(&s.unacked).token.Error(); err != nil {
			return false, err
		}
	}
	sources := [...]func() (outgoing, bool){s.takeRetained, s.takeUrgent, s.outbox.take}
	for _, take := range sources {
		if m, ok := take(); ok {
			if sent, err = true, s.publish(m); err != nil {
				break
			}
		}
	}
	return sent, err
}

func (s *session) takeRetained() (outgoing, bool) {
	if len(s.unacked) >= maxUnacked {
		return outgoing{}, false
	}
	return s.retained.take()
}

func (s *session) takeUrgent() (outgoing, bool) {
	if s.urgent == nil {
		return outgoing{}, false
	}
	return s.urgent(s.wire)
}

// publish returns once m is written, which the wire's deadline bounds. So paho never holds more
// than one message, and is always ready for the next.
func (s *session) publish(m outgoing) error {
	var qos byte
	if m.retain {
		qos = 1
	}
	token := s.client.Publish(m.topic, qos, m.retain, m.payload)
	if err := token.Error(); err != nil {
		_ = s.wire.fail(err)
	}
	select {
	case <-s.wire.wrote:
	case <-s.wire.dead:
		if !m.retain {
			s.count.dropped[dropDown].Add(1)
		}
		return s.wire.fail(nil)
	}
	s.count.published.Add(1)
	if m.retain {
		s.unacked = append(s.unacked, unacked{token, time.Now().Add(timeout)})
	}
	return nil
}

// idle waits until there may be more to do.
func (s *session) idle(ctx context.Context) error {
	var acked <-chan struct{}
	var overdue <-chan time.Time
	if len(s.unacked) > 0 {
		acked, overdue = s.unacked[0].token.Done(), time.After(time.Until(s.unacked[0].due))
	}
	select {
	case <-overdue:
		if !isClosed(acked) {
			return errStalled
		}
	case <-acked:
	case <-s.outbox.wake:
	case <-s.wire.dead:
	case <-ctx.Done():
	}
	return nil
}

// sayGoodbye sends what is queued, and then the will, which a broker discards at a DISCONNECT.
// If that takes too long the wire is cut, and the broker publishes the will itself.
func (s *session) sayGoodbye() error {
	for sent := true; sent; {
		var err error
		if sent, err = s.sendRound(); err != nil {
			return err
		}
	}
	if s.will.topic != "" {
		if err := s.publish(s.will); err != nil {
			return err
		}
		if err := s.await(s.unacked[len(s.unacked)-1].token); err != nil {
			return err
		}
	}
	s.disconnect()
	return context.Canceled
}
