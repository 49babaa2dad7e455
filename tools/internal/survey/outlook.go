package survey

import (
	"math"
	"time"

	"github.com/wpmec/wpmec/firmware/air"
	"github.com/wpmec/wpmec/solver"
)

// Outlook is what devices can do at a site. A range of 0 means that no distance will do.
type Outlook struct {
	Duty float64 `json:"duty"` // the share of the time that power is taken to be radiated

	RangeM      float64 `json:"range_m"`       // a device can report every ten minutes
	SafeRangeM  float64 `json:"safe_range_m"`  // the same, at a spot two standard deviations below the fit
	LabRangeM   float64 `json:"lab_range_m"`   // the same as RangeM, with the curve of a board that a lab measured
	EveryFrameM float64 `json:"every_frame_m"` // a device can report in every frame

	BreakEvenCyclesPerBit float64 `json:"break_even_cycles_per_bit"`

	Places []Place `json:"places"`
}

// Place is what a device can do at one spot. A time that is absent is never.
type Place struct {
	DistanceM       float64  `json:"distance_m,omitzero"`
	InputDBm        float64  `json:"input_dbm"`
	HarvestW        float64  `json:"harvest_w"` // on average, at the outlook's duty
	ColdStartS      *float64 `json:"cold_start_s,omitempty"`
	ReportIntervalS *float64 `json:"report_interval_s,omitempty"`
}

// hardware is a kind of device under the gateway's power.
type hardware struct {
	profile solver.Profile
	duty    float64
	frame   time.Duration
}

// newHardware takes the wake duty, which is all that a silent device can count on.
func newHardware(a Assumptions) hardware {
	c := a.Config
	return hardware{c.Profile(a.Profile), min(c.Gateway.WakeDuty, c.Transmitter.DutyLimit), c.Gateway.Frame}
}

func (h hardware) harvestW(inputDBm float64) float64 {
	return h.duty * h.profile.Curve.HarvestW(math.Pow(10, inputDBm/10-3))
}

func (h hardware) place(metres, inputDBm float64) Place {
	p := Place{DistanceM: metres, InputDBm: inputDBm, HarvestW: h.harvestW(inputDBm)}
	if t, ok := h.profile.ColdStart(p.HarvestW); ok {
		p.ColdStartS = new(t.Seconds())
	}
	if t, ok := h.profile.ReportInterval(p.HarvestW); ok {
		p.ReportIntervalS = new(max(t, h.frame).Seconds())
	}
	return p
}

// needs returns the least input, to 0.01 dB, that pays for a report in each interval; +Inf if none does.
func (h hardware) needs(interval time.Duration) (dBm float64) {
	for centi := -100_00; centi <= 100_00; centi++ {
		if t, ok := h.profile.ReportInterval(h.harvestW(float64(centi) / 100)); ok && t <= interval {
			return float64(centi) / 100
		}
	}
	return math.Inf(1)
}

func (h hardware) outlook(power *Line) *Outlook {
	lab := h
	lab.profile.Curve = solver.LabCurve()
	reach := func(dBm float64) float64 { return min(power.reach(dBm), maxDistanceM) }
	longest := max(air.MaxWait, h.frame)
	least := h.needs(longest)
	o := &Outlook{
		Duty: h.duty, RangeM: reach(least), SafeRangeM: reach(least + 2*power.SigmaDB),
		LabRangeM: reach(lab.needs(longest)), EveryFrameM: reach(h.needs(h.frame)),
		BreakEvenCyclesPerBit: h.profile.BreakEvenCyclesPerBit(),
	}
	for _, metres := range roundDistances(max(o.RangeM, 1)) {
		o.Places = append(o.Places, h.place(metres, power.at(metres)))
	}
	return o
}

// roundDistances returns about eight round distances, the last of them beyond the given one.
func roundDistances(beyond float64) (metres []float64) {
	for decade := 0.1; ; decade *= 10 {
		for _, step := range []float64{1, 1.5, 2, 3, 4, 5, 6, 8} {
			m := math.Round(step*decade*100) / 100
			if m >= max(beyond/12, 0.3) {
				metres = append(metres, m)
			}
			if m > beyond {
				return metres
			}
		}
	}
}
