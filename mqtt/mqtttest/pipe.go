package mqtttest

import (
	"bytes"
	"io"
	"net"
	"os"
	"sync"
	"time"
)

// pipeSize is what a direction holds before a write blocks, as a socket's buffers do.
const pipeSize = 256 << 10

// stream is one direction of a connection.
type stream struct {
	mu       sync.Mutex
	changed  sync.Cond
	data     bytes.Buffer
	closed   bool
	deadline [2]time.Time
}

// The ends of a stream, as indexes of its deadlines.
const (
	reading = iota
	writing
)

func newStream() *stream {
	s := new(stream)
	s.changed.L = &s.mu
	return s
}

// wait blocks until the stream changes or the end's deadline passes. It is called with s.mu held.
func (s *stream) wait(end int) error {
	if deadline := s.deadline[end]; !deadline.IsZero() {
		left := time.Until(deadline)
		if left <= 0 {
			return os.ErrDeadlineExceeded
		}
		defer time.AfterFunc(left, func() { s.update(func() {}) }).Stop()
	}
	s.changed.Wait()
	return nil
}

func (s *stream) update(change func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change()
	s.changed.Broadcast()
}

func (s *stream) Read(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for s.data.Len() == 0 {
		if s.closed {
			return 0, io.EOF
		}
		if err := s.wait(reading); err != nil {
			return 0, err
		}
	}
	s.changed.Broadcast()
	return s.data.Read(p)
}

// Write takes all of p or nothing, so that the packets of two writers do not mix.
func (s *stream) Write(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for s.data.Len() >= pipeSize && !s.closed {
		if err := s.wait(writing); err != nil {
			return 0, err
		}
	}
	if s.closed {
		return 0, io.ErrClosedPipe
	}
	s.changed.Broadcast()
	return s.data.Write(p)
}

// offer writes p unless the stream holds limit bytes already. It never blocks.
func (s *stream) offer(p []byte, limit int) {
	s.update(func() {
		if !s.closed && s.data.Len() < limit {
			s.data.Write(p)
		}
	})
}

// pipe is one end of a buffered connection in memory.
type pipe struct{ in, out *stream }

func newPipes() (a, b pipe) {
	a = pipe{newStream(), newStream()}
	return a, pipe{a.out, a.in}
}

func (p pipe) Read(b []byte) (int, error)  { return p.in.Read(b) }
func (p pipe) Write(b []byte) (int, error) { return p.out.Write(b) }
func (pipe) LocalAddr() net.Addr           { return &net.UnixAddr{Net: "memory"} }
func (p pipe) RemoteAddr() net.Addr        { return p.LocalAddr() }

// Close leaves what was written for the other end to read.
func (p pipe) Close() error {
	p.in.update(func() { p.in.closed = true; p.in.data.Reset() })
	p.out.update(func() { p.out.closed = true })
	return nil
}

func (p pipe) SetDeadline(t time.Time) error {
	_ = p.SetReadDeadline(t)
	return p.SetWriteDeadline(t)
}

func (p pipe) SetReadDeadline(t time.Time) error {
	p.in.update(func() { p.in.deadline[reading] = t })
	return nil
}

func (p pipe) SetWriteDeadline(t time.Time) error {
	p.out.update(func() { p.out.deadline[writing] = t })
	return nil
}
