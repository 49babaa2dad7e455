// Command wpmec is a gateway for batteryless devices that live on radio power.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/alecthomas/kong"
)

// Exit statuses.
const (
	exitFailed = 1
	exitUsage  = 2
)

// console is a command's view of the process. Results go to out; logs and progress go to err.
type console struct {
	in       io.Reader
	out, err io.Writer
	log      *slog.Logger
}

// inputError marks bad usage or input, for exit status 2.
type inputError struct{ error }

func (e inputError) Unwrap() error { return e.error }

// badInput marks err, which may be nil, as the fault of the command's input.
func badInput(err error) error {
	if err == nil {
		return nil
	}
	return inputError{err}
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// A later signal ends a command that does not heed the first. One that follows at once, as from
	// timeout(1), would end the process before the transmitter is off.
	context.AfterFunc(ctx, func() { time.AfterFunc(time.Second, stop) })
	con := &console{in: os.Stdin, out: os.Stdout, err: os.Stderr, log: slog.New(slog.NewTextHandler(os.Stderr, nil))}
	os.Exit(execute(ctx, con, os.Args[1:]))
}

// execute runs one command line, and returns its exit status.
func execute(ctx context.Context, con *console, args []string) int {
	if len(args) == 0 {
		args = []string{"--help"}
	}
	parsed, err := newParser(con).Parse(args)
	if err != nil {
		fmt.Fprintf(con.err, "wpmec: %v\nAdd --help for the flags and an example.\n", err)
		return exitUsage
	}
	parsed.BindTo(ctx, (*context.Context)(nil))
	if err = parsed.Run(con); err == nil {
		return 0
	}
	fmt.Fprintf(con.err, "wpmec: %v\n", err)
	if errors.As(err, new(inputError)) {
		return exitUsage
	}
	return exitFailed
}

func newParser(con *console) *kong.Kong {
	var root struct {
		Version kong.VersionFlag `help:"Print the version."`
	}
	return kong.Must(&root, append(commandOptions(),
		kong.Name("wpmec"),
		kong.Description("A gateway for batteryless devices that live on radio power. Try: wpmec demo"),
		kong.Vars{"version": version()},
		kong.Writers(con.out, con.err),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true, NoExpandSubcommands: true}),
		kong.WithHyphenPrefixedParameters(true),
	)...)
}
