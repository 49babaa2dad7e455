package cnode_test

import (
	"bytes"
	"context"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/wpmec/wpmec/drivers/sx1276/sx1276emu"
	"github.com/wpmec/wpmec/firmware/air"
	"github.com/wpmec/wpmec/tools/internal/cnode"
)

func TestRefusesBadBeacons(t *testing.T) {
	scripted(t, []cnode.Task{remoteTask(10, 32)}, func(t *testing.T, s *script) {
		var old []byte
		stranger, order := air.NewCodec(air.NewKey()), command(1, 0)
		for name, bad := range map[string]func(good []byte) []byte{
			"replayed":           func([]byte) []byte { return old },
			"forged":             func(p []byte) []byte { p[36]++; return p },
			"cut":                func(p []byte) []byte { return p[:len(p)-1] },
			"of another version": func(p []byte) []byte { p[0] += 16; return p },
			"of another run": func([]byte) []byte {
				return s.seal(air.Stamp{Epoch: 8, Frame: s.stamp.Frame, Session: s.stamp.Session}, order)
			},
			"under another key": func(p []byte) []byte {
				other, _ := stranger.Seal(nil, s.stamp, order)
				copy(other[1:3], p[1:3])
				return other
			},
		} {
			old = s.seal(s.stamp, order)
			if a := s.frame(old); a.report == nil || !a.report.Obeys || len(a.fragments) != 1 {
				t.Fatalf("a good beacon draws %+v", a)
			}
			if a := s.frame(bad(s.seal(s.stamp, order))); a.report != nil || len(a.fragments) > 0 {
				t.Errorf("a beacon that is %s draws %+v", name, a)
			}
		}
	})
}

func TestRefusesAReplayAfterABrownout(t *testing.T) {
	task := remoteTask(10, 32)
	scripted(t, []cnode.Task{task, task}, func(t *testing.T, s *script) {
		// The whole of a life is recorded: its invitation, a command, and a result for the id that recurs.
		invitation := s.seal(air.Stamp{Epoch: 7}, command(0, 0))
		order, result := s.seal(s.stamp, command(1, 1)), s.seal(s.stamp, &air.Result{Last: true, Data: []byte("old")})
		if s.frame(order, result); len(s.finished()) != 1 {
			t.Fatal("the packets are refused the first time")
		}
		const lives = 20
		sessions := []air.Session{s.stamp.Session}
		for life := 1; life < lives; life++ {
			s.with(func() { s.makeTask = func(*rand.Rand) cnode.Task { return task } })
			s.Drain()
			time.Sleep(2 * time.Second)
			if life%2 == 0 {
				s.frame(invitation)
			}
			a := s.frame(order, result)
			if a.report == nil || a.report.Obeys || len(a.fragments) > 0 || a.ack != nil || len(s.finished()) != 1 {
				t.Fatalf("in life %d the recording draws %+v", life, a)
			}
			if slices.Contains(sessions, a.session) || a.session.Brownouts() != uint32(life) {
				t.Fatalf("life %d has the session %#x, after %#x", life, a.session, sessions)
			}
			sessions = append(sessions, a.session)
		}
		// In a new session that is obeyed, the old result is still refused.
		s.stamp = air.Stamp{Epoch: 7, Frame: 2, Session: sessions[lives-1]}
		if a := s.frame(s.seal(s.stamp, command(1, 1)), result); len(a.fragments) != 1 || a.fragments[0].Task != 0 || len(s.finished()) != 1 {
			t.Errorf("the new session gives %+v and %+v", a, s.finished())
		}
		if writes := s.Stats().Writes; slices.Max(writes[:]) != 1 || writes[lives] != 0 {
			t.Errorf("%d power-ups write %v", lives, writes)
		}
	})
}

func TestSendsOnlyWhatTheGatewayLacks(t *testing.T) {
	scripted(t, []cnode.Task{remoteTask(100, 32), remoteTask(0, 32), remoteTask(96, 32)}, func(t *testing.T, s *script) {
		for _, c := range []struct {
			held    air.Held
			packets int
			backlog uint32
			want    []uint16
		}{
			{air.Held{}, 4, 8 * 197, []uint16{0, 1, 2, 3}},
			{air.Held{Next: 1, Bits: 0b01}, 9, 8 * 145, []uint16{1, 3, 4, 5}},
			{air.Held{Next: 6}, 9, 0, nil},
			{air.Held{}, 2, 8 * 197, []uint16{0, 1}}, // the gateway has dropped them
		} {
			b := command(c.packets, 0)
			b.Held = c.held
			a, got := s.say(b), []uint16(nil)
			for _, f := range a.fragments {
				got = append(got, f.Task+uint16(f.Index))
			}
			if !slices.Equal(got, c.want) || a.report.BacklogBits != c.backlog {
				t.Errorf("%+v draws the fragments %v, and a backlog of %d", c, got, a.report.BacklogBits)
			}
		}
	})
}

func TestResultsInPiecesErrorsAndLimits(t *testing.T) {
	tasks := []cnode.Task{
		remoteTask(1, 120), remoteTask(1, 50), remoteTask(1, 32), remoteTask(air.MaxTask+1, 100), {Kind: 1, Data: []byte{1}, Room: 100},
	}
	scripted(t, tasks, func(t *testing.T, s *script) {
		long := randomBytes(s.random, 100)
		piece := func(task uint16, i int) air.Result {
			return air.Result{Task: task, Index: uint8(i), Last: i == 2, Data: long[48*i : min(48*i+48, 100)]}
		}
		s.say(command(3, 0))
		if a := s.say(command(0, 3), piece(0, 0), piece(0, 2), piece(1, 0)); a.ack == nil || *a.ack != (air.Ack{Pieces: 1}) {
			t.Fatalf("with its second piece lost, the ack is %+v", a.ack)
		}
		failure := air.Result{Task: 2, Last: true, Failed: true, Data: []byte("unknown kind")}
		if a := s.say(command(0, 6), piece(0, 1), piece(0, 2), piece(1, 0), piece(1, 1), piece(1, 2), failure); a.ack == nil || *a.ack != (air.Ack{Oldest: 3}) {
			t.Fatalf("the ack is %+v", a.ack)
		}
		local := command(0, 0)
		local.Mode, local.CPUHz = air.Local, 1000
		s.say(local)
		want := []cnode.Done{
			{Status: cnode.Failed, Result: []byte("the task is over 12288 bytes")},
			{Status: cnode.OK, Result: long},
			{Status: cnode.Cut, Result: long[:50]},
			{Status: cnode.Failed, Result: failure.Data},
			{Status: cnode.Failed, Result: []byte("the data does not suit its kind")},
		}
		if !slices.EqualFunc(s.finished(), want, func(a, b cnode.Done) bool { return a.Status == b.Status && bytes.Equal(a.Result, b.Result) }) {
			t.Errorf("the tasks end as %.300v", s.finished())
		}
	})
}

// TestExampleMeetsTheTightestTimes has the ARM image answer the longest beacon, as late as one can come.
func TestExampleMeetsTheTightestTimes(t *testing.T) {
	key := air.NewKey()
	example := exampleCommand(t, key.Hex())
	synctest.Test(t, func(t *testing.T) {
		s := play(t, alone(t), example)
		s.codec = air.NewCodec(key)
		s.join()
		for oldest := uint16(0); oldest < 18; oldest += 6 {
			full := air.Result{Task: oldest, Last: true, Data: make([]byte, air.MaxData)}
			second := full
			second.Task += 3
			a := s.say(command(24, 2), full, second)
			if a.report == nil || len(a.fragments) != 24 || a.ack == nil || a.ack.Oldest != oldest+6 {
				t.Fatalf("it sends the report %+v, %d of 24 fragments and the ack %+v", a.report, len(a.fragments), a.ack)
			}
		}
	})
}

func TestNoSessionRecursInHundredsOfJoins(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes a second")
	}
	scripted(t, nil, func(t *testing.T, s *script) {
		brief := command(0, 0)
		brief.Length, s.length = 20*time.Millisecond, 220*time.Millisecond // it has lost the beacons by the next one
		time.Sleep(10 * time.Second)
		for joins := 0; joins < 260; {
			s.stamp.Epoch++
			switch a := s.say(brief); {
			case a.report != nil && (a.session <= s.stamp.Session || a.report.Obeys):
				t.Fatalf("after the session %#x comes %#x", s.stamp.Session, a.session)
			case a.report != nil:
				s.stamp.Session, joins = a.session, joins+1
			case s.stamp.Frame > 400:
				t.Fatalf("only %d joins", joins)
			}
		}
		if got := s.stamp.Session.Brownouts(); got != 1 {
			t.Errorf("the count is %d", got)
		}
	})
}

func TestCutsItsSupplyWhenTheRadioIsDead(t *testing.T) {
	node := hostProgram(t, "node")
	synctest.Test(t, func(t *testing.T) {
		n := cnode.New(alone(t), cnode.Options{Command: []string{node}, Harvester: charged})
		n.Radio.SetFaults(sx1276emu.Faults{Version: 0xFF})
		expectCut(t, n)
	})
}

func expectCut(t *testing.T, n *cnode.Node) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	if err := n.Run(ctx); err == nil || !strings.Contains(err.Error(), "cuts its own supply") {
		t.Errorf("it ends with %v", err)
	}
}
