package keys

import (
	"encoding"
	"fmt"
	"math"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Table is a table's keys with their values.
type Table struct {
	Header string // "[gateway]" or "[[device]]"; "" for the top of the file
	Path   string
	Help   string
	Keys   []Key
	// Absent marks a table of defaults, which stands for an array or a set of tables that is empty.
	Absent bool
}

// Key is one setting.
type Key struct {
	Name   string
	Value  string // as TOML
	Help   string
	Limits string // in words; "" if any value of its type will do
	Absent bool   // it is optional, and has no value
}

// Describe lists the tables of the struct that v points at, in the order of its fields.
func Describe(v any) []Table {
	return describeTable(reflect.ValueOf(v).Elem(), Table{})
}

func describeTable(value reflect.Value, t Table) []Table {
	var inner []Table
	for f := range fields(value) {
		if !f.holdsTables() {
			limits := strings.TrimPrefix(f.limits(), anyFinite)
			absent := f.tag.Get("optional") != "" && f.value.IsZero()
			t.Keys = append(t.Keys, Key{f.name, f.format(f.value), f.tag.Get("help"), limits, absent})
			continue
		}
		base, before := Join(t.Path, f.name), len(inner)
		header := func(name string) string {
			switch f.value.Kind() {
			case reflect.Slice:
				return "[[" + base + "]]"
			case reflect.Map:
				return "[" + base + "." + quoteKey(name) + "]"
			}
			return "[" + base + "]"
		}
		for path, table := range f.tables(base) {
			next := Table{Header: header(strings.TrimPrefix(path, base+".")), Path: path, Help: f.tag.Get("help")}
			inner = append(inner, describeTable(table, next)...)
		}
		if len(inner) == before {
			next := Table{Header: header("NAME"), Path: base, Help: f.tag.Get("help"), Absent: true}
			inner = append(inner, describeTable(newElement(f.value.Type().Elem()), next)...)
		}
	}
	return append([]Table{t}, inner...)
}

// Encode writes the struct that v points at as TOML, without comments.
func Encode(v any) []byte {
	var out []byte
	for _, table := range Describe(v) {
		if table.Absent {
			continue
		}
		if table.Header != "" {
			out = fmt.Appendf(out, "\n%s\n", table.Header)
		}
		for _, key := range table.Keys {
			if !key.Absent {
				out = fmt.Appendf(out, "%s = %s\n", key.Name, key.Value)
			}
		}
	}
	return out
}

func (f field) format(v reflect.Value) string {
	if m, ok := v.Interface().(encoding.TextMarshaler); ok {
		text, _ := m.MarshalText() // none of the settings' types fails
		return quote(string(text))
	}
	switch choices := f.choices(); {
	case v.Type() == durationType:
		return quote(formatDuration(time.Duration(v.Int())))
	case v.CanUint() && v.Uint() < uint64(len(choices)):
		return quote(choices[v.Uint()])
	case v.Kind() == reflect.String:
		return quote(v.String())
	case v.CanFloat():
		return formatFloat(v.Float())
	case v.Kind() == reflect.Slice || v.Kind() == reflect.Array:
		items := make([]string, v.Len())
		for i := range items {
			items[i] = f.format(v.Index(i))
		}
		return "[" + strings.Join(items, ", ") + "]"
	case v.CanUint():
		return strconv.FormatUint(v.Uint(), 10)
	}
	return fmt.Sprint(v.Interface())
}

func formatFloat(v float64) string {
	if v == math.Trunc(v) && math.Abs(v) < 1e9 {
		return strconv.FormatFloat(v, 'f', -1, 64)
	}
	return strings.NewReplacer("e+0", "e", "e+", "e", "e-0", "e-", "NaN", "nan", "Inf", "inf").
		Replace(strconv.FormatFloat(v, 'g', -1, 64))
}

// formatDuration writes "1h" where [time.Duration.String] writes "1h0m0s", and "us" for "µs".
func formatDuration(d time.Duration) string {
	return strings.NewReplacer("h0m0s", "h", "m0s", "m", "µ", "u").Replace(d.String())
}

// quote returns a TOML basic string, whose escapes are fewer than Go's.
func quote(s string) string {
	out := []byte{'"'}
	for _, r := range s {
		switch {
		case r == '"' || r == '\\':
			out = append(out, '\\', byte(r))
		case r < ' ' || r == 0x7f:
			out = fmt.Appendf(out, `\u%04X`, r)
		default:
			out = append(out, string(r)...)
		}
	}
	return string(append(out, '"'))
}

var bareKey = regexp.MustCompile(`^[A-Za-z0-9_-]+$`)

func quoteKey(name string) string {
	if bareKey.MatchString(name) {
		return name
	}
	return quote(name)
}
