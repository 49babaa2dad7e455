package table

import (
	"strconv"
	"strings"

	"github.com/wpmec/wpmec/solver"
)

// wide is a table with a column per device and a row per frame.
type wide struct {
	sheet   *Sheet
	unit    unit
	columns []int
	unnamed []int // columns that a header leaves blank, and that must stay empty
}

// openWide takes the marked columns as devices or, if there are none, every column without a role.
func openWide(s *Sheet, found Columns, marked []int, u unit) (frames, []string, error) {
	w := &wide{sheet: s, unit: u, columns: marked}
	if marked == nil {
		if device := found["device"]; device != nil {
			return nil, nil, s.Errorf(device[0], "this looks like a log, but no column is named rssi or gain; say which it is with --columns rssi=N")
		}
		w.takeTheRest(found)
	}
	if len(w.columns) == 0 {
		return nil, nil, s.Errorf(-1, "no column holds gains; see --columns")
	}
	if len(w.columns) > solver.MaxDevices {
		return nil, nil, s.Errorf(-1, "there are %d devices, but the limit is %d", len(w.columns), solver.MaxDevices)
	}
	names, seen := make([]string, len(w.columns)), map[string]int{}
	for i, column := range w.columns {
		if names[i] = s.Name(column); names[i] == "" {
			names[i] = "wd" + strconv.Itoa(i+1)
		}
		if other, twice := seen[names[i]]; twice {
			return nil, nil, s.Errorf(column, "ambiguous: column %d has the same name", other+1)
		}
		seen[names[i]] = column
	}
	return w, names, nil
}

func (w *wide) takeTheRest(found Columns) {
	s, other := w.sheet, map[int]bool{}
	for _, columns := range found {
		for _, column := range columns {
			other[column] = true
		}
	}
	// The first column may hold dates without saying so, or row numbers under a blank name.
	first, blank := s.firstRow[0], s.header != nil && s.Name(0) == ""
	if looksLikeTime.MatchString(first) || blank && strings.Trim(first, "0123456789") == "" {
		other[0] = true
	}
	for column := range s.width {
		switch {
		case other[column]:
		case s.header != nil && s.Name(column) == "":
			w.unnamed = append(w.unnamed, column)
		default:
			w.columns = append(w.columns, column)
		}
	}
}

func (w *wide) next(gains []float64) error {
	err := w.sheet.Next()
	for i := 0; i < len(w.columns) && err == nil; i++ {
		gains[i], err = w.unit.gain(w.sheet, w.columns[i])
	}
	for _, column := range w.unnamed {
		if err == nil && w.sheet.Text(column) != "" {
			err = w.sheet.Errorf(column, "ambiguous: the cell has a value, but the header gives its column no name")
		}
	}
	return err
}

func (*wide) close() error { return nil }
