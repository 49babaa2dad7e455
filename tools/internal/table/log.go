package table

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/wpmec/wpmec/solver"
)

// A log whose frames would be nearly all empty has a wrong time, or was given a wrong frame length.
const (
	sparseFrames    = 100_000 // up to this many frames are always allowed
	framesPerPacket = 100
)

// packetLog is a table with a row per packet. It is read to its end first, since only then are its
// devices known; the packets wait in a spool.
type packetLog struct {
	spool  *spool
	length int64 // of a frame, in the unit of the packets' times
	end    int64 // of the last frame that was returned
	place  []int // for each device in order of appearance, its index in sorted order
	counts []int

	pending packet
	done    bool
}

// logColumns reads the packet in a sheet's row.
type logColumns struct {
	sheet         *Sheet
	device, value int
	unit          unit
	time          func() (int64, error)
	indexOf       map[string]int // by name in lower case
	names         []string
}

func readLog(s *Sheet, found Columns, values []int, u unit, frame time.Duration) (frames, []string, error) {
	c := &logColumns{sheet: s, unit: u, indexOf: map[string]int{}}
	length, err := c.find(found, values, frame)
	if err != nil {
		return nil, nil, err
	}
	l := &packetLog{length: length}
	if l.spool, err = newSpool(); err != nil {
		return nil, nil, err
	}
	if err = l.fill(c); err != nil {
		return nil, nil, errors.Join(err, l.close())
	}
	names := slices.SortedFunc(slices.Values(c.names), compareNames)
	l.place, l.counts = make([]int, len(names)), make([]int, len(names))
	for i, name := range names {
		l.place[c.indexOf[strings.ToLower(name)]] = i
	}
	return l, names, nil
}

// find picks the columns, and returns a frame's length in the unit of the times.
func (c *logColumns) find(found Columns, values []int, frame time.Duration) (length int64, err error) {
	s := c.sheet
	if c.device, err = s.One(found, "device"); err != nil {
		return 0, err
	}
	if len(values) != 1 {
		return 0, s.Errorf(-1, "a log needs one column of RSSI or gains, and this has %d; choose with --columns rssi=N", len(values))
	}
	c.value = values[0]
	for _, role := range []string{"time", "date", "frame"} {
		column, err := s.One(found, role)
		switch {
		case err != nil:
			return 0, err
		case column < 0:
			continue
		case role == "frame": // numbered frames are read as whole seconds
			frame = time.Second
		case frame < time.Microsecond:
			return 0, s.Errorf(-1, "--frame is %v, but must be at least 1µs to cut a log into frames", frame)
		}
		c.time = newClock(s, column).read
		return frame.Microseconds(), nil
	}
	return 0, s.Errorf(-1, "a log needs a column of times; say which it is with --columns time=N")
}

func (c *logColumns) read() (p packet, err error) {
	if err = c.sheet.Next(); err != nil {
		return p, err
	}
	if p.time, err = c.time(); err != nil {
		return p, err
	}
	name := c.sheet.Text(c.device)
	index, known := c.indexOf[strings.ToLower(name)]
	switch {
	case name == "":
		return p, c.sheet.Errorf(c.device, "the device is missing")
	case !known && len(c.names) == solver.MaxDevices:
		return p, c.sheet.Errorf(c.device, "there are more devices than the limit of %d", solver.MaxDevices)
	case !known:
		name, index = strings.Clone(name), len(c.names)
		c.indexOf[strings.ToLower(name)], c.names = index, append(c.names, name)
	}
	p.device = index
	p.gain, err = c.unit.gain(c.sheet, c.value)
	return p, err
}

func (l *packetLog) fill(c *logColumns) error {
	first, last := int64(math.MaxInt64), int64(math.MinInt64)
	var firstLine, lastLine int
	for {
		p, err := c.read()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		if p.time < first {
			first, firstLine = p.time, c.sheet.line
		}
		if p.time > last {
			last, lastLine = p.time, c.sheet.line
		}
		l.spool.add(p)
	}
	if n := (last - first) / l.length; n > max(sparseFrames, framesPerPacket*l.spool.count) {
		return &Error{File: c.sheet.name, Line: lastLine, Cause: fmt.Sprintf(
			"this time is %d frames after that of line %d, but the log has only %d packets; mend the time, or set a longer --frame",
			n, firstLine, l.spool.count)}
	}
	l.end = first
	if err := l.spool.rewind(); err != nil {
		return err
	}
	return l.advance()
}

func (l *packetLog) advance() (err error) {
	if l.pending, err = l.spool.next(); errors.Is(err, io.EOF) {
		l.done, err = true, nil
	}
	return err
}

// next gives each device the mean, in decibels, of its packets in the frame.
func (l *packetLog) next(gains []float64) error {
	if l.done {
		return io.EOF
	}
	clear(gains)
	clear(l.counts)
	for l.end += l.length; !l.done && l.pending.time < l.end; {
		if i, gain := l.place[l.pending.device], l.pending.gain; gain > 0 {
			if l.counts[i]++; l.counts[i] > 1 {
				share := 1 / float64(l.counts[i])
				gain = math.Pow(gains[i], 1-share) * math.Pow(gain, share)
			}
			gains[i] = min(gain, 1)
		}
		if err := l.advance(); err != nil {
			return err
		}
	}
	return nil
}

func (l *packetLog) close() error { return l.spool.close() }

// compareNames sorts wd2 before wd10, whatever the letter case.
func compareNames(a, b string) int {
	a, b = strings.ToLower(a), strings.ToLower(b)
	stemA, stemB := strings.TrimRight(a, "0123456789"), strings.TrimRight(b, "0123456789")
	return cmp.Or(cmp.Compare(stemA, stemB), cmp.Compare(len(a), len(b)), cmp.Compare(a, b))
}
