package config

import (
	"fmt"
	"time"

	"github.com/wpmec/wpmec/firmware/device/kinds"
)

// firstCommandCode is the lowest code on the air that no built-in kind will ever take.
const firstCommandCode = 128

// Tasks is the [tasks] section.
type Tasks struct {
	Threads      int           `toml:"threads" min:"0" max:"256" help:"How many tasks the gateway computes at once; 0 for its cores, and at least 2. No device gets the last one while it has another."`
	Queue        int           `toml:"queue" min:"1" max:"100000" help:"How many unanswered tasks a device may have. One more gets an error."`
	Memory       Size          `toml:"memory" min:"1MiB" max:"1GiB" help:"The room for all unanswered tasks. A device may take an eighth of it."`
	Deadline     time.Duration `toml:"deadline" min:"1ms" max:"24h" help:"A task that is not done this long after it arrived gets an error."`
	RepeatWindow time.Duration `toml:"repeat_window" min:"1ms" max:"24h" help:"A task that is sent again this soon after its answer gets the same answer, and is not run again."`
	Workers      bool          `toml:"workers" help:"Whether tasks go to wpmec worker on other machines, when any is connected. Workers need Mosquitto."`
}

func defaultTasks() Tasks {
	return Tasks{Queue: 1024, Memory: 32 << 20, Deadline: time.Minute, RepeatWindow: time.Minute, Workers: true}
}

// Task is a [[task]] section: a kind of task that a program computes.
type Task struct {
	Kind      string        `toml:"kind" help:"The name that devices ask for: letters, digits, - and _; at most 32."`
	Code      int           `toml:"code" min:"0" max:"255" help:"The number that air devices ask for, from 128 to 255; 0 for none."`
	Command   []string      `toml:"command" help:"The program and its arguments, run in the config's folder with no shell. Data comes on standard input, and the result leaves on standard output. Without it, only workers run the kind."`
	Timeout   time.Duration `toml:"timeout" min:"1ms" max:"24h" help:"The program is killed after this long."`
	MaxOutput Size          `toml:"max_output" min:"1B" max:"256KiB" help:"A longer result is an error."`
}

// SetDefaults gives every key its default.
func (t *Task) SetDefaults() { *t = Task{Timeout: 10 * time.Second, MaxOutput: 256 << 10} }

func (c *Config) checkTasks(root scope) {
	for i := range c.Commands {
		c.Commands[i].check(root.in("task").item(i), c)
	}
}

func (t *Task) check(s scope, c *Config) {
	s.need("kind", t.Kind, "every task")
	s.name("kind", t.Kind)
	s.claim("kind", "kind "+t.Kind)
	if _, builtin := kinds.ByName(t.Kind); builtin {
		s.errorf("kind", "is %q, which is built in: choose another name", t.Kind)
	}
	if t.Code >= firstCommandCode {
		s.claim("code", fmt.Sprint("code ", t.Code))
	} else if t.Code != 0 {
		s.errorf("code", "is %d, but must be %d to 255: lower codes are kept for built-in kinds", t.Code, firstCommandCode)
	}
	switch workers := c.Tasks.Workers && c.MQTT.Broker != Embedded; {
	case len(t.Command) == 0 && workers:
		s.warnf("command", "is not set, so tasks of this kind fail unless a worker serves it")
	case len(t.Command) == 0 || t.Command[0] == "":
		s.errorf("command", `must name a program, as in ["/usr/bin/gzip", "-9"]`)
	case t.Timeout > c.Tasks.Deadline:
		s.warnf("timeout", "is %v, but the deadline under [tasks] ends every task after %v", t.Timeout, c.Tasks.Deadline)
	}
}
