package table

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
)

type packet struct {
	time   int64 // µs
	device int
	gain   float64
}

// spool holds a log's packets in a temporary file, and gives them back in order of time. Memory
// stays flat unless they came out of order, and must be sorted.
type spool struct {
	file   *os.File
	buffer *bufio.ReadWriter
	record [20]byte

	count    int64
	latest   int64
	shuffled bool
	sorted   []packet // all of them, if they were shuffled
}

func newSpool() (*spool, error) {
	file, err := os.CreateTemp("", "wpmec-log-")
	if err != nil {
		return nil, fmt.Errorf("a log needs a temporary file: %w", err)
	}
	os.Remove(file.Name()) // it lasts while it is open
	return &spool{file: file, buffer: bufio.NewReadWriter(bufio.NewReader(file), bufio.NewWriter(file)), latest: math.MinInt64}, nil
}

func (s *spool) add(p packet) {
	binary.LittleEndian.PutUint64(s.record[0:], uint64(p.time))
	binary.LittleEndian.PutUint64(s.record[8:], math.Float64bits(p.gain))
	binary.LittleEndian.PutUint32(s.record[16:], uint32(p.device))
	_, _ = s.buffer.Write(s.record[:]) // the error sticks, and rewind returns it
	s.count++
	s.shuffled, s.latest = s.shuffled || p.time < s.latest, p.time
}

// rewind ends the adding.
func (s *spool) rewind() error {
	err := s.buffer.Flush()
	if err == nil {
		_, err = s.file.Seek(0, io.SeekStart)
	}
	for s.shuffled && err == nil {
		var p packet
		if p, err = s.read(); err == nil {
			s.sorted = append(s.sorted, p)
		}
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return fmt.Errorf("a log's temporary file: %w", err)
	}
	slices.SortStableFunc(s.sorted, func(a, b packet) int { return cmp.Compare(a.time, b.time) })
	return nil
}

func (s *spool) next() (packet, error) {
	if len(s.sorted) == 0 {
		return s.read()
	}
	p := s.sorted[0]
	s.sorted = s.sorted[1:]
	return p, nil
}

func (s *spool) read() (packet, error) {
	_, err := io.ReadFull(s.buffer, s.record[:])
	return packet{
		time:   int64(binary.LittleEndian.Uint64(s.record[0:])),
		gain:   math.Float64frombits(binary.LittleEndian.Uint64(s.record[8:])),
		device: int(binary.LittleEndian.Uint32(s.record[16:])),
	}, err
}

func (s *spool) close() error { return s.file.Close() }
