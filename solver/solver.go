package solver

import (
	"fmt"
	"time"
)

// Solver is a workspace for problems of up to a fixed number of devices.
// It is not safe for concurrent use: give each goroutine its own.
type Solver struct {
	result   Result
	deadline deadline
	paper    paperWork
	field    fieldWork
}

// New returns a solver for problems of up to capacity devices, and at most [MaxDevices].
// It allocates all the memory that solving needs.
func New(capacity int) *Solver {
	capacity = min(max(capacity, 0), MaxDevices)
	s := &Solver{result: Result{Devices: make([]Assignment, 0, capacity)}}
	s.paper.init(capacity, &s.deadline)
	s.field.init(capacity)
	return s
}

// Solve chooses the devices' modes and divides the frame. It neither changes nor keeps p.
// Only bad input is an error: a solve that is cut short says so in [Result.Status].
func (s *Solver) Solve(p *Problem, set Settings) (*Result, error) {
	s.deadline.start(set.Deadline)
	if err := set.validate(); err != nil {
		return nil, err
	}
	if err := s.begin(p); err != nil {
		return nil, err
	}
	if p.Model == FieldModel {
		return s.outcome(s.solveField(p, set))
	}
	return s.outcome(s.paper.solve(p, set, &s.result))
}

// Fixed divides the frame in the best way for the given modes, one for each device. A device that
// can make no use of a slot computes locally. The state kept for a warm solve is left as it was.
func (s *Solver) Fixed(p *Problem, modes []Mode) (*Result, error) {
	s.deadline.start(0)
	if err := s.begin(p); err != nil {
		return nil, err
	}
	if err := validateModes(modes, len(p.Devices)); err != nil {
		return nil, err
	}
	if p.Model == FieldModel {
		return s.outcome(s.fixedField(p, modes))
	}
	return s.outcome(s.paper.fixed(p, modes, &s.result))
}

// begin validates p and leaves a zeroed result with an assignment for each device.
func (s *Solver) begin(p *Problem) error {
	if err := p.Validate(); err != nil {
		return err
	}
	n, room := len(p.Devices), cap(s.result.Devices)
	if n > room {
		return fmt.Errorf("solver: the problem has %d devices, and the solver was made for at most %d", n, room)
	}
	s.result = Result{Devices: s.result.Devices[:n]}
	clear(s.result.Devices)
	return nil
}

func (s *Solver) outcome(err error) (*Result, error) {
	if err != nil {
		return nil, err
	}
	return &s.result, nil
}

// deadline is the time allowed for one solve. A virtual clock stands still during a solve, so every
// loop that asks it has a cap of its own too.
type deadline struct {
	began time.Time
	limit time.Duration // 0: none
}

func (d *deadline) start(limit time.Duration) {
	d.limit = limit
	if limit > 0 {
		d.began = time.Now()
	}
}

// reserve brings the deadline forward by twice the time used so far. Called once a problem has been read, it
// leaves the time to end the step in hand and to write the result, each of which takes about as long.
func (d *deadline) reserve() {
	if d.limit > 0 {
		d.limit = max(d.limit-2*time.Since(d.began), 1)
	}
}

func (d *deadline) passed() bool {
	return d.limit > 0 && time.Since(d.began) >= d.limit
}
