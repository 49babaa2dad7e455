package table

import (
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/width"
)

// Number returns a cell of the current row as a finite number; ok is false if the cell is empty.
// The cell may end in unit, such as "dBm", in any letter case.
func (s *Sheet) Number(column int, unit string) (v float64, ok bool, err error) {
	cell := s.cells[column]
	if cell == "" {
		return 0, false, nil
	}
	n, ok := parseNumber(cell)
	switch {
	case !ok:
		return 0, false, s.Errorf(column, "%.40q is not a number; leave the cell empty where there is no reading", cell)
	case math.IsNaN(n.value) || math.IsInf(n.value, 0):
		return 0, false, s.Errorf(column, "%.40s is not a finite number; leave the cell empty where there is no reading", cell)
	case n.unit != "" && unit == "":
		return 0, false, s.Errorf(column, "%.40q has a unit, but a bare number is expected; see --unit", cell)
	case n.unit != "" && !strings.EqualFold(n.unit, unit):
		return 0, false, s.Errorf(column, "%.40q is in %s, but the column is in %s", cell, n.unit, unit)
	case n.mark != 0 && s.mark != 0 && n.mark != s.mark && mayBeThousands.MatchString(cell):
		return 0, false, s.Errorf(column, "ambiguous: %q may be a decimal or thousands, since the decimal mark above is %q", cell, s.mark)
	case s.mark == 0 && n.mark != 0 && !mayBeThousands.MatchString(cell):
		s.mark = n.mark
	}
	return n.value, true, nil
}

type number struct {
	value float64
	mark  byte // the decimal mark, or 0
	unit  string
}

var (
	mayBeThousands = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}[.,]\d{3}$`)
	grouped        = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}(?:((?:,\d{3})+)(?:\.\d+)?|((?:\.\d{3})+)(?:,\d+)?|((?:[ ']\d{3})+)(?:[.,]\d+)?)$`)
	knownUnit      = regexp.MustCompile(`^(?i:dbm?|[mµun]?[sw]|[ck]?m|m?v|ft)$`)
	typography     = strings.NewReplacer("−", "-", "–", "-", "\u00a0", " ", "\u202f", " ", "\u2009", " ", "’", "'")
)

func parseNumber(cell string) (n number, ok bool) {
	if n, ok = parseDecimal(cell); ok {
		return n, true
	}
	cell = typography.Replace(width.Narrow.String(cell))
	digits := strings.TrimRightFunc(cell, unicode.IsLetter)
	unit := cell[len(digits):]
	if digits = strings.TrimSpace(digits); unit != "" && !knownUnit.MatchString(unit) {
		return n, false
	}
	if n, ok = parseDecimal(digits); !ok {
		m := grouped.FindStringSubmatch(digits)
		if m == nil {
			return n, false
		}
		n, ok = parseDecimal(strings.ReplaceAll(digits, (m[1] + m[2] + m[3])[:1], ""))
	}
	n.unit = unit
	return n, ok
}

// parseDecimal reads a number with a decimal point or comma, but none of Go's other literals.
func parseDecimal(text string) (n number, ok bool) {
	for i := range len(text) {
		switch c := text[i]; c {
		case '.', ',':
			n.mark = c
		case '_', 'x', 'X':
			return n, false
		}
	}
	if n.mark == ',' {
		text = strings.Replace(text, ",", ".", 1)
	}
	var err error
	n.value, err = strconv.ParseFloat(text, 64)
	return n, err == nil || errors.Is(err, strconv.ErrRange)
}

// isValue reports whether a cell is meant as a number or a time, even as a bad one such as NaN.
func isValue(cell string) bool {
	if cell == "" {
		return false
	}
	_, ok := parseNumber(cell)
	return ok || looksLikeTime.MatchString(cell)
}
