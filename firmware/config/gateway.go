package config

import (
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
)

// Gateway is the [gateway] section.
type Gateway struct {
	ID          string           `toml:"id" help:"Names the gateway in its topics, wpmec/<id>/…: letters, digits, - and _; at most 32."`
	Frame       time.Duration    `toml:"frame" min:"20ms" max:"1h" help:"The length of a frame. Power, modes and slots are decided anew for each."`
	Model       solver.Model     `toml:"model" help:"\"paper\" or \"field\". Left out, it is field with a radio, and paper without."`
	Method      solver.Method    `toml:"method" help:"\"certified\", \"admm\", \"paper\", \"descent\" or \"enumerate\"; or a baseline: \"local\", \"offload\", \"round-robin\"."`
	Objective   solver.Objective `toml:"objective" help:"\"sum\" maximises the weighted sum of the devices' rates, \"maxmin\" the rate of the worst-off."`
	StateDir    string           `toml:"state_dir" path:"true" help:"The folder for the journal and for what outlasts a restart."`
	Label       string           `toml:"label" help:"Marks this run in the journal, which never deletes a labelled run."`
	Calibration string           `toml:"calibration" path:"true" help:"The file that wpmec survey wrote; \"\" for none."`
	WakeDuty    float64          `toml:"wake_duty" min:"0" max:"1" help:"The least share of the frame that is radiated while an admitted device is silent."`
	Guard       time.Duration    `toml:"guard" min:"0s" max:"1m" help:"The gap on each side of the power phase, besides the transmitter's start-up and decay."`
	ReportSlot  time.Duration    `toml:"report_slot" min:"100us" max:"1m" help:"The least time for one radio report. It grows to what a full report needs at the bit rate."`
	MinSlot     time.Duration    `toml:"min_slot" min:"0s" max:"1m" help:"The shortest offload slot. Shorter ones are dropped, and the rest is solved again."`
	GainFilter  float64          `toml:"gain_filter" above:"0" max:"1" help:"The weight of a new reading in a device's gain estimate; 1 uses the last reading alone."`
	MissedTurns int              `toml:"missed_turns" min:"1" max:"1000000" help:"A device that misses this many of its turns to report is offline."`
	Priority    int              `toml:"realtime_priority" min:"0" max:"99" help:"The frame loop's real-time priority, where the system allows it; 0 for none."`
}

func defaultGateway() Gateway {
	s := scheduler.NewConfig()
	return Gateway{
		ID: "gateway", Frame: time.Second, StateDir: "state", WakeDuty: 0.5,
		Guard: s.Guard, ReportSlot: s.ReportSlot, MinSlot: s.MinSlot, GainFilter: s.Filter, MissedTurns: s.MissedTurns, Priority: 10,
	}
}

const maxLabel = 200 // bytes

func (g *Gateway) check(s scope, c *Config) {
	s.name("id", g.ID)
	s.need("state_dir", g.StateDir, "the gateway, to remember a pause or a trip")
	if g.Frame%time.Microsecond != 0 {
		s.errorf("frame", "is %v, but must be whole microseconds", g.Frame)
	}
	if g.Model == solver.FieldModel && g.Objective == solver.MaxMin {
		s.errorf("objective", `"maxmin" needs model = "paper"`)
	}
	if g.Method == solver.Enumerate && !canEnumerate(g.Model, len(c.Devices)) {
		s.errorf("method", `"enumerate" cannot finish %d devices in the %v model; "certified" finds the same optimum`, len(c.Devices), g.Model)
	}
	if len(g.Label) > maxLabel || strings.ContainsFunc(g.Label, unicode.IsControl) {
		s.errorf("label", "is %.40q, but must be one line of at most %d bytes", g.Label, maxLabel)
	}
}

// canEnumerate asks the solver, whose limit depends on the model.
func canEnumerate(model solver.Model, devices int) bool {
	p := solver.NewProblem()
	p.Model, p.Devices = model, slices.Repeat([]solver.Device{solver.NewDevice(1e-3)}, min(devices, solver.MaxEnumerate+1))
	_, err := solver.New(len(p.Devices)).Solve(&p, solver.Settings{Method: solver.Enumerate, Deadline: time.Nanosecond})
	return err == nil
}
