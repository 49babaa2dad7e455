// Package keys reads, checks and writes TOML files that are described by tagged structs, so that a
// setting's name, type, limits and description stand once. A field's tags are:
//
//	toml      the key
//	help      one line for the commented config and the manual
//	min       the least value, or "above" for a limit that is itself refused
//	max       the greatest value
//	oneof     the allowed words, with commas; an integer field holds the word's index
//	path      "true" for a path that is relative to the file's folder
//	optional  "true" for a list that is left out, not written empty, when it is nil
//
// A struct is a table, a slice of structs an array of tables, and a map of structs a set of named
// tables. Elements start from their SetDefaults method, where they have one.
package keys

import (
	"encoding"
	"fmt"
	"iter"
	"maps"
	"reflect"
	"slices"
	"strings"
	"time"
)

var (
	durationType    = reflect.TypeFor[time.Duration]()
	unmarshalerType = reflect.TypeFor[encoding.TextUnmarshaler]()
)

// field is one key of a table.
type field struct {
	name  string
	tag   reflect.StructTag
	value reflect.Value
}

func fields(table reflect.Value) iter.Seq[field] {
	return func(yield func(field) bool) {
		for i := range table.NumField() {
			tag := table.Type().Field(i).Tag
			if name := tag.Get("toml"); name != "" && !yield(field{name, tag, table.Field(i)}) {
				return
			}
		}
	}
}

func isTable(t reflect.Type) bool {
	return t.Kind() == reflect.Struct && !reflect.PointerTo(t).Implements(unmarshalerType)
}

// holdsTables reports whether the field is a table, or a slice or map of them.
func (f field) holdsTables() bool {
	t := f.value.Type()
	if t.Kind() == reflect.Slice || t.Kind() == reflect.Map {
		t = t.Elem()
	}
	return isTable(t)
}

// tables yields each table that the field holds, with its path.
func (f field) tables(path string) iter.Seq2[string, reflect.Value] {
	return func(yield func(string, reflect.Value) bool) {
		switch f.value.Kind() {
		case reflect.Slice:
			for i := range f.value.Len() {
				if !yield(Index(path, i), f.value.Index(i)) {
					return
				}
			}
		case reflect.Map:
			named := map[string]reflect.Value{}
			for key, table := range f.value.Seq2() {
				named[key.String()] = table
			}
			for _, name := range slices.Sorted(maps.Keys(named)) {
				if !yield(Join(path, name), named[name]) {
					return
				}
			}
		default:
			yield(path, f.value)
		}
	}
}

func (f field) choices() []string {
	if list := f.tag.Get("oneof"); list != "" {
		return strings.Split(list, ",")
	}
	return nil
}

func newElement(t reflect.Type) reflect.Value {
	element := reflect.New(t)
	if d, ok := element.Interface().(interface{ SetDefaults() }); ok {
		d.SetDefaults()
	}
	return element.Elem()
}

// Join returns the path of a key within a table: "gateway.frame".
func Join(table, key string) string {
	if table == "" || key == "" {
		return table + key
	}
	return table + "." + key
}

// Index returns the path of an array's element i. Paths count from 1, as people do: "device[1]".
func Index(array string, i int) string { return fmt.Sprintf("%s[%d]", array, i+1) }

// parent returns the path of what holds path.
func parent(path string) string { return path[:max(0, strings.LastIndexAny(path, ".["))] }

// Report receives what is wrong with the key at path.
type Report func(path, message string)
