package mqtt

import (
	"cmp"
	"errors"
)

// The range of a power level that is taken for a measurement, dBm.
const minDBm, maxDBm = -200, 60

// Report is what a device measured. A nil field is absent; at least one is present. A device whose
// gain comes from its radio packets may send the other fields alone.
type Report struct {
	envelope
	Gain        *float64 `json:"gain,omitzero"` // the uplink's power gain as a ratio; it goes before RSSIDBm
	RSSIDBm     *float64 `json:"rssi_dbm,omitzero"`
	HarvestDBm  *float64 `json:"harvest_dbm,omitzero"` // at the harvester's input while power is radiated
	StoredJ     *float64 `json:"stored_j,omitzero"`
	BacklogBits *float64 `json:"backlog_bits,omitzero"`
	DoneBits    *float64 `json:"done_bits,omitzero"` // a total
	Brownouts   *float64 `json:"brownouts,omitzero"` // a total
	Frame       *uint64  `json:"frame,omitzero"`     // the last frame that the device obeyed
}

func (r *Report) check() error {
	if *r == (Report{}) {
		return errors.New("the report has no known field, such as gain or rssi_dbm")
	}
	return cmp.Or(checkRange("gain", r.Gain, 0, 1), checkRange("rssi_dbm", r.RSSIDBm, minDBm, maxDBm),
		checkRange("harvest_dbm", r.HarvestDBm, minDBm, maxDBm), checkAmount("stored_j", r.StoredJ),
		checkAmount("backlog_bits", r.BacklogBits), checkAmount("done_bits", r.DoneBits), checkAmount("brownouts", r.Brownouts))
}

// Ping asks for the gateway's time.
type Ping struct {
	envelope
	ID ID `json:"id,omitzero"`
}

func (*Ping) check() error { return nil }

// Pong answers a [Ping].
type Pong struct {
	envelope
	ID     ID    `json:"id,omitzero"`
	UnixUs int64 `json:"unix_us"` // the gateway's calendar when the ping came
}

func (p *Pong) check() error { return checkUnix("unix_us", p.UnixUs) }
