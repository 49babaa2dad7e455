package table

import (
	"errors"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// How far to read ahead for the layout, when the first rows leave a doubt.
const (
	sampleLines = 1000
	sampleBytes = 1 << 20
)

// layout is how a table is written.
type layout struct {
	separator byte
	width     int      // columns
	padded    int      // columns, counting those that only trailing separators make
	firstLine int      // the header or the first row of data, which sets the width
	header    []string // the columns' names; nil if there are none
	headerRow []string // as written, for skipping it where files were joined
	firstRow  []string // of data
}

type row struct {
	line
	cells         []string
	values, words int
}

func newRow(l line, separator byte) row {
	r := row{line: l, cells: split(nil, l.text, separator)}
	if isComment(l.text) { // NumPy writes its header as a comment
		r.cells = split(nil, strings.TrimLeft(l.text, "# "), separator)
	}
	r.values, r.words = census(r.cells)
	return r
}

// sniff finds the layout, and leaves the sample's rows of data in s.ahead.
func (s *Sheet) sniff(separator byte) error {
	sample, told, err := s.readSample(separator)
	if err != nil {
		return err
	}
	if !told && s.separator == ',' {
		if err := s.settleCommas(sample); err != nil {
			return err
		}
	}
	var rows []row
	for _, l := range sample {
		if r := newRow(l, s.separator); !isFiller(r.cells) {
			rows = append(rows, r)
		}
	}
	start := firstData(rows)
	if start < 0 {
		return &Error{File: s.name, Cause: "no row of numbers was found"}
	}
	data := rows[start:]
	s.line, s.firstRow = data[0].number, data[0].cells
	s.width, s.padded = len(s.firstRow), len(s.firstRow)
	if err := s.findHeader(rows[:start]); err != nil {
		return err
	}
	s.firstLine = s.line
	widest := 0
	for _, r := range data {
		s.ahead = append(s.ahead, r.line)
		if !isComment(r.text) {
			widest = max(widest, extent(r.cells))
		}
	}
	if s.header == nil && len(data) > 1 {
		s.width = min(s.width, widest)
	}
	return nil
}

// readSample reads until the layout is certain, so that a live pipe is answered at once, and sets
// the separator. told says that the separator is no guess.
func (s *Sheet) readSample(separator byte) (sample []line, told bool, err error) {
	for size := 0; len(sample) < sampleLines && (size < sampleBytes || len(sample) < 4); {
		l, err := s.lines.next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, false, err
		}
		if declared, ok := declaredSeparator(l.text); ok && sample == nil {
			separator = declared
			continue
		}
		sample, size = append(sample, l), size+len(l.text)
		if s.separator = separator; separator == 0 {
			s.separator = guessSeparator([]line{l})
		}
		if isCertain(sample, s.separator) {
			return sample, separator != 0, nil
		}
	}
	if s.separator = separator; separator == 0 {
		s.separator = guessSeparator(sample[len(sample)/2:])
	}
	return sample, separator != 0, nil
}

// isCertain reports whether the sample ends with a row of data that shows the whole layout.
func isCertain(sample []line, separator byte) bool {
	last := newRow(sample[len(sample)-1], separator)
	if isComment(last.text) || len(last.cells) < 2 || mayBeDecimalCommas(last.text) || countsColumns(last.cells) {
		return false
	}
	if last.values == len(last.cells) {
		return true
	}
	above := newRow(sample[max(0, len(sample)-2)], separator)
	return last.values > 0 && isValue(last.cells[0]) && above.words == len(last.cells) && len(above.cells) == len(last.cells)
}

// settleCommas decides whether the commas in lines like "-56,5" part columns or decimals.
func (s *Sheet) settleCommas(sample []line) error {
	first := len(sample)
	for first > 0 && (mayBeDecimalCommas(sample[first-1].text) || isValue(trim(sample[first-1].text))) {
		first--
	}
	at := slices.IndexFunc(sample[first:], func(l line) bool { return mayBeDecimalCommas(l.text) })
	if at < 0 {
		return nil
	}
	data, above := newRow(sample[first+at], ','), row{}
	if first > 0 {
		above = newRow(sample[first-1], ',')
	}
	switch {
	case len(above.cells) > 1:
		return nil // that row says how many columns there are
	case len(above.cells) == 1 && len(data.cells) == 2:
		s.separator = 0
		return nil
	}
	s.line = data.number
	return s.Errorf(0, "ambiguous: %s,%s may be two cells or one number with a decimal comma; "+
		"add a header, or say --separator comma or --separator semicolon", data.cells[0], data.cells[1])
}

// firstData returns the index of the first row of data, or -1.
func firstData(rows []row) int {
	for i, r := range rows {
		if r.values == 0 || isComment(r.text) {
			continue
		}
		if later := rows[i+1:]; !namesByNumber(r, later) && !isNote(r, later) {
			return i
		}
	}
	return -1
}

// namesByNumber reports whether a row is a header such as "0,1,2" or "time,101,102".
func namesByNumber(r row, later []row) bool {
	if len(later) == 0 || countsColumns(r.cells) {
		return len(later) > 0
	}
	unsigned := !slices.ContainsFunc(r.cells, func(c string) bool { return isValue(c) && strings.Trim(c, "0123456789") != "" })
	return unsigned && r.cells[0] != "" && !isValue(r.cells[0]) && isValue(later[0].cells[0])
}

// countsColumns reports whether the cells count up from 0 or 1, as the names that pandas gives do.
func countsColumns(cells []string) bool {
	if cells[0] == "" {
		cells = cells[1:]
	}
	if len(cells) < 2 {
		return false
	}
	from := slices.Index([]string{"0", "1"}, cells[0])
	for i, cell := range cells {
		if from < 0 || cell != strconv.Itoa(from+i) {
			return false
		}
	}
	return true
}

// isNote reports whether a row is one like "Samples,100" above the table.
func isNote(r row, later []row) bool {
	if r.cells[0] == "" || isValue(r.cells[0]) || len(later) == 0 {
		return false
	}
	for _, next := range later {
		if isValue(next.cells[0]) {
			break
		}
		if next.values == 0 && next.words >= extent(r.cells) && !isComment(next.text) {
			return true // the header is still to come
		}
	}
	last := later[len(later)-1]
	return isValue(last.cells[0]) && len(r.cells) != len(last.cells) && (r.values == 1 || r.words > 1)
}

var unitOnly = regexp.MustCompile(`^[(\[]?(?i:-?|dbm?|[mµun]?s|sec|seconds|m|metres|meters|[mµu]?[wv]|units?|%|°c)[)\]]?$`)

// findHeader picks the header from the rows above the data. The others are titles.
func (s *Sheet) findHeader(above []row) error {
	var units []string
	filled := row{}
	filled.values, filled.words = census(s.firstRow)
	for i, r := range slices.Backward(above) {
		if i > 0 && units == nil && !slices.ContainsFunc(r.cells, func(c string) bool { return !unitOnly.MatchString(c) }) {
			units = r.cells
			continue
		}
		named, prose := r.values+r.words, r.isProse()
		fits := extent(r.cells) <= len(s.firstRow) && extent(r.cells) >= extent(s.firstRow)
		switch {
		case fits && 2*named >= filled.values+filled.words && (!isComment(r.text) || !prose):
		case !isComment(r.text) && !prose && r.words > 1 && s.separator != ' ': // so its first row is ragged
		default:
			continue
		}
		s.line, s.headerRow, s.width = r.number, r.cells, extent(r.cells)
		s.header = slices.Clone(r.cells[:s.width])
		for j, unit := range units[:min(len(units), s.width)] {
			if unit = strings.Trim(unit, "()[]-"); unit != "" {
				s.header[j] += " (" + unit + ")"
			}
		}
		if i > 0 && above[i-1].isNames(s.width) && above[i-1].number+1 == r.number && r.isNames(s.width) {
			s.header = above[i-1].cells
			return s.Errorf(0, "%.40q is not a number; if this line is the header, start line %d with #", r.cells[0], r.number-1)
		}
		break
	}
	return nil
}

func (r row) isProse() bool {
	return slices.ContainsFunc(r.cells, func(c string) bool { return strings.Contains(c, " ") })
}

// isNames reports whether the row is one word for each column.
func (r row) isNames(columns int) bool {
	return r.words == columns && extent(r.cells) == columns && !r.isProse() && !isComment(r.text)
}
