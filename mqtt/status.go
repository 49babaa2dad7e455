package mqtt

import "fmt"

// State says whether a gateway or a device is there.
type State string

// The states.
const (
	Online  State = "online"
	Offline State = "offline"
)

func (s State) check() error {
	if s != Online && s != Offline {
		return fmt.Errorf("state %.20q is not one of online, offline", s)
	}
	return nil
}

// Status is the gateway's state. The broker publishes an offline one for a gateway that vanishes.
type Status struct {
	envelope
	State  State  `json:"state"`
	Boot   uint64 `json:"boot"`
	Paused bool   `json:"paused,omitzero"`
	Trip   string `json:"trip,omitzero"` // why the transmitter is locked off
}

func (s *Status) check() error { return s.State.check() }

// DeviceStatus says whether the gateway hears a device.
type DeviceStatus struct {
	envelope
	State State `json:"state"`
}

func (s *DeviceStatus) check() error { return s.State.check() }

// Joining says whether devices may join, and lists those that were heard but not admitted.
type Joining struct {
	envelope
	Open        bool        `json:"open"`
	UntilUnixUs int64       `json:"until_unix_us,omitzero"`
	Device      string      `json:"device,omitzero"` // the only one that may join
	Candidates  []Candidate `json:"candidates,omitempty"`
}

// Candidate is a device that was heard but not admitted.
type Candidate struct {
	ID          string `json:"id"`
	Link        string `json:"link,omitzero"`
	HeardUnixUs int64  `json:"heard_unix_us,omitzero"`
}

func (*Joining) limit() int { return maxPayload }

func (j *Joining) check() error {
	for _, c := range j.Candidates {
		if err := CheckName(c.ID); err != nil {
			return err
		}
	}
	return checkUnix("until_unix_us", j.UntilUnixUs)
}
