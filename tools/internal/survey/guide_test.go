package survey

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/wpmec/wpmec/firmware/board"
	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/firmware/gateway"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/tools/internal/bench"
)

// person answers each question after half a minute of moving boards, during which nothing may radiate.
type person struct {
	t       *testing.T
	room    *Room
	answers chan string
	script  []string // then Enter, for ever
	moving  sync.WaitGroup
	heard   strings.Builder
}

func (p *person) Write(b []byte) (int, error) {
	if strings.HasPrefix(string(b), "Enter measures") {
		answer := ""
		if len(p.script) > 0 {
			answer, p.script = p.script[0], p.script[1:]
		}
		p.moving.Go(func() {
			from := time.Now()
			time.Sleep(30 * time.Second)
			if on := p.room.bench.Transmitter.Radiated(from.Add(p.room.Gateway.Config.Transmitter.Decay), time.Now()); on > 0 {
				p.t.Errorf("power was radiated for %v while boards were moved", on)
			}
			p.answers <- answer
		})
	}
	return p.heard.Write(b)
}

func inRoom(t *testing.T, test func(*testing.T, *Guide, *person)) {
	synctest.Test(t, func(t *testing.T) {
		room := must(NewRoom(t.TempDir(), 3))
		defer room.Close()
		p := &person{t: t, room: room, answers: make(chan string, 4)}
		defer p.moving.Wait()
		test(t, &Guide{
			Gateway: room.Gateway, Devices: []string{"ref", "wd1", "wd2"}, DistancesM: []float64{1, 2, 4, 6}, PerDevice: 5, Patience: 20 * time.Second,
			File: filepath.Join(t.TempDir(), ReadingsFile), Answers: p.answers, Live: true, Talk: p, Move: room.Move,
		}, p)
	})
}

func saved(g *Guide) []Reading {
	return must(Read("", strings.NewReader(string(must(os.ReadFile(g.File)))), "", ""))
}

func distances(readings []Reading) (metres []float64) {
	for _, r := range readings {
		metres = append(metres, r.DistanceM)
	}
	return slices.Compact(metres)
}

func TestASurveyFindsTheRoomsTruth(t *testing.T) {
	inRoom(t, func(t *testing.T, g *Guide, _ *person) {
		readings := must(g.Run(t.Context(), nil))
		if len(readings) != 5*3*5 || len(saved(g)) != len(readings) {
			t.Errorf("%d readings, %d saved", len(readings), len(saved(g)))
		}
		s := must(Analyse(readings, Assumptions{Config: g.Gateway.Config}))
		near(t, "the power path's exponent", s.Power.Exponent, roomExponent, 0.25)
		near(t, "RSSI's exponent", s.Exponent, roomExponent, 0.25)
		near(t, "the power at 1 m", s.Power.At1mDBm, room1mDBm, 1.2)
		near(t, "wd1's offset", *s.Devices[1].OffsetDB, -8, 0.8)
		near(t, "wd2's offset", *s.Devices[2].OffsetDB, -12.5, 0.8)
	})
}

func TestAirDevicesAloneGetPowerAndMeasureIt(t *testing.T) {
	inRoom(t, func(t *testing.T, g *Guide, p *person) {
		c := *g.Gateway.Config
		c.Devices = c.Devices[1:]
		g.Gateway.Config, g.Devices, p.script = &c, []string{"wd1"}, []string{"", "q"}
		readings := must(g.Run(t.Context(), nil))
		if len(readings) != 5 || slices.ContainsFunc(readings, func(r Reading) bool { return !r.HarvestDBm.OK || r.Device != "wd1" }) {
			t.Errorf("%+v", readings)
		}
	})
}

func TestAnswersSkipAddAndFinish(t *testing.T) {
	inRoom(t, func(t *testing.T, g *Guide, p *person) {
		g.Devices, p.script = []string{"ref"}, []string{"S", "what", "0.1", "1,5 m", "", "500", "q"}
		if got := distances(must(g.Run(t.Context(), nil))); !slices.Equal(got, []float64{1.5, 2}) {
			t.Errorf("measured at %v", got)
		}
		if talk := p.heard.String(); strings.Count(talk, "is none of these") != 2 || !strings.Contains(talk, "no readings") {
			t.Error(talk)
		}
	})
}

func TestASecondEnterSwitchesNothingOn(t *testing.T) {
	inRoom(t, func(t *testing.T, g *Guide, p *person) {
		p.script = []string{"", "q"}
		g.Move = func(metres float64) {
			p.room.Move(metres)
			p.answers <- "" // ends this position
			p.answers <- ""
		}
		if readings := must(g.Run(t.Context(), nil)); len(readings) > 0 || strings.Count(p.heard.String(), "is ON") != 1 {
			t.Errorf("%d readings after\n%s", len(readings), &p.heard)
		}
	})
}

func TestAnInterruptedSurveyKeepsItsReadingsAndGoesOn(t *testing.T) {
	inRoom(t, func(t *testing.T, g *Guide, p *person) {
		ctx, interrupt := context.WithCancel(t.Context())
		defer interrupt()
		g.Move = func(metres float64) {
			if p.room.Move(metres); metres == 2 {
				time.AfterFunc(750*time.Millisecond, interrupt)
			}
		}
		readings, err := g.Run(ctx, nil)
		kept := saved(g)
		if time.Sleep(time.Second); !errors.Is(err, ErrInterrupted) || p.room.bench.Transmitter.Radiating() {
			t.Fatalf("%v; radiating: %v", err, p.room.bench.Transmitter.Radiating())
		}
		if len(kept) != len(readings) || len(kept) <= 15 || len(kept) >= 30 {
			t.Fatalf("%d readings, %d kept", len(readings), len(kept))
		}
		var visited []float64
		g.Move = func(metres float64) { p.room.Move(metres); visited = append(visited, metres) }
		must(g.Run(t.Context(), kept))
		if !slices.Equal(visited, []float64{2, 4, 6, Home}) || !slices.Equal(saved(g)[:len(kept)], kept) {
			t.Errorf("went on at %v", visited)
		}
	})
}

func TestAnOpenInterlockEndsTheSurvey(t *testing.T) {
	inRoom(t, func(t *testing.T, g *Guide, p *person) {
		g.Move = func(metres float64) {
			if p.room.Move(metres); metres == 2 {
				time.AfterFunc(250*time.Millisecond, func() { p.room.bench.SetInterlock(false) })
			}
		}
		if readings, err := g.Run(t.Context(), nil); !errors.Is(err, errHalted) || len(readings) < 15 {
			t.Errorf("%d readings, %v", len(readings), err)
		}
	})
}

func TestAFailedSaveEndsTheSurvey(t *testing.T) {
	inRoom(t, func(t *testing.T, g *Guide, _ *person) {
		g.File = filepath.Join(g.File, "missing")
		if _, err := g.Run(t.Context(), nil); !errors.Is(err, os.ErrNotExist) {
			t.Error(err)
		}
	})
}

func TestReportsFromBeforeTheMoveAreLeftOut(t *testing.T) {
	c := must(config.Parse("", []byte("[[device]]\nid = 'node'\ntx_dbm = 7\n[[device]]\nid = 'other'")))
	p := newPosition(c, []string{"node"}, 2, 5)
	for i, report := range []scheduler.Report{
		{Device: "node", HarvestDBm: scheduler.Some(9)}, // before any power
		{Device: "node", HarvestDBm: scheduler.Some(9)}, // measured at the last position
		{Device: "other", HarvestDBm: scheduler.Some(1)},
		{Device: "node", StoredJ: scheduler.Some(0.01)},
		{Device: "node", Gain: scheduler.Some(1e-4), HarvestDBm: scheduler.Some(2)},
	} {
		p.take(&scheduler.Plan{Frame: uint64(i), Heard: []scheduler.Report{report}, Outcome: scheduler.Outcome{OnTime: time.Second}})
	}
	if got := string(encode(p.readings)); len(p.readings) != 1 || !strings.HasSuffix(got, "2,node,-33.00,2.00,7.00\n") {
		t.Error(got)
	}
}

func TestNobodyIsSentIntoAnotherGatewaysBeam(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("pins are claimed on Linux alone")
	}
	c := bench.Reference()
	c.Gateway.StateDir = t.TempDir()
	b := must(bench.New(c, bench.Options{RunDir: t.TempDir()}))
	defer must(board.Open(c, b, scheduler.PlainClock{})).Close()
	var talk strings.Builder
	g := Guide{Gateway: gateway.Options{Config: c, Board: b}, Devices: []string{"ref"}, PerDevice: 1, Talk: &talk}
	if _, err := g.Run(t.Context(), nil); !errors.Is(err, board.ErrHeld) || talk.Len() > 0 {
		t.Errorf("%v, after %q", err, &talk)
	}
}
