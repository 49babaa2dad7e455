package dashboard

import (
	"sync"
	"time"

	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
)

// plans keeps the last two plans: the frame that runs, and the one after it once that is planned.
type plans struct {
	mu           sync.Mutex
	older, newer scheduler.Plan // a Length of 0: none yet
	memory       map[string]memory
}

// memory is what a plan does not repeat about a device.
type memory struct {
	reason  solver.Reason   // of its last command
	storedJ scheduler.Value // as last reported; the paper model tracks none
}

// add takes in a plan, before its frame or with its outcome.
func (p *plans) add(plan *scheduler.Plan) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.newer.Length > 0 && plan.Frame <= p.newer.Frame {
		for _, kept := range []*scheduler.Plan{&p.older, &p.newer} {
			if kept.Frame == plan.Frame && plan.Outcome.Missed {
				kept.Outcome.Missed = true
			}
		}
		return
	}
	p.older, p.newer = p.newer, p.older
	copyPlan(&p.newer, plan)
	if p.memory == nil || len(p.memory) > 2*len(plan.Commands) {
		p.memory = map[string]memory{} // forgets devices that reloads have removed
	}
	for i := range plan.Heard {
		if r := &plan.Heard[i]; r.StoredJ.OK && plan.Problem.Model == solver.PaperModel {
			p.memory[r.Device] = memory{storedJ: r.StoredJ}
		}
	}
	for i := range p.newer.Commands {
		c := &p.newer.Commands[i]
		switch m := p.memory[c.ID]; {
		case plan.Problem.Model == solver.PaperModel:
			c.StoredJ = m.storedJ
		case c.Fresh:
			p.memory[c.ID] = memory{reason: c.Reason}
		case m.reason != solver.ReasonNone:
			c.Reason = m.reason
		}
	}
}

// current copies the plan of the frame that runs at now, or else the first one. It returns false if there is none.
func (p *plans) current(into *scheduler.Plan, now time.Time) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.older.Length > 0 && now.Before(p.newer.Start) {
		copyPlan(into, &p.older)
	} else {
		copyPlan(into, &p.newer)
	}
	return into.Length > 0
}

// copyPlan copies all but the raw reports, into the memory that to already has.
func copyPlan(to, from *scheduler.Plan) {
	commands, devices := to.Commands[:0], to.Problem.Devices[:0]
	*to = *from
	to.Commands, to.Problem.Devices, to.Heard = commands, devices, nil
	to.Commands = append(to.Commands, from.Commands...)
	to.Problem.Devices = append(to.Problem.Devices, from.Problem.Devices...)
}
