package table

import (
	"math"
	"regexp"
	"strings"
	"time"
)

var (
	looksLikeTime = regexp.MustCompile(`^(\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d\d?:\d\d)([-+:., TZ\d]|[AP]M|UTC)*$`)
	dayOrMonth    = regexp.MustCompile(`^\d\d?[-/]\d\d?[-/]`)
	timeUnit      = regexp.MustCompile(`(?:^|_)(s|ms|us|µs|ns)$`)
	microsIn      = map[string]float64{"s": 1e6, "ms": 1e3, "us": 1, "µs": 1, "ns": 1e-3}
	timeLayouts   = []string{
		"2006-01-02T15:04:05Z07:00", "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05Z07", "2006-01-02T15:04:05",
		"2006-01-02T15:04", "2006-01-02", "2006/1/2T15:04:05", "2006/1/2T15:04", "2.1.2006T15:04:05", "2.1.2006T15:04",
	}
)

const microsPerDay = int64(24 * time.Hour / time.Microsecond)

// clock reads a column of times as microseconds.
type clock struct {
	sheet  *Sheet
	column int
	unit   string // of numbers; "" until the first one shows it
	last   int64  // the latest time of day, plus the days that have passed
}

func newClock(s *Sheet, column int) *clock {
	c := &clock{sheet: s, column: column}
	if m := timeUnit.FindStringSubmatch(words(s.Name(column))); m != nil {
		c.unit = m[1]
	}
	return c
}

func (c *clock) read() (int64, error) {
	cell := c.sheet.Text(c.column)
	if cell == "" {
		return 0, c.sheet.Errorf(c.column, "the time is missing")
	}
	if _, isNumber := parseNumber(cell); isNumber {
		return c.readNumber(cell)
	}
	text := strings.ReplaceAll(strings.Replace(strings.TrimSuffix(cell, " UTC"), " ", "T", 1), " ", "")
	for _, layout := range timeLayouts {
		if t, err := time.Parse(layout, text); err == nil {
			return t.UnixMicro(), nil
		}
	}
	if t, err := time.Parse("2006-01-02 15:04:05", "1970-01-01 "+cell); err == nil {
		// A time of day that falls by over half a day has passed midnight.
		c.last = t.UnixMicro() + (c.last+microsPerDay/2-t.UnixMicro())/microsPerDay*microsPerDay
		return c.last, nil
	}
	if dayOrMonth.MatchString(cell) {
		return 0, c.sheet.Errorf(c.column, "ambiguous: %.40q may begin with the day or the month; write times as 2026-12-31 23:59:59", cell)
	}
	return 0, c.sheet.Errorf(c.column, "%.40q is not a time; write seconds, or 2026-12-31 23:59:59", cell)
}

func (c *clock) readNumber(cell string) (int64, error) {
	if n, _ := parseNumber(cell); c.unit == "" {
		// Unix time reaches 1e11 seconds in the year 5138, so larger numbers are in finer units.
		switch size := math.Abs(n.value); {
		case microsIn[n.unit] != 0:
			c.unit = n.unit
		case size >= 1e17:
			c.unit = "ns"
		case size >= 1e14:
			c.unit = "us"
		case size >= 1e11:
			c.unit = "ms"
		default:
			c.unit = "s"
		}
	}
	v, _, err := c.sheet.Number(c.column, c.unit)
	if v *= microsIn[c.unit]; err == nil && math.Abs(v) > 1e18 {
		err = c.sheet.Errorf(c.column, "the time %.40s is out of range", cell)
	}
	return int64(math.Round(v)), err
}
