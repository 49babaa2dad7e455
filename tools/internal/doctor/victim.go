package doctor

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"strings"
	"time"

	"periph.io/x/conn/v3/gpio"

	"github.com/wpmec/wpmec/firmware/board"
	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/scheduler"
)

const (
	killCheck = "transmitter.kill"
	// victimStart is how long a victim may take to switch on.
	victimStart = 5 * time.Second
	victimReady = "on"
)

// Victim starts something that holds the transmitter on as a gateway does, and returns when it is on.
// kill ends it with no chance to switch off. After an error nothing of it runs. ctx bounds the start.
type Victim func(ctx context.Context) (kill func(), err error)

// Process returns a victim that is a program which calls [Hold].
func Process(path string, args ...string) Victim {
	return func(ctx context.Context) (func(), error) {
		cmd := exec.Command(path, args...)
		_, inErr := cmd.StdinPipe() // it closes if we die
		out, outErr := cmd.StdoutPipe()
		if err := errors.Join(inErr, outErr, cmd.Start()); err != nil {
			return nil, err
		}
		kill := func() { _, _ = cmd.Process.Kill(), cmd.Wait() }
		defer context.AfterFunc(ctx, func() { _ = cmd.Process.Kill() })()
		if line, _ := bufio.NewReader(out).ReadString('\n'); line != victimReady+"\n" {
			kill()
			return nil, fmt.Errorf("it answers %q", strings.TrimSpace(line))
		}
		return kill, nil
	}
}

// Hold is the victim's side of [Process]. It switches on for one pulse, and ends with that, in or ctx.
func Hold(ctx context.Context, c *config.Config, b board.Board, in io.Reader, out io.Writer) error {
	ctx, cancel := context.WithTimeout(ctx, longestPulse(&c.Transmitter)+victimStart)
	defer cancel()
	release, err := switchOn(ctx, c, b)
	if err != nil {
		fmt.Fprintln(out, err)
		return err
	}
	fmt.Fprintln(out, victimReady)
	go func() {
		_, _ = io.Copy(io.Discard, in)
		cancel()
	}()
	<-ctx.Done()
	return release()
}

func switchOn(ctx context.Context, c *config.Config, b board.Board) (release func() error, err error) {
	if c.Transmitter.Driver == config.None {
		return nil, errors.New("the config has no transmitter")
	}
	parts, err := board.Open(transmitterAlone(c), b, scheduler.PlainClock{})
	if err != nil {
		return nil, err
	}
	stop := parts.Supervise(ctx)
	release = func() error { return errors.Join(stop(), parts.Close()) }
	if err := parts.Transmitter.On(time.Now().Add(longestPulse(&c.Transmitter))); err != nil {
		return nil, errors.Join(err, release())
	}
	return release, nil
}

// killCheck kills a process that holds the transmitter on, looks whether it stays on, and then does
// what the service does after any exit.
func (b *beam) killCheck() Check {
	pulse, watch := longestPulse(b.t), b.t.Decay+50*time.Millisecond
	switch {
	case b.Radiate == 0 || b.Victim == nil || !b.any() || !b.off(b.look()):
		return skip(killCheck, "it takes a transmitter that is seen to be off at the start")
	case b.Radiate < victimStart+2*pulse:
		return broken(killCheck, errNoTime)
	case b.t.DutyLimit < 1 || pulse < time.Second+watch:
		return skip(killCheck, "a killed process cannot keep to duty_limit, or to so short a max_on")
	}
	lower := func() error {
		_, err := board.Off(b.Board, board.OffOptions{Pin: b.t.Pin, AfterExit: true})
		return err
	}
	ctx, cancel := context.WithTimeout(b.ctx, victimStart)
	defer cancel()
	kill, err := b.Victim(ctx)
	if err != nil {
		_ = lower() // opening the transmitter comes next, and says what is wrong
		return warn(killCheck, "Run this again.", "not tested: the second process did not switch on: %v", err)
	}
	rose := b.Clock.Now()
	var on, stayed bool
	func() {
		defer func() { err = lower() }()
		func() {
			defer kill()
			on = b.await(rose, rose.Add(pulse-watch-100*time.Millisecond), func() bool { return b.on(b.look()) }).seen
		}()
		stayed = on && b.guard(watch) && b.on(b.look())
	}()
	fell := b.Clock.Now()
	b.report.RadiatedS += fell.Sub(rose).Seconds()
	switch off := b.await(fell, fell.Add(b.t.Decay+longestDecay), func() bool { return b.off(b.look()) }); {
	case err != nil:
		return fail(killCheck, "Unplug the transmitter. Then find what holds "+b.t.Pin+" with gpioinfo.", "wpmec off --after-exit cannot lower the pin: %v", err)
	case !off.seen:
		return fail(killCheck, "Unplug the transmitter now, and check its switch.", "it is still on after a kill and wpmec off --after-exit")
	case !on:
		return warn(killCheck, "Run this again.", "not tested: the second process's pulse was not seen")
	case b.interlockOpen():
		return skip(killCheck, "the interlock opened")
	case stayed:
		return pass(killCheck, "it stays on after its process is killed, until wpmec off --after-exit lowers the pin")
	}
	return pass(killCheck, "it goes off when its process is killed")
}

// guard stands in for the dead victim's supervisor. It returns false as soon as the interlock opens,
// or the run ends.
func (b *beam) guard(span time.Duration) bool {
	now := b.Clock.Now()
	return !b.await(now, now.Add(span), b.interlockOpen).seen && b.ctx.Err() == nil
}

// interlockOpen is also true if the pin cannot be read.
func (b *beam) interlockOpen() bool {
	if b.t.InterlockPin == "" {
		return false
	}
	pin, err := b.Board.Pin(b.t.InterlockPin)
	return err != nil || pin.In(gpio.PullDown, gpio.NoEdge) != nil || pin.Read() == gpio.Low
}
