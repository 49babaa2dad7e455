package link

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/wpmec/wpmec/firmware/air"
	"github.com/wpmec/wpmec/scheduler"
)

func (r *rig) results() []air.Packet { return r.hear(r.plan.Commands[0].Reply) }

func TestTaskAndResultSurviveLoss(t *testing.T) {
	run(t, func(r *rig) {
		r.join()
		data := []byte(strings.Repeat("0123456789", 15))
		parts := fragments(0, 2, data)
		r.say(r.frame().Slot, parts[0], parts[3], parts[3])
		b := r.frame()
		if want := (air.Held{Next: 1, Bits: 0b10}); !b.HasHeld || b.Held != want || len(locked(r, &r.tasks)) != 0 {
			t.Fatalf("held %+v, want %+v", b.Held, want)
		}
		r.say(b.Slot, parts[2], parts[1])
		if got, want := locked(r, &r.tasks), []Task{{Device: "node", Ref: 1, Kind: 2, Data: data}}; !reflect.DeepEqual(got, want) {
			t.Fatalf("got %+v, want %+v", got, want)
		}
		if !r.Answer("node", 1, data[:60], nil) || r.Answer("node", 1, nil, nil) || r.Answer("nobody", 1, nil, nil) {
			t.Error("a task takes exactly one answer")
		}
		want := []air.Packet{&air.Result{Data: data[:48]}, &air.Result{Index: 1, Last: true, Data: data[48:60]}}
		for _, step := range []struct {
			want []air.Packet
			ack  air.Ack
		}{{want, air.Ack{}}, {want, air.Ack{Pieces: 1}}, {want[1:], air.Ack{Oldest: 4}}} {
			b := r.frame()
			if got := r.results(); b.Replies != len(step.want) || !reflect.DeepEqual(got, step.want) {
				t.Fatalf("%d results were announced; got %+v, want %+v", b.Replies, got, step.want)
			}
			r.say(0, &step.ack)
		}
		if b := r.frame(); b.HasHeld || b.Replies != 0 || locked(r, &r.wanted) != 0 {
			t.Errorf("after the ack: %+v", b)
		}
		r.say(300*ms, parts[0])
		r.dropped(map[Reason]uint64{Duplicate: 2})
	})
}

func TestResultsComeInOrderAndErrorsFitAPacket(t *testing.T) {
	run(t, func(r *rig) {
		r.join()
		r.say(r.frame().Slot, slices.Concat(fragments(0, 1, nil), fragments(1, 1, nil))...)
		r.say(700*ms, fragments(2, 1, nil)...)
		if got := locked(r, &r.tasks); len(got) != 3 || got[1].OutOfSlot || !got[2].OutOfSlot {
			t.Fatalf("got %+v", got)
		}
		r.Answer("node", 3, make([]byte, air.MaxResult+1), nil)
		r.Answer("node", 2, nil, errors.New("x"+strings.Repeat("é", 30)))
		if b := r.frame(); b.Replies != 0 {
			t.Errorf("results overtake: %+v", b)
		}
		r.Answer("node", 1, nil, nil)
		r.frame()
		want := []air.Packet{
			&air.Result{Last: true, Data: []byte{}},
			&air.Result{Task: 1, Last: true, Failed: true, Data: []byte("x" + strings.Repeat("é", 23))},
			&air.Result{Task: 2, Last: true, Failed: true, Data: []byte("result of 3073 bytes is over 3072")},
		}
		if got := r.results(); !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v", got)
		}
		r.frame(func(_ *scheduler.Plan, c *scheduler.Command) { c.State = scheduler.Offline })
		if wanted := locked(r, &r.wanted); wanted != 0 {
			t.Errorf("an offline device keeps a window of %v", wanted)
		}
	})
}

func TestReusedIDNeverGetsAnOldAnswer(t *testing.T) {
	for name, session := range map[string]air.Session{"brown-out": air.NewSession(1, 1), "erased count": air.NewSession(0, 1)} {
		run(t, func(r *rig) {
			r.join()
			r.say(r.frame().Slot, slices.Concat(fragments(0, 1, []byte("old")), fragments(1, 1, []byte("slow")))...)
			r.Answer("node", 1, []byte("old answer"), nil)
			r.session = session
			r.join()
			if got := r.results(); len(got) > 0 {
				t.Errorf("%s: got %+v", name, got)
			}
			r.say(r.frame().Slot, slices.Concat(fragments(0, 1, []byte("new")), fragments(1, 1, []byte("slow")))...)
			if r.Answer("node", 2, []byte("old answer"), nil) || !r.Answer("node", 3, []byte("new answer"), nil) {
				t.Errorf("%s: tasks %+v", name, locked(r, &r.tasks))
			}
			r.frame()
			if got := r.results(); len(got) != 1 || string(got[0].(*air.Result).Data) != "new answer" {
				t.Errorf("%s: got %+v", name, got)
			}
		})
	}
}

func TestUnfinishedTasksAreBounded(t *testing.T) {
	run(t, func(r *rig) {
		r.join()
		r.frame()
		half := func(id uint16, last, kind uint8) air.Packet {
			return &air.Fragment{Task: id, Last: last, Kind: kind, Data: make([]byte, air.MaxData)}
		}
		r.say(100*ms, half(span, 1, 1))
		for i := range uint16(maxTasks + 1) {
			r.say(0, half(2+2*i, 1, 1))
		}
		r.say(0, half(0, 2, 1), half(0, 1, 1), half(2, 2, 1), half(2, 1, 9)) // the oldest gets in, if it fits
		r.dropped(map[Reason]uint64{Overflow: 2, Malformed: 3})
		for i := range 6 { // they come at 1 s and then every 10 minutes
			b := r.frame(func(p *scheduler.Plan, _ *scheduler.Command) { p.Length = air.MaxWait })
			if b.HasHeld != (i < 5) {
				t.Errorf("frame %d: %+v", i, b)
			}
		}
		if got := r.Stats(); got.Expired != maxTasks+1 || got.Tasks != 0 {
			t.Errorf("stats %+v", got)
		}
	})
}

func TestSteppingBackMakesNoRoom(t *testing.T) {
	var in inbox
	for i := range uint16(2 * maxTasks) {
		in.settle(air.Ack{Oldest: -i})
		if _, reason := in.add(&air.Fragment{Task: -i}, time.Time{}); reason != accepted || len(in.tasks) != 1 {
			t.Fatalf("step %d: %v, with %d tasks", i, reason, len(in.tasks))
		}
	}
}

// A device that goes by the acknowledgements alone gets every task through once, across the wrap of
// the sequence, while a third of its fragments are lost.
func TestInboxUnderLoss(t *testing.T) {
	type open struct {
		id   uint16
		data []byte
		got  int
	}
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 0))
		next, finished := uint16(65000), 0
		in := inbox{ack: air.Ack{Oldest: next}}
		var queue []*open
		for turn := 0; finished < 200; turn++ {
			if turn > 1000 {
				t.Fatalf("seed %d: stuck after %d tasks", seed, finished)
			}
			for len(queue) < 8 {
				data := make([]byte, random.IntN(500))
				for i := range data {
					data[i] = byte(random.Uint32())
				}
				queue, next = append(queue, &open{id: next, data: data}), next+uint16(air.Packets(len(data)))
			}
			held, budget := in.held(), 20
			for _, o := range queue {
				for i, p := range fragments(o.id, 1, o.data) {
					if held.Has(o.id+uint16(i)) || budget == 0 {
						continue
					}
					if budget--; random.IntN(3) == 0 {
						continue
					}
					if whole, _ := in.add(p.(*air.Fragment), time.Time{}); whole != nil && whole.missing == 0 {
						if o.got++; !bytes.Equal(whole.data, o.data) {
							t.Fatalf("seed %d: task %d came changed", seed, o.id)
						}
						whole.answered = true
					}
				}
			}
			for _, result := range in.results(nil, 4) {
				if result.Task != queue[0].id || queue[0].got != 1 {
					t.Fatalf("seed %d: got %+v for %+v", seed, result, queue[0])
				}
				queue, finished = queue[1:], finished+1
			}
			in.settle(air.Ack{Oldest: queue[0].id})
		}
	}
}
