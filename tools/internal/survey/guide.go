package survey

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/wpmec/wpmec/firmware/board"
	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/firmware/gateway"
	"github.com/wpmec/wpmec/scheduler"
)

// ErrInterrupted says that a survey was stopped by its context. Its readings are saved.
var ErrInterrupted = errors.New("the survey was interrupted")

// Guide leads a person through positions. The transmitter is on only between an answer and the next question.
type Guide struct {
	Gateway    gateway.Options // the site's config and board
	Devices    []string        // those that are carried around
	DistancesM []float64       // [Home] comes after them
	PerDevice  int             // readings at each position
	Patience   time.Duration   // the longest time at one position
	File       string          // holds all readings so far, at any moment

	// Answers are the person's lines. Once it is closed, the survey is finished.
	Answers <-chan string
	// Live says that a person is typing. A line during a measurement then ends it, and never answers
	// the next question.
	Live bool
	Talk io.Writer
	// Move, if not nil, is called after each answer, in place of the person.
	Move func(metres float64)
}

// Run measures each position that earlier readings do not cover, and returns all readings.
func (g *Guide) Run(ctx context.Context, readings []Reading) ([]Reading, error) {
	c := forSurvey(g.Gateway.Config)
	todo := slices.DeleteFunc(append(slices.Clone(g.DistancesM), Home), func(metres float64) bool { return g.covered(readings, metres) })
	for len(todo) > 0 {
		held, err := g.holdOff()
		if err != nil {
			return readings, err
		}
		metres, act := g.ask(ctx, todo[0])
		if err := held.Close(); err != nil {
			return readings, err
		}
		if metres == todo[0] {
			todo = todo[1:]
		}
		if act == finish {
			break
		} else if act == skip {
			continue
		}
		p := newPosition(c, g.Devices, metres, g.PerDevice)
		err = g.measure(ctx, p, readings)
		if readings = append(readings, p.readings...); err != nil {
			return readings, err
		}
		g.tell(p)
	}
	if ctx.Err() != nil {
		return readings, ErrInterrupted
	}
	return readings, nil
}

// holdOff lowers the transmitter's pin, and claims it. Nobody is then told that it is off while another
// gateway has it, or can take it.
func (g *Guide) holdOff() (io.Closer, error) {
	c := g.Gateway.Config
	if err := os.MkdirAll(c.Gateway.StateDir, 0o750); err != nil {
		return nil, fmt.Errorf("gateway.state_dir: %w", err)
	}
	return board.Open(c, g.Gateway.Board, scheduler.PlainClock{})
}

// covered reports whether a position is done. One full device will do, since others may be out of
// range; but not at the last position, which may have been interrupted.
func (g *Guide) covered(readings []Reading, metres float64) bool {
	counts := map[string]int{}
	for _, r := range readings {
		if r.DistanceM == metres {
			counts[r.Device]++
		}
	}
	if len(readings) > 0 && readings[len(readings)-1].DistanceM == metres {
		return !slices.ContainsFunc(g.Devices, func(id string) bool { return counts[id] < g.PerDevice })
	}
	return slices.ContainsFunc(g.Devices, func(id string) bool { return counts[id] >= g.PerDevice })
}

type action int

const (
	measure action = iota
	skip
	finish
)

func (g *Guide) ask(ctx context.Context, metres float64) (float64, action) {
	if ctx.Err() != nil {
		return metres, finish
	}
	g.forgetAnswers()
	where := fmt.Sprintf("side by side, %g m in front of it", metres)
	if metres == Home {
		where = "where each will stay"
	}
	fmt.Fprintf(g.Talk, "\nThe transmitter is OFF. Put %s %s, and step out of the beam.\n", strings.Join(g.Devices, ", "), where)
	for {
		fmt.Fprint(g.Talk, "Enter measures; a number measures at that distance; s skips; q finishes: ")
		answer, open := "", false
		select {
		case answer, open = <-g.Answers:
		case <-ctx.Done():
		}
		if !g.Live || !open {
			fmt.Fprintln(g.Talk)
		}
		answer = strings.ToLower(strings.TrimSpace(answer))
		other, err := strconv.ParseFloat(strings.Replace(strings.TrimSpace(strings.TrimSuffix(answer, "m")), ",", ".", 1), 64)
		switch {
		case !open || ctx.Err() != nil || answer == "q":
			return metres, finish
		case answer == "":
			return metres, measure
		case answer == "s":
			return metres, skip
		case err == nil && CheckDistance(other) == nil:
			return other, measure
		}
		fmt.Fprintf(g.Talk, "%.20q is none of these.\n", answer)
	}
}

// CheckDistance says why a survey cannot measure at a distance.
func CheckDistance(metres float64) error {
	if !(metres >= 0.25 && metres <= 1000) {
		return fmt.Errorf("%g m is outside 0.25 to 1000 m", metres)
	}
	return nil
}

// forgetAnswers drops what was typed before the question, so that a second Enter cannot switch the
// transmitter on while its typist walks to the boards.
func (g *Guide) forgetAnswers() {
	for open := g.Live; open; {
		select {
		case _, open = <-g.Answers:
		case <-time.After(50 * time.Millisecond):
			return
		}
	}
}

func (g *Guide) measure(ctx context.Context, p *position, earlier []Reading) error {
	if g.Move != nil {
		g.Move(p.metres)
	}
	ctx, cancel := context.WithCancel(ctx)
	listened := make(chan struct{})
	defer func() { cancel(); <-listened }()
	var stop <-chan string
	if fmt.Fprintf(g.Talk, "The transmitter is ON, for at most %v.", g.Patience); g.Live {
		stop = g.Answers
		fmt.Fprint(g.Talk, " Enter ends this position.")
	}
	fmt.Fprintln(g.Talk)
	go func() {
		defer close(listened)
		select {
		case <-stop:
			cancel()
		case <-ctx.Done():
		}
	}()
	saved := 0
	return p.measure(ctx, g.Gateway, g.Patience, func() error {
		if len(p.readings) == saved {
			return nil
		}
		if saved = len(p.readings); g.Live {
			fmt.Fprintf(g.Talk, "  %d of %d readings\r", saved, g.PerDevice*len(g.Devices))
		}
		return config.SaveFile(g.File, encode(slices.Concat(earlier, p.readings)), 0o644)
	})
}

// tell prints each device's means at a position.
func (g *Guide) tell(p *position) {
	points := gather(p.readings, Assumptions{Config: p.config})
	for _, id := range g.Devices {
		i := slices.IndexFunc(points, func(at point) bool { return at.device == id })
		if i < 0 {
			fmt.Fprintf(g.Talk, "  %-12s no readings: it is out of range, or needs a longer --timeout to charge\n", id)
			continue
		}
		fmt.Fprintf(g.Talk, "  %-12s readings: %d", id, points[i].readings)
		if at := points[i]; at.harvest != nil {
			fmt.Fprintf(g.Talk, ", input %5.1f dBm", mean(at.harvest))
		}
		if at := points[i]; at.rssi != nil {
			fmt.Fprintf(g.Talk, ", RSSI %5.1f dBm", mean(at.rssi))
		}
		fmt.Fprintln(g.Talk)
	}
}
