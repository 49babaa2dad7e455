package airnode

import (
	"bytes"
	"context"
	"encoding/binary"
	"math"
	"time"

	"github.com/wpmec/wpmec/firmware/air"
	"github.com/wpmec/wpmec/firmware/device/kinds"
)

// TaskBits is the size of a task's data.
const TaskBits = 8 * taskBytes

const (
	taskBytes = 4 * air.MaxData
	maxOpen   = 16 // tasks that wait for the gateway
)

// recipe returns the kind of the tasks nearest to a cost, and for a hash chain its rounds.
func recipe(cyclesPerBit float64) (kinds.Kind, uint32) {
	spectrum, _ := kinds.ByName("spectrum")
	chain, _ := kinds.ByName("hashchain")
	one, two := cost(chain, 1), cost(chain, 2)
	rounds := uint32(min(1+max(math.Round((cyclesPerBit-one)/(two-one)), 0), 1<<24))
	if math.Abs(cost(spectrum, 0)-cyclesPerBit) <= math.Abs(cost(chain, rounds)-cyclesPerBit) {
		return spectrum, 0
	}
	return chain, rounds
}

func cost(kind kinds.Kind, rounds uint32) float64 {
	data := make([]byte, taskBytes)
	binary.LittleEndian.PutUint32(data, rounds)
	return float64(kind.Cycles(data)) / TaskBits
}

// CyclesPerBit returns the true cost of the tasks that a node makes when it is asked for this one:
// spectra of samples when that is low, and else hash chains.
func CyclesPerBit(asked float64) float64 { return cost(recipe(asked)) }

type task struct {
	id   uint16
	kind kinds.Kind
	data []byte
}

func (t *task) run() ([]byte, error) { return t.kind.Run(context.Background(), t.data) }

// work is a node's tasks.
type work struct {
	local  *task
	cycles float64 // spent on it so far

	open   []*task // offloaded, the oldest first
	nextID uint16

	doneBits uint32
}

func (w *work) ack() air.Ack {
	if len(w.open) == 0 {
		return air.Ack{Oldest: w.nextID}
	}
	return air.Ack{Oldest: w.open[0].id}
}

func (n *Node) newTask() *task {
	t := &task{kind: n.kind, data: make([]byte, 0, taskBytes)}
	for range taskBytes / 8 {
		t.data = binary.LittleEndian.AppendUint64(t.data, n.random.Uint64())
	}
	if n.rounds > 0 {
		binary.LittleEndian.PutUint32(t.data, n.rounds)
	}
	return t
}

// compute spends cycles on local tasks.
func (n *Node) compute(cycles float64) {
	w := &n.ram.work
	for w.cycles += cycles; ; w.local = nil {
		if w.local == nil {
			w.local = n.newTask()
		}
		need := float64(w.local.kind.Cycles(w.local.data))
		if w.cycles < need {
			return
		}
		w.cycles -= need
		_, err := w.local.run()
		n.finish(err == nil, &n.stats.LocalTasks)
	}
}

func (n *Node) finish(right bool, total *int) {
	if !right {
		n.count(func(s *Stats) { s.Wrong++ })
		return
	}
	n.ram.work.doneBits += TaskBits
	n.count(func(*Stats) { *total++ })
}

// offload fills the beacon's slot with the fragments that the gateway lacks, and then with new tasks.
func (n *Node) offload(b *beacon) {
	const count = taskBytes / air.MaxData
	w, sent := &n.ram.work, 0
	for i := 0; i < maxOpen && sent < b.Packets && n.body.alive(); i++ {
		if i == len(w.open) {
			t := n.newTask()
			t.id, w.nextID, w.open = w.nextID, w.nextID+count, append(w.open, t)
		}
		t := w.open[i]
		for index := 0; index < count && sent < b.Packets; index++ {
			if b.HasHeld && b.Held.Has(t.id+uint16(index)) {
				continue
			}
			n.send(b.start+b.Slot+time.Duration(sent)*n.body.rate.Pitch(), &air.Fragment{
				Task: t.id, Index: uint8(index), Last: count - 1, Kind: t.kind.Code, Data: t.data[index*air.MaxData:][:air.MaxData],
			})
			sent++
		}
	}
}

// hearResults listens through the beacon's reply window, and checks each result against the node's
// own. The check is the emulator's, and costs the node nothing.
func (n *Node) hearResults(b *beacon) {
	w, heard := &n.ram.work, false
	pitch, margin := n.body.rate.Pitch(), air.Margin(b.Reply)
	for i := 0; i < b.Replies && len(w.open) > 0; i++ {
		due := b.start + b.Reply + time.Duration(i)*pitch
		packet, _ := n.body.listen(due-margin, due+air.Gap+margin)
		header, p, _ := air.Parse(packet)
		result, ok := p.(*air.Result)
		if !ok || !n.verify(packet, header, n.ram.stamp) {
			continue
		}
		if heard = true; result.Task == w.open[0].id {
			want, err := w.open[0].run()
			n.finish(err == nil && result.Last && !result.Failed && bytes.Equal(result.Data, want), &n.stats.OffloadTasks)
			w.open = w.open[1:]
		}
	}
	if heard {
		ack := w.ack()
		n.send(b.start+b.Reply+time.Duration(b.Replies)*pitch+air.Turnaround+margin, &ack)
	}
}
