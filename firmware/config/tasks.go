package config

import "time"

// Tasks is the [tasks] section.
type Tasks struct {
	Parallel  int           `toml:"parallel" min:"0" max:"1024" help:"How many tasks the gateway computes at once; 0 for one less than its cores."`
	Queue     int           `toml:"queue" min:"1" max:"1000000" help:"How many tasks may wait. One more gets an error."`
	Deadline  time.Duration `toml:"deadline" min:"1ms" max:"24h" help:"A task that is not done this long after it arrived gets an error."`
	Repeat    time.Duration `toml:"repeat_window" min:"0s" max:"24h" help:"A task that is sent again within this time gets the first answer, and is not run again."`
	UseRemote bool          `toml:"workers" help:"Whether tasks go to wpmec worker on other machines, when there are any. Needs Mosquitto."`
}

func defaultTasks() Tasks {
	return Tasks{Queue: 1024, Deadline: 30 * time.Second, Repeat: time.Minute}
}

// Task is a [[task]] section: a kind of task that a program computes.
type Task struct {
	Kind      string        `toml:"kind" help:"The name that devices ask for: letters, digits, - and _; at most 32."`
	Command   []string      `toml:"command" help:"The program and its arguments; no shell. Data comes on standard input, the result leaves on standard output."`
	Timeout   time.Duration `toml:"timeout" min:"1ms" max:"24h" help:"The program is killed after this long."`
	MaxOutput Size          `toml:"max_output" min:"1B" max:"256KiB" help:"A longer result is an error."`
}

// SetDefaults gives every key its default.
func (t *Task) SetDefaults() { *t = Task{Timeout: 10 * time.Second, MaxOutput: 64 << 10} }

func (c *Config) checkTasks(root scope) {
	for i, t := range c.Commands {
		s := root.in("task").item(i)
		s.name("kind", t.Kind)
		s.claim("kind", "kind "+t.Kind)
		if len(t.Command) == 0 || t.Command[0] == "" {
			s.errorf("command", `must name a program, as in ["/usr/bin/gzip", "-9"]`)
		}
	}
}
