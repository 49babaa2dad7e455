package link

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/wpmec/wpmec/firmware/air"
	"github.com/wpmec/wpmec/scheduler"
)

// FuzzReceive plays a script of packets, each after a byte that holds its length and two flags: seal it
// rightly, as a faulty device would, and begin a new frame first. Every packet is counted once, one
// without a right tag changes nothing, and the inbox keeps its bounds.
func FuzzReceive(f *testing.F) {
	const sealed, newFrame, size = 0x80, 0x40, 0x3f
	codec := air.NewCodec(node.Key)
	var all []byte
	for _, p := range slices.Concat(
		[]air.Packet{&air.Report{Obeys: true, HasDone: true, HasAck: true}}, fragments(0, 1, make([]byte, 100)),
		fragments(5, 2, nil), []air.Packet{&air.Ack{Oldest: 3, Pieces: 1}, &air.Ack{Oldest: 65535}},
	) {
		packet, _ := codec.Seal(nil, air.Stamp{Session: 1}, p)
		f.Add(append([]byte{byte(len(packet))}, packet...))
		all = append(append(all, sealed|newFrame|byte(len(packet))), packet...)
	}
	f.Add(all)

	f.Fuzz(func(t *testing.T, script []byte) {
		r := &rig{t: t}
		r.Link = New(Options{
			BitRate: int(rate), Scheduler: r, Clock: scheduler.PlainClock{}, Devices: []Device{node},
			OnTask: func(task Task) {
				if len(task.Data) > air.MaxTask || !r.Answer(task.Device, task.Ref, task.Data, nil) {
					t.Fatalf("got %+v", task)
				}
			},
		})
		d := r.byID[node.ID]
		plan := &scheduler.Plan{Start: time.Now(), Length: time.Second, Commands: []scheduler.Command{{
			ID: node.ID, HoldFrames: 1, Beacon: scheduler.Window{Length: rate.BeaconWindow()}, Reply: scheduler.Window{Length: 200 * ms},
		}}}
		r.follow(plan, plan.Start)
		for played := uint64(1); len(script) > 0; played++ {
			flags, end := script[0], min(1+int(script[0]&size), len(script))
			packet := bytes.Clone(script[1:end])
			if script = script[end:]; flags&newFrame != 0 {
				plan.Frame, plan.Start = plan.Frame+1, plan.Start.Add(plan.Length)
				r.follow(plan, plan.Start)
			}
			stamp, before := r.Link.stamp(d, plan.Frame), r.Stats()
			header, p, err := air.Parse(packet)
			authentic := err == nil && flags&sealed != 0
			if _, report := p.(*air.Report); report {
				stamp.Session = header.Session
			}
			if authentic {
				packet = r.sealed(node.Key, stamp, p)
			}
			r.receive(packet, scheduler.Some(-40), plan.Start)

			after := r.Stats()
			taken := after.Reports + after.Fragments + after.Acks
			if !authentic && taken != before.Reports+before.Fragments+before.Acks {
				t.Fatalf("%x was accepted", packet)
			}
			for _, n := range after.Dropped {
				taken += n
			}
			if taken != played || uint64(len(r.reports)) != after.Reports {
				t.Fatalf("after %d packets: %+v, and %d reports", played, after, len(r.reports))
			}
			checkInbox(t, &d.inbox)
			r.sealed(node.Key, stamp, r.beacon(d, r.jobs[len(r.jobs)-1], 0))
			for _, piece := range r.pieces(d, maxReplies) {
				r.sealed(node.Key, stamp, &piece)
			}
		}
	})
}

func checkInbox(t *testing.T, in *inbox) {
	if len(in.tasks) > maxTasks+1 {
		t.Fatalf("%d tasks", len(in.tasks))
	}
	end, held := 0, in.held()
	for _, task := range in.tasks {
		start := in.offset(task.id)
		if start < end || start >= span {
			t.Fatalf("a task begins at %d, and the one before it ends at %d", start, end)
		}
		end = start + len(task.have)
		for i, have := range task.have {
			if !have && held.Has(task.id+uint16(i)) {
				t.Fatalf("%+v claims fragment %d of task %d", held, i, task.id)
			}
		}
	}
}
