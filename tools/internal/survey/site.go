package survey

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/wpmec/wpmec/firmware/config"
)

// Assumptions are what an analysis needs besides readings.
type Assumptions struct {
	Config  *config.Config // for the radiated power, the frame, the wake duty, the profiles and the devices
	Profile string         // the hardware that the outlook is for; "": the built-in one
	TxDBm   float64        // for readings that state no transmit power, of devices that Config lacks
}

// Site is all that a survey found.
type Site struct {
	// Exponent is that of RSSI or, without any, that of the power path.
	Exponent  float64  `json:"exponent"`
	RSSI1mDBm *float64 `json:"rssi_1m_dbm,omitempty"`

	RSSI  *Line `json:"rssi,omitempty"`
	Power *Line `json:"power"` // at a harvester's input
	// PowerMeasured is false if Power is inferred from RSSI, as if both paths had the same gain.
	PowerMeasured bool `json:"power_measured"`

	Devices []Device `json:"devices,omitempty"`
	Outlook *Outlook `json:"outlook,omitempty"` // nil if power does not fall with distance
	Notes   []string `json:"notes,omitempty"`   // reasons for doubt

	given  Assumptions
	points []point
}

// Device is what was found of one device.
type Device struct {
	ID       string `json:"id"`
	Readings int    `json:"readings"`
	// OffsetDB is how much higher its RSSI reads than its transmit power and the power path's gain imply.
	OffsetDB *float64 `json:"offset_db,omitempty"`
	SpreadDB *float64 `json:"spread_db,omitempty"` // the standard deviation of that between positions
	Home     *Place   `json:"home,omitempty"`      // what it can do where it will stay
}

// point gathers a device's readings at one position.
type point struct {
	device              string
	metres              float64
	readings            int
	rssi, gain, harvest []float64 // gain is RSSI less the transmit power
}

func mean(values []float64) float64 { return stat.Mean(values, nil) }

// Analyse fits the readings. The error wraps [ErrTooFew] if they do not suffice.
func Analyse(readings []Reading, a Assumptions) (*Site, error) {
	s := &Site{given: a, points: gather(readings, a)}
	if err := s.fit(); err != nil {
		return nil, err
	}
	hardware := newHardware(a)
	if s.Power.Exponent >= 0.1 {
		s.Outlook = hardware.outlook(s.Power)
	}
	for from := 0; from < len(s.points); {
		to := from + 1
		for to < len(s.points) && s.points[to].device == s.points[from].device {
			to++
		}
		s.Devices, from = append(s.Devices, s.device(s.points[from:to], hardware)), to
	}
	s.doubt()
	return s, nil
}

// gather returns the points by device, and then by distance.
func gather(readings []Reading, a Assumptions) []point {
	type key struct {
		device string
		metres float64
	}
	points, txDBm := map[key]point{}, map[string]float64{}
	for _, d := range a.Config.Devices {
		txDBm[d.ID] = d.TxDBm
	}
	for _, r := range readings {
		p := points[key{r.Device, r.DistanceM}]
		p.device, p.metres, p.readings = r.Device, r.DistanceM, p.readings+1
		if r.RSSIDBm.OK {
			tx, known := txDBm[r.Device]
			if r.TxDBm.OK {
				tx = r.TxDBm.V
			} else if !known {
				tx = a.TxDBm
			}
			p.rssi, p.gain = append(p.rssi, r.RSSIDBm.V), append(p.gain, r.RSSIDBm.V-tx)
		}
		if r.HarvestDBm.OK {
			p.harvest = append(p.harvest, r.HarvestDBm.V)
		}
		points[key{r.Device, r.DistanceM}] = p
	}
	return slices.SortedFunc(maps.Values(points), func(p, q point) int {
		return cmp.Or(cmp.Compare(p.device, q.device), cmp.Compare(p.metres, q.metres))
	})
}

func (s *Site) radiatedDBm() float64 { return 10*math.Log10(s.given.Config.Transmitter.PowerW) + 30 }

func (s *Site) samples(levels func(*point) []float64) (samples []sample) {
	for i := range s.points {
		if p := &s.points[i]; p.metres != Home {
			for _, dBm := range levels(p) {
				samples = append(samples, sample{p.metres, dBm, p.device})
			}
		}
	}
	return samples
}

func (s *Site) fit() error {
	rssi := s.samples(func(p *point) []float64 { return p.rssi })
	harvest := s.samples(func(p *point) []float64 { return p.harvest })
	var rssiErr, powerErr error
	s.RSSI, rssiErr = fitLine("RSSI", rssi)
	s.Power, powerErr = fitLine("harvest", harvest)
	switch s.PowerMeasured = powerErr == nil; {
	case rssiErr != nil && powerErr != nil && len(harvest) == 0:
		return rssiErr
	case rssiErr != nil && powerErr != nil && len(rssi) == 0:
		return powerErr
	case rssiErr != nil && powerErr != nil:
		return errors.Join(rssiErr, powerErr)
	case rssiErr != nil:
		s.Exponent = s.Power.Exponent
		return nil
	case powerErr != nil:
		s.Power, _ = fitLine("RSSI", s.samples(func(p *point) []float64 { return p.gain })) // the same distances as RSSI
		s.Power.At1mDBm += s.radiatedDBm()
	}
	s.Exponent, s.RSSI1mDBm = s.RSSI.Exponent, &s.RSSI.At1mDBm
	return nil
}

// device compares a device's RSSI with its own harvest or, where it has none, with the power path's
// fit. The offset that holds at home goes before the mean, since reflections change it from place to place.
func (s *Site) device(points []point, h hardware) Device {
	d := Device{ID: points[0].device}
	var offsets []float64
	for _, p := range points {
		d.Readings += p.readings
		switch {
		case p.gain == nil:
		case p.harvest != nil:
			offsets = append(offsets, mean(p.gain)-(mean(p.harvest)-s.radiatedDBm()))
		case s.PowerMeasured && p.metres != Home:
			offsets = append(offsets, mean(p.gain)-(s.Power.at(p.metres)-s.radiatedDBm()))
		}
	}
	if len(offsets) > 0 {
		d.OffsetDB = new(mean(offsets))
	}
	if len(offsets) > 1 {
		d.SpreadDB = new(stat.StdDev(offsets, nil))
	}
	if setup := s.given.Config.Device(d.ID); setup != nil {
		h.profile = s.given.Config.Profile(setup.Profile)
	}
	switch home := points[0]; {
	case home.metres != Home:
	case home.harvest != nil:
		if d.Home = new(h.place(0, mean(home.harvest))); home.gain != nil {
			d.OffsetDB = &offsets[0]
		}
	case d.OffsetDB != nil:
		d.Home = new(h.place(0, mean(home.gain)-*d.OffsetDB+s.radiatedDBm()))
	}
	return d
}

func (s *Site) doubt() {
	note := func(doubtful bool, format string, args ...any) {
		if doubtful {
			s.Notes = append(s.Notes, fmt.Sprintf(format, args...))
		}
	}
	p := s.Power
	note(!s.PowerMeasured, "Harvested power was not measured at %d distances. The outlook takes the power path to have the radio's gain, "+
		"which other antennas can make wrong by many dB.", minDistances)
	note(s.Outlook == nil, "The level does not fall with distance, so there is no outlook. Check the columns and the distances.")
	note(s.Outlook != nil && (p.Exponent < 1.5 || p.Exponent > 4.5), "An exponent of %.2f is unusual: free space has 2, and rooms about 1.6 to 4.", p.Exponent)
	note(p.FurthestM < 2*p.NearestM, "The distances span only %g to %g m, so the exponent is uncertain. Span a factor of 2 at least.", p.NearestM, p.FurthestM)
	note(p.SigmaDB > 4, "Readings scatter by %.1f dB about the fit, so measure each device where it will stay.", p.SigmaDB)
	if o := s.Outlook; o != nil {
		note(o.RangeM > p.FurthestM || o.RangeM > 0 && o.RangeM < p.NearestM,
			"The range of %.3g m lies outside the distances measured, %g to %g m.", o.RangeM, p.NearestM, p.FurthestM)
	}
}
