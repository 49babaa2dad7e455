package main

import (
	"cmp"
	"slices"

	"github.com/alecthomas/kong"
)

// group is a heading in the list of commands.
type group int

const (
	groupTry group = iota
	groupGateway
	groupField
	groupDevices
	groupRecords
	groupSetup
)

var groupTitles = []string{"Try it:", "The gateway:", "In the field:", "Devices and workers:", "Records:", "Setting up:"}

type command struct {
	group      group
	name, help string
	make       func() any
}

var commands []command

// register adds the command whose flags are T. *T has the methods Run(context.Context, *console) error
// and Help() string, which gives an example.
func register[T any](g group, name, help string) {
	commands = append(commands, command{g, name, help, func() any { return new(T) }})
}

func commandOptions() []kong.Option {
	var options []kong.Option
	for _, c := range slices.SortedStableFunc(slices.Values(commands), func(a, b command) int { return cmp.Compare(a.group, b.group) }) {
		options = append(options, kong.DynamicCommand(c.name, c.help, groupTitles[c.group], c.make()))
	}
	return options
}
