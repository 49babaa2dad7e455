package keys

import (
	"encoding"
	"errors"
	"fmt"
	"maps"
	"math"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"time"
)

// Decode fills the struct that into points at, and reports every key that is unknown or has the
// wrong type. Such a key keeps the value that it had. Relative paths are joined to dir.
func (d *Document) Decode(into any, dir string, report Report) {
	root := reflect.ValueOf(into).Elem()
	decoder{root.Type(), dir, report}.table(root, d.tree, "")
}

type decoder struct {
	root   reflect.Type
	dir    string
	report Report
}

func (d decoder) table(into reflect.Value, from any, path string) {
	given, ok := from.(map[string]any)
	if !ok {
		d.report(path, fmt.Sprintf("is %s, but must be a table, as under [%s]", describe(from), path))
		return
	}
	var known []string
	for f := range fields(into) {
		known = append(known, f.name)
		value, ok := given[f.name]
		switch {
		case f.holdsTables() && ok:
			d.tables(f.value, value, Join(path, f.name))
		case f.holdsTables() && f.value.Kind() == reflect.Struct:
			d.table(f.value, map[string]any{}, Join(path, f.name)) // for its default paths
		case ok:
			if err := f.set(f.value, value); err != nil {
				d.report(Join(path, f.name), err.Error())
			}
		}
		if f.tag.Get("path") != "" && f.value.String() != "" && !filepath.IsAbs(f.value.String()) {
			f.value.SetString(filepath.Join(d.dir, f.value.String()))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(given)) {
		if !slices.Contains(known, name) {
			d.report(Join(path, name), "unknown key; "+suggest(name, known, d.root))
		}
	}
}

func (d decoder) tables(into reflect.Value, from any, path string) {
	switch into.Kind() {
	case reflect.Slice:
		list, ok := from.([]any)
		if !ok {
			d.report(path, fmt.Sprintf("is %s, but must be a list of tables: write [[%s]] above each", describe(from), path))
		}
		into.SetZero()
		for i, given := range list {
			element := newElement(into.Type().Elem())
			d.table(element, given, Index(path, i))
			into.Set(reflect.Append(into, element))
		}
	case reflect.Map:
		named, ok := from.(map[string]any)
		if !ok {
			d.report(path, fmt.Sprintf("is %s, but must hold named tables: write [%s.NAME] above each", describe(from), path))
		}
		into.Set(reflect.MakeMap(into.Type()))
		for name, given := range named {
			element := newElement(into.Type().Elem())
			d.table(element, given, Join(path, name))
			into.SetMapIndex(reflect.ValueOf(name), element)
		}
	default:
		d.table(into, from, path)
	}
}

// set stores a TOML value in the field, or in one of its elements.
func (f field) set(into reflect.Value, from any) error {
	text, isText := from.(string)
	wrong := func(want string) error { return fmt.Errorf("is %s, but must be %s", describe(from), want) }
	if u, ok := into.Addr().Interface().(encoding.TextUnmarshaler); ok {
		if !isText {
			return errors.New("must be text in quotes") // the value may be a secret
		}
		return u.UnmarshalText([]byte(text))
	}
	if choices := f.choices(); choices != nil {
		i := slices.IndexFunc(choices, func(c string) bool { return strings.EqualFold(c, text) })
		switch {
		case i < 0:
			return wrong("one of " + strings.Join(choices, ", "))
		case into.CanUint():
			into.SetUint(uint64(i))
		default:
			into.SetString(choices[i])
		}
		return nil
	}
	number, isNumber := toFloat(from)
	switch kind := into.Kind(); {
	case into.Type() == durationType:
		d, err := time.ParseDuration(strings.ReplaceAll(text, " ", ""))
		if err != nil && (!isNumber || number != 0) {
			return wrong(`a time with its unit, in quotes, such as "200ms", "1.5s" or "24h"`)
		}
		into.SetInt(int64(d))
	case kind == reflect.String:
		if !isText {
			return wrong("text in quotes")
		}
		into.SetString(text)
	case kind == reflect.Bool:
		b, ok := from.(bool)
		if !ok {
			return wrong("true or false, without quotes")
		}
		into.SetBool(b)
	case kind == reflect.Float64:
		if !isNumber {
			return wrong("a number, without quotes")
		}
		into.SetFloat(number)
	case into.CanInt():
		if !isNumber || number != math.Trunc(number) || math.Abs(number) > math.MaxInt32 {
			return wrong(fmt.Sprintf("a whole number within ±%d, without quotes", math.MaxInt32))
		}
		into.SetInt(int64(number))
	default:
		return f.setList(into, from)
	}
	return nil
}

func (f field) setList(into reflect.Value, from any) error {
	list, ok := from.([]any)
	if !ok {
		return fmt.Errorf("is %s, but must be a list in [ ]", describe(from))
	}
	result := reflect.New(into.Type()).Elem()
	if into.Kind() == reflect.Slice {
		result = reflect.MakeSlice(into.Type(), len(list), len(list))
	} else if len(list) != into.Len() {
		return fmt.Errorf("has %d values, but must have %d", len(list), into.Len())
	}
	for i, item := range list {
		if err := f.set(result.Index(i), item); err != nil {
			return fmt.Errorf("item %d %w", i+1, err)
		}
	}
	into.Set(result)
	return nil
}

func toFloat(value any) (float64, bool) {
	switch v := value.(type) {
	case int64:
		return float64(v), true
	case float64:
		return v, true
	}
	return 0, false
}

func describe(value any) string {
	switch v := value.(type) {
	case map[string]any:
		return "a table"
	case []any:
		return "a list"
	case string:
		return fmt.Sprintf("%.60q", v)
	}
	return fmt.Sprint(value)
}
