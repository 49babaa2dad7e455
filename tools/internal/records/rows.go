package records

import (
	"bufio"
	"encoding/json"
	"io"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/wpmec/wpmec/scheduler"
)

// rows writes a table as CSV, or as a JSON object for each row. A row is a call for each cell, then end.
type rows struct {
	out    *bufio.Writer
	json   bool
	naming bool // the row is the header
	line   []byte
	cells  int
	count  int64
}

func newRows(w io.Writer, json bool) *rows {
	return &rows{out: bufio.NewWriterSize(w, 64<<10), json: json}
}

// header writes the names of the cells that row gives.
func (r *rows) header(row func()) {
	if !r.json {
		r.naming = true
		row()
		_ = r.end() // out keeps its error
		r.naming, r.count = false, 0
	}
}

// cell begins a cell, and reports whether its value is wanted.
func (r *rows) cell(name string) bool {
	if r.cells++; r.cells > 1 {
		r.line = append(r.line, ',')
	} else if r.json {
		r.line = append(r.line, '{')
	}
	if r.json {
		r.line = append(append(append(r.line, '"'), name...), `":`...)
	} else if r.naming {
		r.line = append(r.line, name...)
	}
	return !r.naming
}

func (r *rows) end() error {
	if r.json {
		r.line = append(r.line, '}')
	}
	r.line = append(r.line, '\n')
	_, err := r.out.Write(r.line)
	r.line, r.cells, r.count = r.line[:0], 0, r.count+1
	return err
}

func (r *rows) blank(name string) {
	if r.cell(name) && r.json {
		r.line = append(r.line, "null"...)
	}
}

func (r *rows) int(name string, v int64) {
	if r.cell(name) {
		r.line = strconv.AppendInt(r.line, v, 10)
	}
}

func (r *rows) micros(name string, d time.Duration) { r.int(name, d.Microseconds()) }

// bool is 0 or 1 in CSV, so that a column can be summed.
func (r *rows) bool(name string, v bool) {
	switch {
	case !r.cell(name):
	case r.json:
		r.line = strconv.AppendBool(r.line, v)
	case v:
		r.line = append(r.line, '1')
	default:
		r.line = append(r.line, '0')
	}
}

// float writes the shortest digits that read back as v.
func (r *rows) float(name string, v float64) {
	switch size := math.Abs(v); {
	case math.IsNaN(v) || math.IsInf(v, 0):
		r.blank(name)
	case !r.cell(name):
	case size == 0 || size >= 1e-3 && size < 1e15:
		r.line = strconv.AppendFloat(r.line, v, 'f', -1, 64)
	default:
		r.line = strconv.AppendFloat(r.line, v, 'e', -1, 64)
	}
}

// floatIf leaves the cell empty unless ok.
func (r *rows) floatIf(name string, v float64, ok bool) {
	if !ok {
		v = math.NaN()
	}
	r.float(name, v)
}

func (r *rows) value(name string, v scheduler.Value) { r.floatIf(name, v.V, v.OK) }

// when writes a time twice: for people, and as the number that name says.
func (r *rows) when(name string, t time.Time) {
	if r.cell("time_utc") {
		quote := `"`
		if !r.json {
			quote = ""
		}
		r.line = append(t.UTC().AppendFormat(append(r.line, quote...), "2006-01-02T15:04:05.000Z"), quote...)
	}
	r.int(name, t.UnixMicro())
}

// text puts an apostrophe before what a spreadsheet would take for a formula. It also quotes
// semicolons and tabs, at which a spreadsheet may split cells.
func (r *rows) text(name, v string) {
	if !r.cell(name) {
		return
	}
	if r.json {
		quoted, _ := json.Marshal(v) // a string always can be
		r.line = append(r.line, quoted...)
		return
	}
	if v = defuse(v); strings.ContainsAny(v, "\",;\t\r\n") {
		v = `"` + strings.ReplaceAll(v, `"`, `""`) + `"`
	}
	r.line = append(r.line, v...)
}

func defuse(v string) string {
	if rest := strings.TrimLeft(v, " \t\r\n"); rest != "" && strings.IndexByte("=+-@", rest[0]) >= 0 {
		return "'" + v
	}
	return v
}
