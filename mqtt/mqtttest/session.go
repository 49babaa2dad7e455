package mqtttest

import (
	"bufio"
	"bytes"
	"slices"
	"strings"
	"time"

	"github.com/eclipse/paho.mqtt.golang/packets"
)

const (
	maxBehind = 32 << 20
	refused   = 0x80 // in a SUBACK
)

// session is one connection. All but conn is guarded by the broker's lock.
type session struct {
	broker    *Broker
	conn      pipe
	id        string
	will      *Message
	filters   []string
	keepAlive time.Duration
}

func (s *session) serve() {
	b, in := s.broker, bufio.NewReader(s.conn)
	for open := true; open; {
		packet, err := packets.ReadPacket(in)
		b.mu.Lock()
		s.suffer(packet)
		open = err == nil && b.sessions[s] && s.handle(packet)
		if !open {
			b.end(s, true)
		} else if s.keepAlive > 0 {
			_ = s.conn.SetReadDeadline(time.Now().Add(s.keepAlive * 3 / 2))
		}
		b.mu.Unlock()
	}
}

// suffer holds a packet back for as long as the faults say. It gives up the broker's lock meanwhile.
func (s *session) suffer(packet packets.ControlPacket) {
	b := s.broker
	var delay <-chan time.Time
	if _, ok := packet.(*packets.ConnectPacket); ok && b.faults.ConnackDelay > 0 {
		delay = time.After(b.faults.ConnackDelay)
	}
	for b.sessions[s] && (b.faults.Stall || delay != nil) {
		changed := b.changed
		b.mu.Unlock()
		select {
		case <-changed:
		case <-delay:
			delay = nil
		}
		b.mu.Lock()
	}
}

// handle acts on a packet, and reports whether the session goes on.
func (s *session) handle(packet packets.ControlPacket) bool {
	if connect, ok := packet.(*packets.ConnectPacket); ok || s.id == "" {
		return ok && s.id == "" && s.connect(connect)
	}
	switch p := packet.(type) {
	case *packets.PublishPacket:
		if p.Qos > 1 || p.TopicName == "" || strings.ContainsAny(p.TopicName, "+#") {
			return false
		}
		s.broker.publish(Message{p.TopicName, p.Payload, p.Retain})
		if p.Qos == 1 && !s.broker.faults.NoAck {
			s.write(encode(&packets.PubackPacket{FixedHeader: header(packets.Puback), MessageID: p.MessageID}))
		}
	case *packets.SubscribePacket:
		s.subscribe(p)
	case *packets.UnsubscribePacket:
		for _, filter := range p.Topics {
			s.broker.routes.remove(filter, s)
		}
		s.write(encode(&packets.UnsubackPacket{FixedHeader: header(packets.Unsuback), MessageID: p.MessageID}))
	case *packets.PingreqPacket:
		s.write(encode(packets.NewControlPacket(packets.Pingresp)))
	case *packets.DisconnectPacket:
		s.will = nil
		return false
	default:
		return false
	}
	return true
}

func (s *session) connect(p *packets.ConnectPacket) bool {
	code := p.Validate()
	if p.ClientIdentifier == "" {
		code = packets.ErrRefusedIDRejected
	}
	s.write(encode(&packets.ConnackPacket{FixedHeader: header(packets.Connack), ReturnCode: code}))
	if code != packets.Accepted {
		return false
	}
	s.broker.cutSessions(func(other *session) bool { return other.id == p.ClientIdentifier }, true)
	s.id, s.keepAlive = p.ClientIdentifier, time.Duration(p.Keepalive)*time.Second
	if p.WillFlag {
		s.will = &Message{p.WillTopic, p.WillMessage, p.WillRetain}
	}
	return true
}

func (s *session) subscribe(p *packets.SubscribePacket) {
	b := s.broker
	codes := make([]byte, len(p.Topics))
	var retained [][]byte
	for i, filter := range p.Topics {
		if filter == b.faults.Refuse {
			codes[i] = refused
			continue
		}
		s.filters = append(s.filters, filter)
		if b.routes.add(filter, s).shared {
			continue
		}
		for topic, payload := range b.retained {
			if matches(filter, topic) {
				retained = append(retained, publishPacket(topic, payload, true))
			}
		}
	}
	s.write(encode(&packets.SubackPacket{FixedHeader: header(packets.Suback), MessageID: p.MessageID, ReturnCodes: codes}))
	s.write(slices.Concat(retained...))
}

func (s *session) write(packet []byte) { s.conn.out.offer(packet, maxBehind) }

func header(kind byte) packets.FixedHeader { return packets.FixedHeader{MessageType: kind} }

func publishPacket(topic string, payload []byte, retained bool) []byte {
	return encode(&packets.PublishPacket{
		FixedHeader: packets.FixedHeader{MessageType: packets.Publish, Retain: retained}, TopicName: topic, Payload: payload,
	})
}

func encode(p packets.ControlPacket) []byte {
	var b bytes.Buffer
	if err := p.Write(&b); err != nil {
		panic("mqtttest: " + err.Error()) // a test published what MQTT cannot carry
	}
	return b.Bytes()
}
