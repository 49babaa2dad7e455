package tasks

import (
	"fmt"
	"os/exec"
	"path/filepath"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/firmware/device/kinds"
)

// Kinds returns the built-in kinds, and then those of a config. One without a command has no Run.
func Kinds(c *config.Config) []kinds.Kind {
	all := kinds.All()
	for _, t := range c.Commands {
		kind := kinds.Kind{Name: t.Kind, Code: byte(t.Code)}
		if len(t.Command) > 0 {
			kind.Run = Command{Args: t.Command, Dir: filepath.Dir(c.Path()), Timeout: t.Timeout, MaxOutput: int(t.MaxOutput)}.Run
		}
		all = append(all, kind)
	}
	return all
}

// FindPrograms returns an error for the first of a config's commands that cannot run on this machine.
func FindPrograms(c *config.Config) error {
	for _, t := range c.Commands {
		if len(t.Command) == 0 {
			continue
		}
		program := t.Command[0]
		if filepath.Base(program) != program && !filepath.IsAbs(program) {
			program = filepath.Dir(c.Path()) + string(filepath.Separator) + program
		}
		if _, err := exec.LookPath(program); err != nil {
			return fmt.Errorf("[[task]]: the command of the kind %s cannot run: %w", t.Kind, err)
		}
	}
	return nil
}
