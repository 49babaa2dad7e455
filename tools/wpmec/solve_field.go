package main

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/solver"
)

// modelFlags choose solve's model, and carry the field model's state from frame to frame.
type modelFlags struct {
	Model solver.Model `group:"Method" default:"paper" placeholder:"paper|field" help:"The model of harvesting, computing and sending (default: paper)."`

	Config      string    `group:"With --model field (a list repeats to fit)" placeholder:"FILE" help:"A gateway's config, for its profiles and its calibration's harvest curve."`
	Profile     []string  `group:"With --model field (a list repeats to fit)" placeholder:"NAME" help:"Each device's [profile.NAME] in that config (default: a P2110B with an SX1276)."`
	StoredJ     []float64 `group:"With --model field (a list repeats to fit)" placeholder:"0.005" help:"What each capacitor holds above its brown-out level before the first frame (default: full)."`
	BacklogBits []float64 `group:"With --model field (a list repeats to fit)" placeholder:"4096" help:"Each device's work before the first frame; no more arrives (default: endless)."`
	Loss        []float64 `group:"With --model field (a list repeats to fit)" placeholder:"0" help:"The share of each device's packets that do not arrive."`
	Keep        *float64  `group:"With --model field (a list repeats to fit)" placeholder:"0.98" help:"What a joule kept for later counts for, as a share of its best use. 0 solves each frame as if it were the last."`

	problem *solver.Problem
}

// prepare completes the problem before the first frame. Its devices have all but their gains. An
// error is bad input.
func (f *modelFlags) prepare(p *solver.Problem) error {
	p.Model, f.problem = f.Model, p
	if err := f.refuseUnread(p); err != nil || f.Model != solver.FieldModel {
		return err
	}
	profiles, err := f.profiles(len(p.Devices))
	if err != nil {
		return err
	}
	keep := solver.UsualKeep
	if f.Keep != nil {
		keep = *f.Keep
	}
	for i := range p.Devices {
		hw := &profiles[i%len(profiles)]
		p.Devices[i].Field = solver.FieldState{Profile: hw, StoredJ: hw.CapacityJ(), Keep: keep}
	}
	each := func(flag string, values []float64, most float64, set func(*solver.FieldState, float64)) error {
		for _, v := range values {
			if !(v >= 0 && v <= most) {
				return fmt.Errorf("%s has %g, but must be 0 to %g", flag, v, most)
			}
		}
		return repeatToFit(flag, values, len(p.Devices), func(i int, v float64) { set(&p.Devices[i].Field, v) })
	}
	return errors.Join(
		each("--keep", []float64{keep}, 0.999, func(*solver.FieldState, float64) {}),
		each("--stored-j", f.StoredJ, 1e8, func(s *solver.FieldState, v float64) { s.StoredJ = min(v, s.Profile.CapacityJ()) }),
		each("--backlog-bits", f.BacklogBits, 1e18, func(s *solver.FieldState, v float64) { s.BacklogBits, s.HasBacklog = v, true }),
		each("--loss", f.Loss, 1, func(s *solver.FieldState, v float64) { s.Loss = v }),
	)
}

// refuseUnread names a flag that was given, and that only the other model reads.
func (f *modelFlags) refuseUnread(p *solver.Problem) error {
	usual, k := solver.NewProblem(), solver.NewDevice(0).K
	other, given := solver.PaperModel, map[string]bool{
		"--efficiency": p.Efficiency != usual.Efficiency, "--bandwidth-hz": p.BandwidthHz != usual.BandwidthHz,
		"--overhead": p.Overhead != usual.Overhead, "--noise-w": p.NoiseW != usual.NoiseW, "--coordination-j": p.CoordinationJ != 0,
		"--k": slices.ContainsFunc(p.Devices, func(d solver.Device) bool { return d.K != k }),
	}
	if f.Model == solver.PaperModel {
		other, given = solver.FieldModel, map[string]bool{
			"--config": f.Config != "", "--profile": f.Profile != nil, "--stored-j": f.StoredJ != nil,
			"--backlog-bits": f.BacklogBits != nil, "--loss": f.Loss != nil, "--keep": f.Keep != nil,
		}
	}
	for _, flag := range slices.Sorted(maps.Keys(given)) {
		if given[flag] {
			return fmt.Errorf("%s has no effect in the %v model; it needs --model %v", flag, f.Model, other)
		}
	}
	return nil
}

// profiles returns one profile at least, for n devices to take in turn.
func (f *modelFlags) profiles(n int) ([]solver.Profile, error) {
	switch {
	case len(f.Profile) > n:
		return nil, fmt.Errorf("--profile has %d values, but the table has %s", len(f.Profile), counted(n, "device"))
	case f.Config == "" && f.Profile != nil:
		return nil, errors.New("--profile needs --config, the file that defines it")
	case f.Config == "":
		return []solver.Profile{solver.P2110B()}, nil
	}
	cfg, err := config.Load(f.Config)
	if err != nil {
		return nil, err
	}
	if len(f.Profile) == 0 {
		return []solver.Profile{cfg.Profile("")}, nil
	}
	var profiles []solver.Profile
	for _, name := range f.Profile {
		if _, ok := cfg.Profiles[name]; !ok && name != "" {
			return nil, fmt.Errorf("--profile is %q, but %s has no such profile; it has %q", name, f.Config, slices.Sorted(maps.Keys(cfg.Profiles)))
		}
		profiles = append(profiles, cfg.Profile(name))
	}
	return profiles, nil
}

// advance makes the problem that of the frame after the one solved. A device that works also pays
// for its beacon and its report.
func (f *modelFlags) advance(p *solver.Problem, r *solver.Result) {
	if f.Model != solver.FieldModel {
		return
	}
	seconds := p.Frame.Seconds()
	for i := range p.Devices {
		s, a := &p.Devices[i].Field, &r.Devices[i]
		hw := s.Profile
		chargeJ, upkeepJ := s.StoredJ+a.Field.HarvestW*r.WPT*seconds, hw.SleepW*seconds
		if a.Mode != solver.Sleep {
			upkeepJ += hw.BeaconJ + hw.ReportJ
		}
		if a.Mode == solver.Offload {
			chargeJ = min(chargeJ, hw.CapacityJ()) // its slot comes after the power
		}
		s.StoredJ = min(max(0, chargeJ-a.Field.SpentJ-upkeepJ/hw.Boost), hw.CapacityJ())
		if s.BacklogBits -= a.Bits; s.BacklogBits < 1e-6 {
			s.BacklogBits = 0
		}
	}
}

// appendJSON appends the model's own fields to a frame's line, each after a comma.
func (f *modelFlags) appendJSON(line []byte, r *solver.Result) []byte {
	if f.Model != solver.FieldModel {
		return line
	}
	p := f.problem
	var later float64
	for i := range r.Devices {
		later += r.Devices[i].Field.Later
	}
	line = appendNumber(append(line, `,"later":`...), later)
	line = appendNumber(append(line, `,"radiated_j":`...), p.PowerW*r.WPT*p.Frame.Seconds())
	line = appendList(line, "modes", r, func(b []byte, a *solver.Assignment) []byte { return strconv.AppendQuote(b, a.Mode.String()) })
	line = appendList(line, "reasons", r, func(b []byte, a *solver.Assignment) []byte { return strconv.AppendQuote(b, a.Field.Reason.String()) })
	line = appendList(line, "bits", r, func(b []byte, a *solver.Assignment) []byte { return appendNumber(b, a.Bits) })
	line = appendList(line, "packets", r, func(b []byte, a *solver.Assignment) []byte { return strconv.AppendInt(b, int64(a.Field.Packets), 10) })
	line = appendList(line, "harvest_w", r, func(b []byte, a *solver.Assignment) []byte { return appendNumber(b, a.Field.HarvestW) })
	i := -1
	return appendList(line, "stored_j", r, func(b []byte, _ *solver.Assignment) []byte {
		i++
		return appendNumber(b, p.Devices[i].Field.StoredJ)
	})
}
