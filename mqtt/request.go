package mqtt

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// maxJoinSeconds is a day.
const maxJoinSeconds = 86_400

// Verb is what a request asks for. It is the last level of the request's topic.
type Verb string

// The verbs.
const (
	Pause  Verb = "pause"
	Resume Verb = "resume"
	Reset  Verb = "reset" // clears a trip
	Set    Verb = "set"
	Join   Verb = "join"
)

// Request is an operator's order. Verb is not in the payload: set it before [Unmarshal].
type Request struct {
	envelope
	Verb Verb `json:"-"`
	ID   ID   `json:"id,omitzero"`

	// For Set, one or more of: Device with Weight, Method, Label. An empty label clears it.
	Device string   `json:"device,omitzero"`
	Weight *float64 `json:"weight,omitzero"`
	Method string   `json:"method,omitzero"`
	Label  *string  `json:"label,omitzero"`

	// For Join: how long joining is open, to Device or else to all. 0 closes it.
	Seconds *float64 `json:"seconds,omitzero"`
}

func (r *Request) check() error {
	if r.Device != "" {
		if err := CheckName(r.Device); err != nil {
			return fmt.Errorf("device: %w", err)
		}
	}
	switch r.Verb {
	case Pause, Resume, Reset:
		return nil
	case Set:
		return r.checkSet()
	case Join:
		if r.Seconds == nil {
			return errors.New("join needs seconds")
		}
		return checkRange("seconds", r.Seconds, 0, maxJoinSeconds)
	}
	return fmt.Errorf("verb %.40q is not one of pause, resume, reset, set, join", r.Verb)
}

func (r *Request) checkSet() error {
	switch {
	case (r.Device == "") != (r.Weight == nil):
		return errors.New("set needs device and weight together")
	case r.Weight == nil && r.Method == "" && r.Label == nil:
		return errors.New("set needs device and weight, or method, or label")
	case r.Label != nil && len(*r.Label) > maxLabel:
		return checkText("label", *r.Label, maxLabel)
	}
	return cmp.Or(checkAmount("weight", r.Weight), checkText("method", r.Method, maxText))
}

// Response answers a [Request].
type Response struct {
	envelope
	ID    ID     `json:"id,omitzero"`
	OK    bool   `json:"ok"`
	Error string `json:"error,omitzero"`
	// More holds further fields of the payload, by their names.
	More map[string]any `json:"-"`
}

// plainResponse is a Response without its methods.
type plainResponse Response

func (*Response) limit() int { return maxPayload }

func (r *Response) check() error {
	if !r.OK && r.Error == "" {
		return errors.New("the response is not ok, and has no error")
	}
	return nil
}

// MarshalJSON implements [json.Marshaler].
func (r Response) MarshalJSON() ([]byte, error) {
	fixed, err := json.Marshal(plainResponse(r))
	more := withoutFixed(maps.Clone(r.More))
	if err != nil || more == nil {
		return fixed, err
	}
	rest, err := json.Marshal(more)
	if err != nil {
		return nil, err
	}
	fixed[len(fixed)-1] = ','
	return append(fixed, rest[1:]...), nil
}

// UnmarshalJSON implements [json.Unmarshaler].
func (r *Response) UnmarshalJSON(text []byte) error {
	var all map[string]any
	err := cmp.Or(json.Unmarshal(text, (*plainResponse)(r)), json.Unmarshal(text, &all))
	r.More = withoutFixed(all)
	return err
}

// withoutFixed deletes the fields that every response has, and returns nil if none is left.
func withoutFixed(fields map[string]any) map[string]any {
	maps.DeleteFunc(fields, func(name string, _ any) bool {
		return slices.ContainsFunc([]string{"v", "id", "ok", "error"}, func(fixed string) bool { return strings.EqualFold(name, fixed) })
	})
	if len(fields) == 0 {
		return nil
	}
	return fields
}
