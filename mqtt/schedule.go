package mqtt

import (
	"cmp"
	"fmt"
	"time"
)

const (
	maxDevices = 1000
	maxFrameUs = int64(time.Hour / time.Microsecond)
	maxHold    = 1 << 20     // frames; times the longest frame, it still fits a time.Duration
	maxUnixUs  = 1<<53 - 1   // the greatest whole number that every JSON reader keeps exactly
	maxLeadUs  = 1_000 << 32 // about 50 days
)

// Mode is what a device does in a frame.
type Mode string

// The modes.
const (
	Local   Mode = "local"
	Offload Mode = "offload"
	Sleep   Mode = "sleep"
)

// Window is a part of a frame, in microseconds from the frame's start. The zero value is no window.
type Window struct {
	StartUs  int64 `json:"start_us"`
	LengthUs int64 `json:"length_us"`
}

// NewWindow returns a window of whole microseconds.
func NewWindow(start, length time.Duration) Window {
	return Window{start.Microseconds(), length.Microseconds()}
}

// Start returns the time from the frame's start to the window's.
func (w Window) Start() time.Duration { return micros(w.StartUs) }

// Length returns how long the window lasts.
func (w Window) Length() time.Duration { return micros(w.LengthUs) }

// End returns the time from the frame's start to the first instant after the window.
func (w Window) End() time.Duration { return micros(w.StartUs + w.LengthUs) }

func micros(us int64) time.Duration { return time.Duration(us) * time.Microsecond }

func (w Window) check(field string, frameUs int64) error {
	if w.StartUs < 0 || w.LengthUs < 0 || w.LengthUs > frameUs-w.StartUs {
		return fmt.Errorf("%s of %d us from %d us is outside the frame of %d us", field, w.LengthUs, w.StartUs, frameUs)
	}
	return nil
}

// Header is the part of a frame's plan that all devices share.
type Header struct {
	envelope
	Boot        uint64  `json:"boot"` // grows at each start of the gateway
	Frame       uint64  `json:"frame"`
	StartUnixUs int64   `json:"start_unix_us"` // on the gateway's calendar
	StartsInUs  int64   `json:"starts_in_us"`  // from when it was sent; negative once the frame has begun
	LengthUs    int64   `json:"length_us"`
	Usable      float64 `json:"usable"` // the share of the frame that power and slots divide
	WPT         Window  `json:"wpt"`    // power is radiated
	Rate        float64 `json:"rate"`   // the sum of weight × bits over the frame's length, bit/s
	Bound       float64 `json:"bound"`  // a proven upper bound on Rate; 0: none

	Paused      bool    `json:"paused,omitzero"`
	Model       string  `json:"model,omitzero"`
	Method      string  `json:"method,omitzero"`
	LocalRate   float64 `json:"local_rate,omitzero"`   // Rate if no device offloaded
	OffloadRate float64 `json:"offload_rate,omitzero"` // Rate if every device offloaded
	RadiatedJ   float64 `json:"radiated_j,omitzero"`   // planned for this frame
}

// Length returns how long the frame lasts.
func (h *Header) Length() time.Duration { return micros(h.LengthUs) }

func (h *Header) checkHeader() error {
	switch {
	case h.LengthUs <= 0 || h.LengthUs > maxFrameUs:
		return fmt.Errorf("length_us is %d: it must be from 1 to %d", h.LengthUs, maxFrameUs)
	case h.StartsInUs < -maxLeadUs || h.StartsInUs > maxLeadUs:
		return fmt.Errorf("starts_in_us is %d: it must be within %d of 0", h.StartsInUs, int64(maxLeadUs))
	}
	return cmp.Or(checkUnix("start_unix_us", h.StartUnixUs), h.WPT.check("wpt", h.LengthUs),
		checkRange("usable", &h.Usable, 0, 1), checkAmount("rate", &h.Rate), checkAmount("bound", &h.Bound))
}

func checkUnix(field string, us int64) error {
	if us < 0 || us > maxUnixUs {
		return fmt.Errorf("%s is %d: it must be from 0 to %d", field, us, int64(maxUnixUs))
	}
	return nil
}

// Entry is one device's part of a frame's plan.
type Entry struct {
	ID         string   `json:"id"`
	Mode       Mode     `json:"mode"`
	HoldFrames int      `json:"hold_frames"` // how long Mode holds, this frame included
	Gain       float64  `json:"gain"`        // the estimate that the plan used; 0: never heard
	Weight     float64  `json:"weight"`
	Bits       float64  `json:"bits"`               // planned for this frame
	CPUHz      float64  `json:"cpu_hz,omitzero"`    // the clock of local work
	PowerDBm   *float64 `json:"power_dbm,omitzero"` // the transmit power in Slot
	Packets    int      `json:"packets,omitzero"`   // whole packets to send in Slot
	Slot       Window   `json:"slot,omitzero"`      // it may send raw data
	Report     Window   `json:"report,omitzero"`    // it may send a radio report
}

func (e *Entry) checkEntry(frameUs int64) error {
	switch {
	case e.Mode != Local && e.Mode != Offload && e.Mode != Sleep:
		return fmt.Errorf("mode %.20q is not one of local, offload, sleep", e.Mode)
	case e.HoldFrames < 1 || e.HoldFrames > maxHold:
		return fmt.Errorf("hold_frames is %d: it must be from 1 to %d", e.HoldFrames, maxHold)
	case e.Packets < 0:
		return fmt.Errorf("packets is %d: it must be at least 0", e.Packets)
	}
	return cmp.Or(CheckName(e.ID), checkAmount("gain", &e.Gain), checkAmount("weight", &e.Weight),
		checkAmount("bits", &e.Bits), checkAmount("cpu_hz", &e.CPUHz),
		e.Slot.check("slot", frameUs), e.Report.check("report", frameUs))
}

// Schedule is a frame's whole plan.
type Schedule struct {
	Header
	Devices []Entry `json:"devices"`
}

func (*Schedule) limit() int { return maxPayload }

func (s *Schedule) check() error {
	if len(s.Devices) > maxDevices {
		return fmt.Errorf("the schedule has %d devices: the limit is %d", len(s.Devices), maxDevices)
	}
	if err := s.checkHeader(); err != nil {
		return err
	}
	for i := range s.Devices {
		if err := s.Devices[i].checkEntry(s.LengthUs); err != nil {
			return fmt.Errorf("device %d: %w", i+1, err)
		}
	}
	return nil
}

// Command is a frame's plan for one device.
type Command struct {
	Header
	Entry
}

func (c *Command) check() error { return cmp.Or(c.checkHeader(), c.checkEntry(c.LengthUs)) }

// Hold returns how long the command holds, from its frame's start.
func (c *Command) Hold() time.Duration { return time.Duration(c.HoldFrames) * c.Length() }
