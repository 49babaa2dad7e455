package scheduler

import (
	"cmp"
	"slices"
	"time"

	"github.com/wpmec/wpmec/solver"
)

// dropPasses bounds how often a frame is solved again without its shortest slots.
const dropPasses = 6

// Divider solves a frame as the planner does: it gives no slot that is too short to use.
type Divider struct {
	solver  *solver.Solver
	modes   []solver.Mode
	senders []int
}

// NewDivider returns a divider for up to capacity devices.
func NewDivider(capacity int) *Divider {
	return &Divider{solver.New(capacity), make([]solver.Mode, 0, capacity), make([]int, 0, capacity)}
}

// Divide solves p. Devices whose slots are shorter than minSlot compute locally instead, and the
// rest is solved again; the bound and the status stay those of the first solve. The result is
// valid until the next call.
func (d *Divider) Divide(p *solver.Problem, s solver.Settings, minSlot time.Duration) (*solver.Result, error) {
	result, err := d.solver.Solve(p, s)
	if err != nil {
		return nil, err
	}
	first := *result
	shortest := float64(max(minSlot, time.Microsecond)) / float64(p.Frame)
	for pass := 1; pass <= dropPasses && d.drop(result, shortest, pass); pass++ {
		if result, err = d.solver.Fixed(p, d.modes); err != nil {
			return nil, err
		}
	}
	result.Bound, result.Status, result.Iterations, result.Nodes = first.Bound, first.Status, first.Iterations, first.Nodes
	return result, nil
}

// drop sets d.modes to the result's without its shortest slots, and reports whether any went.
// The time of a dropped slot goes to the others, so the early passes keep those that it would
// lengthen enough. The last pass but one keeps no short slot, and the last, no slot at all.
func (d *Divider) drop(r *solver.Result, shortest float64, pass int) bool {
	d.modes, d.senders = d.modes[:0], d.senders[:0]
	var sum float64
	short := false
	for i := range r.Devices {
		a := &r.Devices[i]
		d.modes = append(d.modes, a.Mode)
		if a.Mode == solver.Offload {
			d.senders = append(d.senders, i)
			sum += a.Slot
			short = short || a.Slot < shortest
		}
	}
	if !short {
		return false
	}
	slices.SortFunc(d.senders, func(i, j int) int {
		return cmp.Or(cmp.Compare(r.Devices[i].Slot, r.Devices[j].Slot), cmp.Compare(j, i))
	})
	kept := sum
	for n, i := range d.senders {
		slot := r.Devices[i].Slot
		if pass < dropPasses-1 && n > 0 && kept > 0 {
			slot *= sum / kept
		}
		if slot >= shortest && pass < dropPasses {
			break
		}
		d.modes[i] = solver.Local
		kept -= r.Devices[i].Slot
	}
	return true
}
