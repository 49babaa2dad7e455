package mqtt

import (
	"bytes"
	"slices"
	"sync"
)

// retainedSet keeps the latest value of each retained topic, and which of them are yet to be sent.
type retainedSet struct {
	mu     sync.Mutex
	values map[string]*retainedValue
	all    []*retainedValue // in the order of their first setting
	unsent []*retainedValue
}

type retainedValue struct {
	topic   string
	payload []byte // empty: the broker is to forget the topic
	unsent  bool
}

func (s *retainedSet) set(topic string, payload []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	v := s.values[topic]
	if v == nil {
		v = &retainedValue{topic: topic}
		s.values[topic], s.all = v, append(s.all, v)
	} else if bytes.Equal(v.payload, payload) {
		return
	}
	v.payload = payload
	if !v.unsent {
		v.unsent, s.unsent = true, append(s.unsent, v)
	}
}

// resend marks every value as unsent, for a broker that may have lost them.
func (s *retainedSet) resend() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.unsent = slices.Clone(s.all)
	for _, v := range s.all {
		v.unsent = true
	}
}

func (s *retainedSet) take() (outgoing, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.unsent) == 0 {
		return outgoing{}, false
	}
	v := shift(&s.unsent)
	v.unsent = false
	if len(v.payload) == 0 {
		delete(s.values, v.topic)
		s.all = slices.DeleteFunc(s.all, func(other *retainedValue) bool { return other == v })
	}
	return outgoing{v.topic, v.payload, true}, true
}
