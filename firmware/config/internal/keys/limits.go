package keys

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
)

// CheckLimits reports every value, in the struct that v points at, that its tags do not allow.
func CheckLimits(v any, report Report) { checkTable(reflect.ValueOf(v).Elem(), "", report) }

func checkTable(table reflect.Value, path string, report Report) {
	for f := range fields(table) {
		if f.holdsTables() {
			for path, table := range f.tables(Join(path, f.name)) {
				checkTable(table, path, report)
			}
		} else if !f.allowed() {
			report(Join(path, f.name), fmt.Sprintf("is %s, but must be %s", f.format(f.value), f.limits()))
		}
	}
}

func (f field) allowed() bool {
	switch choices := f.choices(); {
	case choices != nil && f.value.CanUint():
		return f.value.Uint() < uint64(len(choices))
	case choices != nil:
		return slices.Contains(choices, f.value.String())
	case !f.value.CanInt() && !f.value.CanFloat():
		return finite(f.value)
	}
	v := number(f.value)
	// A limit that is absent is NaN, and so refuses nothing.
	refused := v < f.limit("min") || v <= f.limit("above") || v > f.limit("max")
	return finite(f.value) && !refused
}

func finite(v reflect.Value) bool {
	if v.Kind() == reflect.Slice || v.Kind() == reflect.Array {
		for i := range v.Len() {
			if !finite(v.Index(i)) {
				return false
			}
		}
	}
	return !v.CanFloat() || !math.IsNaN(v.Float()) && !math.IsInf(v.Float(), 0)
}

func number(v reflect.Value) float64 {
	if v.CanInt() {
		return float64(v.Int())
	}
	return v.Float()
}

// limit returns the number in a tag, which is written as the field's values are.
func (f field) limit(tag string) float64 {
	text := f.tag.Get(tag)
	if text == "" {
		return math.NaN()
	}
	if v, err := strconv.ParseFloat(text, 64); err == nil {
		return v
	}
	v := reflect.New(f.value.Type()).Elem()
	if err := f.set(v, text); err != nil {
		panic(fmt.Sprintf("keys: the %s tag of %s %v", tag, f.name, err))
	}
	return number(v)
}

// limits says in words which values are allowed.
func (f field) limits() string {
	least, above, most := f.tag.Get("min"), f.tag.Get("above"), f.tag.Get("max")
	switch {
	case f.choices() != nil:
		return "one of " + strings.Join(f.choices(), ", ")
	case least != "" && least == most:
		return least
	case least != "" && most != "":
		return least + " to " + most
	case above != "" && most != "":
		return "above " + above + " and at most " + most
	case least != "":
		return "at least " + least
	case above != "":
		return "above " + above
	case most != "":
		return "at most " + most
	}
	return anyFinite
}

const anyFinite = "finite"
