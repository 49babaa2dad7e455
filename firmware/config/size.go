package config

import (
	"fmt"
	"strconv"
	"strings"
)

// Size is a number of bytes, written with a unit: "500MB", "256KiB".
type Size int64

// sizeUnits is in falling order.
var sizeUnits = []struct {
	name  string
	bytes Size
}{{"GiB", 1 << 30}, {"GB", 1e9}, {"MiB", 1 << 20}, {"MB", 1e6}, {"KiB", 1 << 10}, {"kB", 1e3}, {"B", 1}}

// String uses the largest unit that divides the size.
func (s Size) String() string {
	for _, unit := range sizeUnits {
		if s != 0 && s%unit.bytes == 0 {
			return fmt.Sprintf("%d%s", int64(s/unit.bytes), unit.name)
		}
	}
	return "0B"
}

// MarshalText implements [encoding.TextMarshaler].
func (s Size) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (s *Size) UnmarshalText(text []byte) error {
	for _, unit := range sizeUnits {
		digits, ok := strings.CutSuffix(strings.ToLower(string(text)), strings.ToLower(unit.name))
		n, err := strconv.ParseFloat(strings.TrimSpace(digits), 64)
		if n *= float64(unit.bytes); ok && err == nil && n >= 0 && n < 1<<53 {
			*s = Size(n)
			return nil
		}
	}
	return fmt.Errorf(`is %.40q, but must be a size with its unit, such as "500MB" or "256KiB"`, text)
}
