package main

import (
	"context"
	"os"
	"os/signal"
	"runtime/debug"
	"sync"
	"syscall"

	"github.com/coreos/go-systemd/v22/daemon"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/firmware/gateway"
)

func init() { register[runCommand](groupGateway, "run", "Run the gateway.") }

type runCommand struct {
	Config string `placeholder:"FILE" default:"/etc/wpmec/wpmec.toml" help:"The config (default: ${default})."`
	Frames uint64 `placeholder:"N" help:"Stop after so many frames (default: run until stopped)."`
}

func (*runCommand) Help() string {
	return `SIGINT and SIGTERM switch the transmitter off, and stop. SIGHUP reads the config again.

Example:

    wpmec init --dry-run > wpmec.toml
    wpmec run --config wpmec.toml`
}

func (r *runCommand) Run(ctx context.Context, con *console) error {
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)
	ctx, stop := endOn(ctx, syscall.SIGQUIT)
	defer stop()
	defer con.queueLog()()
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(50) // a Pi is shorter of memory than of time: a sixth less with 1,000 devices
	}
	c, err := r.load(con)
	if err != nil {
		return badInput(err)
	}
	ready := sync.OnceFunc(func() { notifySystemd(daemon.SdNotifyReady) })
	g, err := gateway.New(gateway.Options{Config: c, Log: con.log, Frames: r.Frames, Version: version(), OnAlive: func() {
		ready()
		notifySystemd(daemon.SdNotifyWatchdog)
	}})
	if err != nil {
		return err
	}
	go func() {
		for {
			select {
			case <-hangups:
				r.reload(g, con)
			case <-ctx.Done():
				notifySystemd(daemon.SdNotifyStopping)
				return
			}
		}
	}()
	return g.Run(ctx)
}

func (r *runCommand) load(con *console) (*config.Config, error) {
	c, err := config.Load(r.Config)
	if err != nil {
		return nil, err
	}
	for _, w := range c.Warnings() {
		con.log.Warn(w.String())
	}
	return c, nil
}

// reload outlives a panic, which would otherwise end the process with the transmitter on.
func (r *runCommand) reload(g *gateway.Gateway, con *console) {
	const kept = "the config was not reloaded, and the old one keeps running"
	defer func() {
		if p := recover(); p != nil {
			con.log.Error(kept, "panic", p)
		}
	}()
	c, err := r.load(con)
	if err == nil {
		err = g.Reload(c)
	}
	if err != nil {
		con.log.Error(kept, "cause", err)
	}
}

// notifySystemd does nothing outside a unit. If a notice is lost, systemd's own timeouts act.
func notifySystemd(state string) { _, _ = daemon.SdNotify(false, state) }
