package solver

import "errors"

// fieldWork is the field model's part of a solver's workspace.
type fieldWork struct{}

// init allocates for up to capacity devices.
func (w *fieldWork) init(capacity int) {}

// solveField fills in s.result, which is zeroed and has an assignment for each device.
// Settings and everything in p but Device.Field are valid, and s.deadline is running.
func (s *Solver) solveField(p *Problem, set Settings) error {
	return errors.New("solver: the field model is not available")
}

// fixedField is solveField for given modes, which are valid and one for each device.
func (s *Solver) fixedField(p *Problem, modes []Mode) error {
	return errors.New("solver: the field model is not available")
}
