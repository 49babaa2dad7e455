package survey

import (
	"errors"
	"regexp"
	"strconv"
	"strings"

	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/tools/internal/table"
)

var (
	distanceRole = table.Role{Name: "distance", Names: regexp.MustCompile(`^(d|m|range|metres|meters|dist[a-z]*)(_|$)`)}
	txRole       = table.Role{Name: "tx", Names: regexp.MustCompile(`^tx_?(power)?(_?dbm)?$`)}
	harvestRole  = table.Role{Name: "harvest", Names: regexp.MustCompile(`harvest|^(received|input)(_power)?(_dbm)?$`)}

	distanceUnit = regexp.MustCompile(`(?i)(?:^|[^a-z])(mm|cm|km|ft|feet)\W*$`)
	linearUnit   = regexp.MustCompile(`(?i)[^a-z]([mµun]?[wv])\W*$`)
	metresIn     = map[string]float64{"m": 1, "mm": 1e-3, "cm": 1e-2, "km": 1e3, "ft": 0.3048}
)

// readingColumns reads the readings in a sheet's row.
type readingColumns struct {
	sheet                *table.Sheet
	distance, device, tx int // −1: none
	rssi, harvest        []int
	unit                 string
	guessed              bool              // the columns were taken by position
	spellings            map[string]string // of each device, by its name in lower case
}

func (c *readingColumns) find(spec string) (err error) {
	s := c.sheet
	found, given, err := s.Columns(spec, table.RSSIRole, harvestRole, distanceRole, txRole, table.DeviceRole)
	if err != nil {
		return err
	}
	if c.guessed = len(found) == 0 && s.Name(0) == ""; c.guessed {
		found[distanceRole.Name] = []int{0}
		for column := 1; column < s.Width(); column++ {
			found["rssi"] = append(found["rssi"], column)
		}
	}
	c.rssi, c.harvest, c.spellings = found["rssi"], found["harvest"], map[string]string{}
	var errs [3]error
	c.distance, errs[0] = s.One(found, "distance")
	c.device, errs[1] = s.One(found, "device")
	c.tx, errs[2] = s.One(found, "tx")
	switch err := errors.Join(errs[:]...); {
	case err != nil:
		return err
	case c.distance < 0:
		return s.Errorf(-1, "no column is named distance; say which it is with --columns distance=N")
	case c.rssi == nil && c.harvest == nil:
		return s.Errorf(-1, "no column is named rssi or harvest; say which it is with --columns rssi=N")
	}
	for _, column := range c.harvest {
		if m := linearUnit.FindStringSubmatch(s.Name(column)); m != nil && given["harvest"] == nil {
			return s.Errorf(column, "the column is in %s, but must be the power at the harvester's input in dBm", m[1])
		}
	}
	if c.unit = "m"; distanceUnit.MatchString(s.Name(c.distance)) {
		c.unit = strings.Replace(strings.ToLower(distanceUnit.FindStringSubmatch(s.Name(c.distance))[1]), "feet", "ft", 1)
	}
	return nil
}

// appendRow appends one reading or, where a level has several columns, one for each of them.
func (c *readingColumns) appendRow(readings []Reading) (_ []Reading, err error) {
	var row Reading
	if row.DistanceM, err = c.readDistance(); err != nil {
		return nil, err
	}
	if row.TxDBm, err = c.level(c.tx, maxPowerDBm); err != nil {
		return nil, err
	}
	if c.device >= 0 {
		if row.Device = c.spelling(strings.TrimPrefix(c.sheet.Text(c.device), "'")); row.Device == "" {
			return nil, c.sheet.Errorf(c.device, "the device is missing")
		}
	}
	own := row
	for kind, columns := range [][]int{c.rssi, c.harvest} {
		for _, column := range columns {
			r := &own
			if len(columns) > 1 {
				r = &Reading{DistanceM: row.DistanceM, Device: c.columnDevice(row.Device, column), TxDBm: row.TxDBm}
			}
			if kind == 0 {
				r.RSSIDBm, err = c.level(column, maxRSSIDBm)
			} else {
				r.HarvestDBm, err = c.level(column, maxPowerDBm)
			}
			if err != nil {
				return nil, err
			} else if r != &own && (r.RSSIDBm.OK || r.HarvestDBm.OK) {
				readings = append(readings, *r)
			}
		}
	}
	if own.RSSIDBm.OK || own.HarvestDBm.OK {
		readings = append(readings, own)
	}
	return readings, nil
}

func (c *readingColumns) columnDevice(device string, column int) string {
	name := c.sheet.Name(column)
	if name == "" {
		name = "column " + strconv.Itoa(column+1)
	}
	return c.spelling(strings.TrimSpace(device + " " + name))
}

// spelling returns a device's name in the letter case in which it first stood.
func (c *readingColumns) spelling(name string) string {
	key := strings.ToLower(name)
	if _, known := c.spellings[key]; !known {
		c.spellings[key] = name
	}
	return c.spellings[key]
}

func (c *readingColumns) readDistance() (float64, error) {
	s := c.sheet
	if s.Text(c.distance) == "" {
		return 0, s.Errorf(c.distance, "the distance is missing; write it in every row")
	} else if strings.EqualFold(s.Text(c.distance), homeWord) {
		return Home, nil
	}
	v, _, err := s.Number(c.distance, c.unit)
	if v *= metresIn[c.unit]; err == nil && (v < minDistanceM || v > maxDistanceM) {
		err = s.Errorf(c.distance, "the distance is %g m, but must be %g m to 1,000 km; see --columns", v, minDistanceM)
	}
	return v, err
}

// level reads a power in dBm from a column, which may be −1 for none.
func (c *readingColumns) level(column int, most float64) (v scheduler.Value, err error) {
	if column < 0 {
		return v, nil
	}
	if c.guessed {
		most = 0 // anything above is more likely a count or a coordinate
	}
	if v.V, v.OK, err = c.sheet.Number(column, "dBm"); !plausible(v.V, most) {
		err = c.sheet.Errorf(column, "%g is no level in dBm, which is -200 to %g; say which columns to read, as in --columns distance=1,rssi=2", v.V, most)
	}
	return v, err
}

func plausible(dBm, most float64) bool { return dBm >= -200 && dBm <= most }
