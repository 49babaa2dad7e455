package main

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/wpmec/wpmec/firmware/board"
	"github.com/wpmec/wpmec/firmware/device"
	"github.com/wpmec/wpmec/firmware/device/kinds"
	"github.com/wpmec/wpmec/firmware/worker"
	"github.com/wpmec/wpmec/mqtt"
)

func init() {
	register[deviceCommand](groupDevices, "device", "Put this machine on a gateway's schedule, and compute tasks as it says.")
}

type deviceCommand struct {
	ID string `required:"" placeholder:"ID" help:"The device's id in the gateway's config."`
	nodeFlags
	Config string `placeholder:"FILE" help:"A config whose [radio], [adc], calibration and [[task]] sections describe this machine (default: the reference wiring)."`
	Frames int    `placeholder:"N" help:"Stop after so many commands (default: never)."`
	channelFlags

	Tasks   string        `group:"Tasks" xor:"work" placeholder:"FILE" help:"Compute the tasks of a file, one JSON object a line, print their results, and stop. - is standard input."`
	Load    string        `group:"Tasks" xor:"work" placeholder:"KIND" help:"Keep busy with tasks of 1 KiB of a built-in kind, and print how many ran where."`
	Timeout time.Duration `group:"Tasks" default:"10m" help:"With --tasks: a task that has no result after this long gets an error."`
}

func (*deviceCommand) Help() string {
	return `The device reports its channel in every frame. Its tasks run here in a local frame, and go to the gateway in an offload slot. The gateway's config must list it, or the gateway must be open for joining.

Examples:

    wpmec device --id wd1 --gain 1.2e-5 --load spectrum
    echo '{"id":1,"kind":"sha256","data":"aGVsbG8="}' | wpmec device --id wd2 --distance 4 --tasks -
    wpmec device --id wd3 --radio-key-file wd3.key --broker tls://pi.local:8883 \
        --ca-file ca.pem --username wd3 --password-file wd3.password`
}

const (
	modeLogEvery = 10 * time.Second // bounds the log of a mode that changes in every frame
	unheardAfter = 20               // commands
)

func (c *deviceCommand) Run(ctx context.Context, con *console) error {
	return c.runOn(ctx, con, board.Host())
}

func (c *deviceCommand) runOn(ctx context.Context, con *console, b board.Board) error {
	if c.Frames < 0 || c.Timeout <= 0 {
		return badInput(fmt.Errorf("--frames is %d and --timeout is %v, but both must be positive", c.Frames, c.Timeout))
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	o := device.Options{Gateway: c.Gateway, ID: c.ID, Kinds: kinds.All(), OnCommand: c.watcher(con, stop)}
	cfg, err := loadNodeConfig(c.Config)
	if err != nil {
		return err
	}
	more, err := worker.Kinds(cfg)
	if err != nil {
		return badInput(err)
	}
	o.Kinds = append(o.Kinds, more...)
	if o.Broker, err = c.options(c.Broker, con.log); err != nil {
		return err
	}
	work, err := c.work(con)
	if err != nil {
		return err
	}
	parts, err := c.open(&o, cfg, b)
	if err != nil {
		return err
	}
	defer parts.Close()
	agent, err := device.New(o)
	if err != nil {
		return badInput(err)
	}
	var running sync.WaitGroup
	running.Go(func() { _ = agent.Run(ctx) })
	defer running.Wait()
	defer stop()
	return work(ctx, agent)
}

// work returns what the device does besides following its schedule. The command ends with it.
func (c *deviceCommand) work(con *console) (func(context.Context, *device.Agent) error, error) {
	switch {
	case c.Load != "":
		kind, ok := kinds.ByName(c.Load)
		if !ok {
			return nil, badInput(fmt.Errorf("--load is %q, but must be spectrum, sha256 or hashchain", c.Load))
		}
		return func(ctx context.Context, a *device.Agent) error { return runLoad(ctx, con, a, kind) }, nil
	case c.Tasks != "":
		in, _, err := openInput(c.Tasks, con.in)
		if err != nil {
			return nil, fmt.Errorf("--tasks: %w", err)
		}
		return func(ctx context.Context, a *device.Agent) error {
			defer in.Close()
			return runTasks(ctx, con, a, in, c.Timeout)
		}, nil
	}
	return func(ctx context.Context, _ *device.Agent) error {
		<-ctx.Done()
		return nil
	}, nil
}

// watcher returns an OnCommand that logs changes of mode, and calls stop at the end of the last frame.
func (c *deviceCommand) watcher(con *console, stop func()) func(mqtt.Command) {
	var (
		count    int
		logged   mqtt.Mode
		loggedAt time.Time
	)
	return func(command mqtt.Command) {
		switch count++; {
		case command.Gain == 0 && count == unheardAfter:
			con.log.Warn("device: the gateway has no gain for this device yet; check the radio's key, frequency and antenna, or the P2110's wires")
		case command.Gain > 0 && command.Mode != logged && time.Since(loggedAt) >= modeLogEvery:
			logged, loggedAt = command.Mode, time.Now()
			con.log.Info("device: on the schedule", "mode", command.Mode, "frame", command.Frame,
				"gain", fmt.Sprintf("%.3g", command.Gain), "bits", int64(command.Bits))
		}
		if count == c.Frames {
			time.AfterFunc(command.Length(), stop)
		}
	}
}
