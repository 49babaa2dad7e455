// Package journal keeps every frame and event of a gateway in an SQLite file, and reads them back.
//
// A [Recorder] codes frames into memory and writes them in batches, so that no caller waits for the
// disk. A [Reader] may be in another process, and needs no right to write.
package journal

import (
	"errors"
	"fmt"
	"path/filepath"
	"sync"
	"time"

	"github.com/wpmec/wpmec/scheduler"
)

const (
	// While the disk fails, this much waits for it. What comes later is lost, and counted.
	maxWaitingBytes = 4 << 20
	maxWaitingTime  = 5 * time.Minute

	earlyBytes = 1 << 20   // a batch of this size is written before its time
	blockBytes = 256 << 10 // a block of this size takes no more frames
	rowBytes   = 80        // the memory of a summary or an event, besides its text
)

// Options describe a recorder.
type Options struct {
	Dir     string
	Batch   time.Duration // the longest from a call to its record being on the disk
	MaxAge  time.Duration // 0: no limit
	MaxSize int64         // bytes; 0: no limit

	Gateway, Version string
	Boot             uint64
	Label, Config    string // at the start; see [Recorder.SetConfig]

	Calendar func() time.Time
	Notify   func(Event)  // tells of faults and recoveries; it may call [Recorder.Event]
	Disk     func() error // if set, it is called before each write, and its error is the write's
}

// Stats are a recorder's counts since its start. Their JSON names are promised, in /api/state.
type Stats struct {
	Frames     uint64 `json:"frames"`         // written
	Waiting    int    `json:"waiting_frames"` // in memory
	LostFrames uint64 `json:"lost_frames"`
	LostEvents uint64 `json:"lost_events"`
	Errors     uint64 `json:"errors"`    // writes that failed or stalled
	SetAside   uint64 `json:"set_aside"` // damaged files
	Bytes      int64  `json:"bytes"`     // the file's size
	Fault      string `json:"fault"`     // why nothing is being written; "" while all is well
}

// Recorder records one start of a gateway. Its methods are safe for concurrent use, and none but Run
// touches the disk.
type Recorder struct {
	options Options
	path    string
	wake    chan struct{}

	mu      sync.Mutex
	run     *Run
	toml    string
	config  *Config // nil: toml has no frame yet
	queue   []*entry
	waiting int    // the queue's bytes, with those being written
	block   *block // takes the next frame; nil: none does
	open    *entry // of block
	stats   Stats
}

// entry is an event, or a block of frames.
type entry struct {
	run    *Run
	queued time.Time
	bytes  int

	event *Event

	config *Config
	frames []summary
	data   []byte
}

// summary is a row of the frames table.
type summary struct {
	frame, startUs, lengthUs, onUs int64
	missed                         bool
	rate, plannedBits, doneBits    float64
}

// New returns a recorder. Its one error is a journal of a newer version; a disk's faults can pass, and
// show in [Recorder.Stats].
func New(o Options) (*Recorder, error) {
	r := &Recorder{options: o, path: filepath.Join(o.Dir, fileName), wake: make(chan struct{}, 1)}
	if err := inspect(r.path, false); errors.Is(err, errNewer) {
		return nil, fmt.Errorf("%s: %w", r.path, err)
	}
	r.SetConfig(o.Label, o.Config)
	return r, nil
}

// SetConfig gives the label and the config, without secrets, of the frames to come. Another label
// begins another run.
func (r *Recorder) SetConfig(label, toml string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	o := &r.options
	if r.run == nil || label != r.run.Label {
		r.run = &Run{Gateway: o.Gateway, Boot: o.Boot, Start: o.Calendar(), Label: label, Version: o.Version}
	} else if toml == r.toml {
		return
	}
	r.toml, r.config = toml, nil
	r.seal()
}

// Frame records a plan with its outcome. It keeps no part of p but the profiles.
func (r *Recorder) Frame(p *scheduler.Plan) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.waiting >= maxWaitingBytes || len(r.queue) > 0 && time.Since(r.queue[0].queued) > maxWaitingTime {
		r.stats.LostFrames++
		return
	}
	bytes := rowBytes
	if r.config == nil {
		r.config, bytes = &Config{Frame: int64(p.Frame), TOML: r.toml}, bytes+len(r.toml)
	}
	if r.block != nil && len(r.block.data) < blockBytes && r.block.fits(p) {
		bytes -= len(r.block.data)
	} else {
		r.seal()
		r.block, r.open = newBlock(p), r.enqueue(&entry{config: r.config})
	}
	r.block.frame(p)
	r.open.frames = append(r.open.frames, summarize(p))
	r.grow(r.open, bytes+len(r.block.data))
	if r.stats.Waiting++; r.stats.Frames == 0 && r.stats.Waiting == 1 {
		r.hurry() // so that a new gateway shows in an export at once
	}
}

// Event records an event in the run of the last frame.
func (r *Recorder) Event(e Event) {
	r.mu.Lock()
	defer r.mu.Unlock()
	// Events have room beyond the frames', since they tell why those were lost.
	if r.waiting >= maxWaitingBytes+earlyBytes {
		r.stats.LostEvents++
		return
	}
	r.grow(r.enqueue(&entry{event: &e}), 2*rowBytes+len(e.Text))
}

// Stats returns the counts.
func (r *Recorder) Stats() Stats {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.stats
}

func (r *Recorder) enqueue(e *entry) *entry {
	e.run, e.queued = r.run, time.Now()
	r.queue = append(r.queue, e)
	return e
}

func (r *Recorder) grow(e *entry, bytes int) {
	if r.waiting < earlyBytes && r.waiting+bytes >= earlyBytes {
		r.hurry()
	}
	e.bytes, r.waiting = e.bytes+bytes, r.waiting+bytes
}

func (r *Recorder) hurry() {
	select {
	case r.wake <- struct{}{}:
	default:
	}
}

func (r *Recorder) seal() {
	if r.block != nil {
		r.open.data = r.block.seal()
		r.block, r.open = nil, nil
	}
}

func summarize(p *scheduler.Plan) summary {
	s := summary{
		frame: int64(p.Frame), startUs: p.Calendar.UnixMicro(), lengthUs: p.Length.Microseconds(),
		onUs: p.Outcome.OnTime.Microseconds(), missed: p.Outcome.Missed, rate: p.Rate,
	}
	for i := range p.Commands {
		s.plannedBits += p.Commands[i].Bits
		s.doneBits += p.Commands[i].DoneBits
	}
	return s
}
