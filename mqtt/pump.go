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
	if len(s.unacked) < maxUnacked {
		if m, ok := s.retained.take(); ok {
			sent = true
			s.unacked = append(s.unacked, unacked{s.client.Publish(m.topic, 1, true, m.payload), time.Now().Add(timeout)})
			s.count.published.Add(1)
		}
	}
	if s.urgent != nil {
		if m, ok := s.urgent(s.wire); ok {
			if sent, err = true, s.publish(m); err != nil {
				return sent, err
			}
		}
	}
	if m, ok := s.outbox.take(); ok {
		return true, s.publish(m)
	}
	return sent, nil
}

// publish returns once m is written, which the wire's deadline bounds.
func (s *session) publish(m outgoing) (err error) {
	token := s.client.Publish(m.topic, 0, false, m.payload)
	select {
	case <-token.Done():
		err = token.Error()
	case <-s.wire.dead:
		err = s.wire.fail(nil)
	}
	if err != nil {
		s.count.dropped[dropDown].Add(1)
	} else {
		s.count.published.Add(1)
	}
	return err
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
		if err := s.await(s.client.Publish(s.will.topic, 1, true, s.will.payload)); err != nil {
			return err
		}
	}
	s.disconnect()
	return context.Canceled
}
