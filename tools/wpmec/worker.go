package main

import (
	"context"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/firmware/worker"
)

func init() {
	register[workerCommand](groupDevices, "worker", "Compute a gateway's offloaded tasks on this machine.")
}

// nodeFlags are those of a program that serves a gateway from another machine.
type nodeFlags struct {
	Gateway string `default:"lab" placeholder:"ID" help:"The gateway's id (default: ${default})."`
	Broker  string `group:"Broker" default:"tcp://127.0.0.1:1883" placeholder:"URL" help:"tcp://HOST:PORT or tls://HOST:PORT (default: ${default})."`
	brokerFlags
}

// loadNodeConfig returns the config at path, or the defaults for "".
func loadNodeConfig(path string) (*config.Config, error) {
	if path == "" {
		return config.Default(), nil
	}
	cfg, err := config.Load(path)
	return cfg, badInput(err)
}

type workerCommand struct {
	nodeFlags
	Config  string   `placeholder:"FILE" help:"A config whose [[task]] sections give this machine's commands. Its other sections are not used."`
	Kinds   []string `placeholder:"KIND" help:"The kinds to take (default: hashchain, and each kind with a command)."`
	Threads int      `placeholder:"N" help:"How many tasks to run at once (default: one for each core)."`
}

func (*workerCommand) Help() string {
	return `Workers may come and go at any time: the gateway takes back the tasks of one that dies. They need Mosquitto, for the embedded broker has no shared subscriptions. The gateway's config must name every kind that is not built in.

Example:

    wpmec worker --gateway lab --config tasks.toml --broker tls://pi.local:8883 \
        --ca-file ca.pem --username worker --password-file worker.password`
}

func (c *workerCommand) Run(ctx context.Context, con *console) error {
	o := worker.Options{Gateway: c.Gateway, Threads: c.Threads}
	cfg, err := loadNodeConfig(c.Config)
	if err != nil {
		return err
	}
	if o.Kinds, err = worker.Kinds(cfg, c.Kinds...); err != nil {
		return badInput(err)
	}
	if o.Broker, err = c.options(c.Broker, con.log); err != nil {
		return err
	}
	w, err := worker.New(o)
	if err != nil {
		return badInput(err)
	}
	return w.Run(ctx)
}
