package scheduler

import "github.com/wpmec/wpmec/solver"

// fieldTrack is what the planner knows of a device's energy.
type fieldTrack struct{}

// observeField takes in a report, after its gains were estimated.
func (p *Planner) observeField(*tracked, *Report) {}

// poseField completes the problem that pose wrote.
func (p *Planner) poseField(*Plan) {}

// commitField completes the commands that place wrote. The result is nil in a frame without a solve.
func (p *Planner) commitField(*Plan, *solver.Result) {}

// doneField takes in how a frame went.
func (p *Planner) doneField(uint64, Outcome) {}
