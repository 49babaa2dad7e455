package solver

import (
	"fmt"
	"strings"
)

// Mode is what a device does in a frame.
type Mode uint8

// The modes.
const (
	Local   Mode = iota // computes on its own processor
	Offload             // sends raw data in its slot
	Sleep               // does neither; the field model alone chooses it
)

// Model says what harvesting, computing and sending cost.
type Model uint8

// The models.
const (
	PaperModel Model = iota // Bi and Zhang's: linear harvest, Shannon's rate
	FieldModel              // a harvest curve, a capacitor and whole packets
)

// Objective is what a solve maximises.
type Objective uint8

// The objectives.
const (
	Sum    Objective = iota // the weighted sum of the devices' rates
	MaxMin                  // the least of the devices' rates, each divided by its weight
)

// Method is how the modes are chosen. Every method ends with exact times for its modes.
type Method uint8

// The methods.
const (
	Certified   Method = iota // ADMM, then a proof of optimality
	ADMM                      // ADMM alone
	Paper                     // Algorithm 1 as printed, with a cap on its iterations
	Descent                   // flips one mode at a time while that helps
	Enumerate                 // tries every set of modes
	LocalOnly                 // no device offloads
	OffloadOnly               // every device offloads
	RoundRobin                // a fixed half of the frame for power, and slots in turn
)

// Status says why a solve ended.
type Status uint8

// The statuses.
const (
	Optimal  Status = iota // Bound is within a share of 1e-6 of Rate
	Feasible               // the method ended by its own rule, without that proof
	Capped                 // it reached its cap on iterations or nodes
	TimedOut               // it reached the deadline
)

var (
	modeNames      = []string{"local", "offload", "sleep"}
	modelNames     = []string{"paper", "field"}
	objectiveNames = []string{"sum", "maxmin"}
	methodNames    = []string{"certified", "admm", "paper", "descent", "enumerate", "local", "offload", "round-robin"}
	statusNames    = []string{"optimal", "feasible", "capped", "deadline"}
)

func (m Mode) String() string      { return nameOf(modeNames, m) }
func (m Model) String() string     { return nameOf(modelNames, m) }
func (o Objective) String() string { return nameOf(objectiveNames, o) }
func (m Method) String() string    { return nameOf(methodNames, m) }
func (s Status) String() string    { return nameOf(statusNames, s) }

// MarshalText implements [encoding.TextMarshaler].
func (m Mode) MarshalText() ([]byte, error) { return []byte(m.String()), nil }

// MarshalText implements [encoding.TextMarshaler].
func (m Model) MarshalText() ([]byte, error) { return []byte(m.String()), nil }

// MarshalText implements [encoding.TextMarshaler].
func (o Objective) MarshalText() ([]byte, error) { return []byte(o.String()), nil }

// MarshalText implements [encoding.TextMarshaler].
func (m Method) MarshalText() ([]byte, error) { return []byte(m.String()), nil }

// MarshalText implements [encoding.TextMarshaler].
func (s Status) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (m *Mode) UnmarshalText(text []byte) error { return parseName(m, "mode", modeNames, text) }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (m *Model) UnmarshalText(text []byte) error { return parseName(m, "model", modelNames, text) }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (o *Objective) UnmarshalText(text []byte) error {
	return parseName(o, "objective", objectiveNames, text)
}

// UnmarshalText implements [encoding.TextUnmarshaler].
func (m *Method) UnmarshalText(text []byte) error { return parseName(m, "method", methodNames, text) }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (s *Status) UnmarshalText(text []byte) error { return parseName(s, "status", statusNames, text) }

func nameOf[T ~uint8](names []string, v T) string {
	if int(v) < len(names) {
		return names[v]
	}
	return fmt.Sprintf("unknown(%d)", uint8(v))
}

func parseName[T ~uint8](v *T, kind string, names []string, text []byte) error {
	for i, name := range names {
		if strings.EqualFold(name, string(text)) {
			*v = T(i)
			return nil
		}
	}
	return fmt.Errorf("%s %q is not one of %s", kind, text, strings.Join(names, ", "))
}
