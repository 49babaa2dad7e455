package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os/signal"
	"syscall"
	"time"

	"github.com/wpmec/wpmec/firmware/gateway"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/tools/internal/table"
	"github.com/wpmec/wpmec/tools/internal/world"
)

func init() {
	register[demoCommand](groupTry, "demo", "Run the gateway on emulated hardware and devices.")
}

type demoCommand struct {
	Devices  *int          `placeholder:"10" help:"How many devices, named wd1, wd2, …."`
	Frame    time.Duration `default:"1s" help:"The length of a frame."`
	Frames   uint64        `placeholder:"N" help:"Stop after so many frames (default: run until stopped)."`
	Seed     uint64        `default:"1" help:"Sets the channels' drift, the devices' clocks and their tasks."`
	Model    string        `enum:"paper,field" default:"paper" placeholder:"paper|field" help:"The paper's ideal devices on MQTT (the default), or batteryless P2110 nodes on the air."`
	Listen   *string       `placeholder:"ADDR" help:"The dashboard's address, or \"\" for none (default: 127.0.0.1:8080, or a free port if that is taken)."`
	StateDir string        `placeholder:"DIR" help:"Keep the journal and the state here (default: a temporary folder)."`
	Trace    string        `placeholder:"FILE" help:"Write what the emulated board saw, as CSV: unix_us,signal,level."`
	JSON     bool          `name:"json" help:"End with the totals as JSON on standard output. The frames go to standard error."`

	Gains string      `group:"Recording" placeholder:"FILE" help:"A table as solve reads it, or - for standard input, which sets the devices and their channels. It repeats."`
	Table table.Flags `group:"Recording" embed:""`

	Broker       string      `group:"Broker" placeholder:"URL" help:"A broker, such as tcp://127.0.0.1:1883 (default: an embedded one)."`
	BrokerListen string      `group:"Broker" placeholder:"ADDR" help:"The embedded broker's address (default: 127.0.0.1:1883, or a free port if that is taken)."`
	Login        brokerFlags `embed:""`
}

func (*demoCommand) Help() string {
	return `The gateway and its drivers are those of wpmec run. The radio, the transmitter and the devices are emulated, so nothing is radiated.

Examples:

    wpmec demo
    wpmec demo --model field
    wpmec demo --frame 200ms --frames 300 --trace trace.csv --json
    wpmec demo --gains walk.csv --columns time=1,device=2,rssi=4 --tx-dbm -30`
}

// demoTaskEvery is the number of frames between two real tasks of a device.
const demoTaskEvery = 5

func (d *demoCommand) Run(ctx context.Context, con *console) (err error) {
	signal.Ignore(syscall.SIGPIPE) // a closed pipe then ends the demo in order
	// The frames are the news, so the log keeps to faults.
	log := slog.New(slog.NewTextHandler(con.err, &slog.HandlerOptions{Level: slog.LevelWarn}))
	stage := &demoStage{demoCommand: d, log: log, options: world.Options{Seed: d.Seed, TaskEvery: demoTaskEvery}}
	defer func() { err = errors.Join(err, stage.close()) }()
	if err := stage.set(con.in); err != nil {
		return err
	}
	room, err := world.New(stage.config, stage.options)
	if err != nil {
		return err
	}
	screen := newDemoScreen(con.out, stage.config.Gateway.Model)
	if d.JSON {
		screen = newDemoScreen(con.err, stage.config.Gateway.Model)
	}
	ctx, stop := signal.NotifyContext(ctx, syscall.SIGHUP) // a closed terminal
	defer stop()
	g, err := gateway.New(gateway.Options{
		Config: stage.config, Board: room.Bench, Log: log, Frames: d.Frames, Version: version(), Floor: room.Floor(),
		OnFrame: func(plan *scheduler.Plan) {
			if screen.frame(plan); screen.err != nil {
				stop()
			}
		},
	})
	if err != nil {
		return err
	}
	screen.welcome(stage)
	if err := play(ctx, g, room, log); err != nil {
		return err
	}
	totals := screen.farewell(g.Stats(), room.Work(), d.StateDir)
	if d.JSON {
		if err := totals.write(con.out); err != nil {
			return err
		}
	}
	if screen.err != nil && !errors.Is(screen.err, syscall.EPIPE) {
		return screen.err
	}
	if totals.WrongTasks > 0 {
		return fmt.Errorf("the gateway gave a wrong result or an error for %d tasks", totals.WrongTasks)
	}
	return nil
}

// play runs a gateway in its world. The world starts first and ends last, so that it sees every edge.
func play(ctx context.Context, g *gateway.Gateway, room *world.World, log *slog.Logger) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	lasting, end := context.WithCancel(context.WithoutCancel(ctx))
	defer end()
	ended := make(chan error, 1)
	go func() {
		ended <- room.Run(lasting)
		stop()
	}()
	patience, cancel := context.WithTimeout(ctx, 2*time.Second+time.Duration(len(room.Sites()))*10*time.Millisecond)
	defer cancel()
	if err := room.WaitConnected(patience); err != nil && ctx.Err() == nil {
		log.Warn("not all devices have reached the broker; frames begin without them")
	}
	err := g.Run(ctx)
	end()
	return errors.Join(err, <-ended)
}
