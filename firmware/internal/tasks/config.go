package tasks

import (
	"fmt"
	"os/exec"
	"path/filepath"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/firmware/device/kinds"
)

// Kinds returns the built-in kinds, and then those of a config. One without a command has no Run.
// The error names a program that is missing; the kinds are good even then.
func Kinds(c *config.Config) (all []kinds.Kind, missing error) {
	all = kinds.All()
	for _, t := range c.Commands {
		kind := kinds.Kind{Name: t.Kind, Code: byte(t.Code)}
		if len(t.Command) > 0 {
			command := Command{Args: t.Command, Dir: filepath.Dir(c.Path()), Timeout: t.Timeout, MaxOutput: int(t.MaxOutput)}
			if err := command.find(); err != nil && missing == nil {
				missing = fmt.Errorf("the command of the kind %s cannot run: %w", t.Kind, err)
			}
			kind.Run = command.Run
		}
		all = append(all, kind)
	}
	return all, missing
}

func (c Command) find() error {
	program := c.Args[0]
	if filepath.Base(program) != program && !filepath.IsAbs(program) {
		program = c.Dir + string(filepath.Separator) + program
	}
	_, err := exec.LookPath(program)
	return err
}
