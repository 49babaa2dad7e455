package keys

import (
	"fmt"
	"reflect"
	"strings"

	"github.com/agnivade/levenshtein"
)

// suggest says what an unknown key was probably meant to be: a key of its own table, or the same
// key in another.
func suggest(name string, known []string, root reflect.Type) string {
	var homes []string
	for _, table := range Describe(reflect.New(root).Interface()) {
		for _, key := range table.Keys {
			if key.Name == name && table.Header == "" {
				homes = append(homes, "at the top of the file")
			} else if key.Name == name {
				homes = append(homes, "under "+table.Header)
			}
		}
	}
	nearest := Nearest(name, known)
	switch {
	case nearest != "" && (homes == nil || strings.Contains(nearest, name)):
		return fmt.Sprintf("did you mean %q?", nearest)
	case homes != nil:
		return "it belongs " + strings.Join(homes, " or ")
	}
	return "the keys here are " + strings.Join(known, ", ")
}

// Nearest returns the known word that name is most likely a misspelling or a shortening of, or "".
func Nearest(name string, known []string) string {
	const longest = 64 // bounds the quadratic comparison
	if len(name) > longest {
		return ""
	}
	name = strings.ReplaceAll(strings.ToLower(name), "-", "_")
	best, least := "", max(2, len(name)/3)+1
	for _, word := range known {
		lower := strings.ToLower(word)
		distance := levenshtein.ComputeDistance(name, lower)
		if distance >= max(len(name), len(word)) {
			continue
		}
		if strings.HasPrefix(lower, name+"_") || strings.HasPrefix(name, lower+"_") || strings.HasSuffix(lower, "_"+name) {
			distance = min(distance, 2)
		}
		if distance < least {
			best, least = word, distance
		}
	}
	return best
}
