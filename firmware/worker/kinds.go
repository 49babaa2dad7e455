package worker

import (
	"fmt"
	"slices"
	"strings"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/firmware/device/kinds"
	"github.com/wpmec/wpmec/firmware/internal/tasks"
)

// light holds the kinds that cost a gateway less to compute than to hand over.
var light = []string{"sha256", "spectrum"}

// Kinds finds the named kinds among the built-in ones, and those that a config's [[task]] sections give
// a command. Without names it returns them all, but for sha256 and spectrum: a gateway computes those
// faster than it can hand them over.
func Kinds(c *config.Config, names ...string) ([]kinds.Kind, error) {
	chosen := *c
	chosen.Commands = slices.DeleteFunc(slices.Clone(c.Commands), func(t config.Task) bool {
		return len(t.Command) == 0 || len(names) > 0 && !slices.Contains(names, t.Kind)
	})
	if err := tasks.FindPrograms(&chosen); err != nil {
		return nil, err
	}
	all := tasks.Kinds(&chosen)
	for _, name := range names {
		if !slices.ContainsFunc(all, func(k kinds.Kind) bool { return k.Name == name }) {
			var builtin []string
			for _, k := range kinds.All() {
				builtin = append(builtin, k.Name)
			}
			return nil, fmt.Errorf("the kind %.40q is not built in (%s), and no [[task]] of the config gives it a command", name, strings.Join(builtin, ", "))
		}
	}
	return slices.DeleteFunc(all, func(k kinds.Kind) bool {
		if len(names) == 0 {
			return slices.Contains(light, k.Name)
		}
		return !slices.Contains(names, k.Name)
	}), nil
}
