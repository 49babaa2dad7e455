package mqtt

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"sync"
	"time"

	"github.com/eclipse/paho.mqtt.golang/packets"
)

// A PUBLISH packet longer than maxPacket loses its middle. What is left is still past every limit
// on a payload, whatever the topic's length, and usually still JSON that holds the message's id.
const (
	keptHead  = maxPayload + 1<<16 + 4
	keptTail  = 1 << 10
	maxPacket = keptHead + keptTail
)

var errHungUp = errors.New("the broker closed the connection")

// wire is the connection that paho reads and writes. It adds what paho lacks: buffered reads, a
// deadline on every write, survival of an oversized message, and a quick test for a stalled broker.
type wire struct {
	net.Conn
	raw   net.Conn      // under TLS, if any
	dead  chan struct{} // closed once cause is set
	wrote chan struct{} // holds a token after a PUBLISH is written

	// Used by the reader alone.
	in               *bufio.Reader
	header           []byte // the part of the packet's fixed header that is yet to be read
	headerSpace      [1 + binary.MaxVarintLen32]byte
	head, skip, tail int // bytes of its body to pass on, to leave out, and to pass on again

	mu           sync.Mutex
	cause        error
	heard, asked time.Time // asked is zero unless nothing was heard since a probe
}

func newWire(c, raw net.Conn) *wire {
	return &wire{Conn: c, raw: raw, dead: make(chan struct{}), wrote: make(chan struct{}, 1), in: bufio.NewReader(c)}
}

// fail ends the connection, and returns the first cause that it was given. Unsent bytes are
// discarded, so that they cannot reach the broker late.
func (w *wire) fail(cause error) error {
	return w.end(cause, true)
}

// Close is called by paho: after DISCONNECT, a missed keep-alive or a breach of the protocol.
func (w *wire) Close() error {
	_ = w.end(errors.New("the broker missed the keep-alive or broke the protocol"), false)
	return nil
}

func (w *wire) end(cause error, discard bool) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.cause == nil {
		w.cause = cause
		if tcp, ok := w.raw.(*net.TCPConn); ok && discard {
			_ = tcp.SetLinger(0)
		}
		w.raw.Close()
		close(w.dead)
	}
	return w.cause
}

func (w *wire) Write(p []byte) (int, error) {
	_ = w.SetWriteDeadline(time.Now().Add(timeout)) // fails only if Write does
	n, err := w.Conn.Write(p)
	if err != nil {
		return n, w.fail(err)
	}
	if n > 0 && p[0]>>4 == packets.Publish { // paho writes whole packets
		signal(w.wrote)
	}
	return n, nil
}

func (w *wire) Read(p []byte) (int, error) {
	n, err := w.read(p)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = errHungUp
	}
	if err != nil {
		err = w.fail(err)
	}
	return n, err
}

func (w *wire) read(p []byte) (int, error) {
	if len(w.header) == 0 && w.head == 0 {
		if err := w.advance(); err != nil {
			return 0, err
		}
	}
	if len(w.header) > 0 {
		n := copy(p, w.header)
		w.header = w.header[n:]
		return n, nil
	}
	n, err := w.in.Read(p[:min(len(p), w.head)])
	w.head -= n
	return n, err
}

// advance moves on to the tail of a cut packet, or else to the next packet.
func (w *wire) advance() error {
	if w.tail > 0 {
		_, err := w.in.Discard(w.skip)
		w.head, w.tail = w.tail, 0
		return err
	}
	first, err := w.in.ReadByte()
	if err != nil {
		return err
	}
	length, err := binary.ReadUvarint(w.in) // MQTT 3.1.1, 2.2.3, is the same encoding
	if err != nil {
		return err
	}
	if length >= 1<<28 {
		return errors.New("the broker does not speak MQTT")
	}
	w.head = int(length)
	if first>>4 == packets.Publish && length > maxPacket {
		w.head, w.skip, w.tail = keptHead, int(length)-maxPacket, keptTail
	}
	w.header = binary.AppendUvarint(append(w.headerSpace[:0], first), uint64(w.head+w.tail))

	w.mu.Lock()
	defer w.mu.Unlock()
	w.heard, w.asked = time.Now(), time.Time{}
	return nil
}

// probe asks for a sign of life, unless one came just now or is awaited already.
func (w *wire) probe() {
	w.mu.Lock()
	due := w.asked.IsZero() && time.Since(w.heard) > stallAfter/2
	if due {
		w.asked = time.Now()
	}
	w.mu.Unlock()
	if due {
		_, _ = w.Write([]byte{packets.Pingreq << 4, 0}) // a failure ends the connection
	}
}

// silence returns how long a probe has gone without any packet coming in.
func (w *wire) silence() time.Duration {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.asked.IsZero() {
		return 0
	}
	return time.Since(w.asked)
}
