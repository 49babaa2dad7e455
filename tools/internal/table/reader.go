package table

import (
	"io"
	"math"
	"regexp"
	"time"
)

// Flags describe a table of gains. Commands embed them; the zero value finds everything by itself.
type Flags struct {
	Unit      string  `enum:"auto,gain,db,dbm" default:"auto" placeholder:"gain|db|dbm" help:"What the values are. Without it, values below 1 are gains, and columns named RSSI are dBm."`
	TxDBm     float64 `name:"tx-dbm" placeholder:"0" help:"The devices' transmit power, which is taken off values in dBm."`
	Columns   string  `placeholder:"time=1,device=2,rssi=4" help:"Columns by number, range or name, where the header does not say: time, frame, device, rssi, gain and skip."`
	Separator string  `enum:"auto,comma,semicolon,tab,space,pipe" default:"auto" placeholder:"comma|semicolon|tab|space|pipe" help:"What parts the cells, where that is ambiguous."`
}

var (
	timeRole  = Role{"time", regexp.MustCompile(`^(t|ts|(start_)?(time|time_?stamp|date_?time|epoch|unix|seconds|elapsed))(_(time|unix|utc|local|s|ms|us|µs|ns))*$`)}
	dateRole  = Role{"date", regexp.MustCompile(`^(date|day)$`)}
	frameRole = Role{"frame", regexp.MustCompile(`^(frame|index|row|step|sample)(_(no|number|index|id))?$`)}
	noteRole  = Role{"skip", regexp.MustCompile(`^(notes?|remarks?|comments?|label|description)$`)}
	gainRole  = Role{"gain", regexp.MustCompile(`(^|_)gains?(\d|_|$)`)}
)

// frames is one of the two shapes of table.
type frames interface {
	next(gains []float64) error
	close() error
}

// Reader gives a table's channel gains, frame by frame. The table has a column per device and a row
// per frame, or it is a log with a row per packet.
type Reader struct {
	devices []string
	gains   []float64
	frames  frames
}

// NewReader reads a table's first lines, or all of a log, which is cut into frames of the given
// length. Messages call the input name. An error for which the input is at fault is an [*Error].
func NewReader(name string, in io.Reader, flags Flags, frame time.Duration) (*Reader, error) {
	s, err := Open(name, in, flags.Separator)
	if err != nil {
		return nil, err
	}
	found, given, err := s.Columns(flags.Columns, timeRole, dateRole, frameRole, DeviceRole, RSSIRole, gainRole, noteRole)
	if err != nil {
		return nil, err
	}
	values, unit, err := chooseValues(s, flags, found, given)
	if err != nil {
		return nil, err
	}
	r := new(Reader)
	if found["device"] != nil && (len(values) == 1 || given["device"] != nil) {
		r.frames, r.devices, err = readLog(s, found, values, unit, frame)
	} else {
		r.frames, r.devices, err = openWide(s, found, values, unit)
	}
	if err != nil {
		return nil, err
	}
	r.gains = make([]float64, len(r.devices))
	return r, nil
}

// Devices returns the devices' names: the header's, a log's in sorted order, or wd1, wd2, ….
func (r *Reader) Devices() []string { return r.devices }

// Next returns the next frame's gain for each device, with 0 for one that sits the frame out, or
// [io.EOF]. The slice is overwritten by the next call.
func (r *Reader) Next() ([]float64, error) {
	if err := r.frames.next(r.gains); err != nil {
		return nil, err
	}
	return r.gains, nil
}

// Close frees what a log holds. It does not close the input.
func (r *Reader) Close() error { return r.frames.close() }

// chooseValues returns the columns that are marked as gains or RSSI, and how to read any column.
func chooseValues(s *Sheet, flags Flags, found, given Columns) ([]int, unit, error) {
	u, values := unit{name: flags.Unit, txDBm: flags.TxDBm}, found["gain"]
	if u.name == "auto" {
		u.name = ""
	}
	rssi := found["rssi"] != nil && given["gain"] == nil
	if rssi && values != nil && given["rssi"] == nil {
		if u.name == "" {
			return nil, u, s.Errorf(values[0], "ambiguous: there are both gains and RSSI; choose with --unit gain or --unit dbm")
		}
		rssi = u.name == "dbm"
	}
	if given["gain"] != nil && given["rssi"] != nil {
		return nil, u, &Error{File: s.name, Cause: "--columns names both gain and rssi; choose one"}
	}
	if rssi {
		values = found["rssi"]
		if u.name == "" {
			u.name = "dbm"
		}
	}
	if math.IsNaN(u.txDBm) || math.IsInf(u.txDBm, 0) {
		return nil, u, &Error{File: s.name, Cause: "--tx-dbm must be a finite number"}
	}
	if u.txDBm != 0 && u.name != "dbm" {
		return nil, u, &Error{File: s.name, Cause: "--tx-dbm applies to values in dBm alone; add --unit dbm if they are"}
	}
	return values, u, nil
}

// unit turns cells into gains.
type unit struct {
	name  string // a value of --unit; "" for gains that nobody has said to be gains
	txDBm float64
}

// gain returns a cell as a ratio, or 0 if it is empty.
func (u unit) gain(s *Sheet, column int) (float64, error) {
	if u.name == "db" || u.name == "dbm" {
		v, ok, err := s.Number(column, u.name)
		if !ok {
			return 0, err
		}
		if v > u.txDBm {
			return 0, s.Errorf(column, "%s is a gain of %+.4g dB, but no channel has one above 0 dB; see --unit, --tx-dbm and --columns",
				s.Text(column), v-u.txDBm)
		}
		return math.Pow(10, (v-u.txDBm)/10), nil
	}
	v, _, err := s.Number(column, "")
	switch {
	case v < 0:
		return 0, s.Errorf(column, "the gain %s is negative; if the values are decibels, say --unit db or --unit dbm", s.Text(column))
	case v > 1 || v == 1 && u.name == "":
		return 0, s.Errorf(column, "%s is no channel gain, which is below 1; say what the values are with --unit, or which columns hold them with --columns",
			s.Text(column))
	}
	return math.Abs(v), err // -0 is 0
}
