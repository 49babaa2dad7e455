package main

import "github.com/wpmec/wpmec/solver"

// modelFlags choose solve's model, and carry the field model's state from frame to frame.
type modelFlags struct {
	Model solver.Model `group:"Method" default:"paper" placeholder:"paper|field" help:"The model of harvesting, computing and sending (default: paper)."`
}

// prepare completes the problem before the first frame. Its devices have all but their gains. An
// error is bad input.
func (f *modelFlags) prepare(p *solver.Problem) error {
	p.Model = f.Model
	return nil
}

// advance makes the problem that of the frame after the one solved.
func (*modelFlags) advance(*solver.Problem, *solver.Result) {}

// appendJSON appends the model's own fields to a frame's line, each after a comma.
func (*modelFlags) appendJSON(line []byte, _ *solver.Result) []byte { return line }
