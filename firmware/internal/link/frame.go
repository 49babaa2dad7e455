package link

import (
	"slices"
	"time"

	"github.com/wpmec/wpmec/firmware/air"
	"github.com/wpmec/wpmec/scheduler"
)

// frameGrace is how long after its frame's end a packet is still fresh, unless a frame is shorter.
const frameGrace = 100 * time.Millisecond

// frame is what the link keeps of a plan. It does not change.
type frame struct {
	number   uint64
	start    time.Time
	length   time.Duration
	turn     int
	power    time.Duration       // when radiation begins; 0: it does not
	commands []scheduler.Command // those that have a beacon window
}

func (f *frame) over(now time.Time) bool {
	return now.Sub(f.start) > f.length+min(f.length, frameGrace)
}

func (f *frame) slot(id string) scheduler.Window {
	for i := range f.commands {
		if f.commands[i].ID == id {
			return f.commands[i].Slot
		}
	}
	return scheduler.Window{}
}

// job is a packet to be sent. What it says is decided when its time has come.
type job struct {
	at      time.Time
	frame   *frame
	command *scheduler.Command
	result  int // 0: the beacon; n: the window's nth result
}

// follow takes in a plan, before its frame starts.
func (l *Link) follow(p *scheduler.Plan, now time.Time) {
	f := &frame{number: p.Frame, start: p.Start, length: p.Length, turn: max(p.Turn, 1)}
	if p.WPT.Length > 0 {
		f.power = p.WPT.Start
	}
	for i := range p.Commands {
		if c := &p.Commands[i]; c.Beacon.Length > 0 {
			f.commands = append(f.commands, *c)
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.frames = append(slices.DeleteFunc(l.frames, func(f *frame) bool { return f.over(now) }), f)
	for i := range f.commands {
		c := &f.commands[i]
		if d := l.byID[c.ID]; d != nil {
			d.offline = c.State == scheduler.Offline
			l.stats.Expired += uint64(d.inbox.expire(now.Add(-f.maxAge())))
			l.askForReply(d)
			l.schedule(job{at: f.start.Add(c.Beacon.Start), frame: f, command: c})
		}
	}
}

// maxAge returns how long a task is kept untouched: several of the longest holds.
func (f *frame) maxAge() time.Duration { return 4 * max(air.MaxWait, time.Duration(f.turn)*f.length) }

// schedule adds a job, and keeps the earliest first.
func (l *Link) schedule(j job) {
	i, _ := slices.BinarySearchFunc(l.jobs, j.at, func(j job, at time.Time) int { return j.at.Compare(at) })
	l.jobs = slices.Insert(l.jobs, i, j)
}
