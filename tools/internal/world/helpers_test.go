package world_test

import (
	"bytes"
	"encoding/csv"
	"os"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/wpmec/wpmec/internal/need"
	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/mqtt/mqtttest"
	"github.com/wpmec/wpmec/solver"
	"github.com/wpmec/wpmec/tools/internal/table"
	"github.com/wpmec/wpmec/tools/internal/world"
	"github.com/wpmec/wpmec/tools/internal/world/worldtest"
)

const (
	topics     = mqtt.Topics(world.GatewayID)
	shortFrame = 200 * time.Millisecond
)

// paperRig returns the options of a run of the paper's model.
func paperRig(ids []string, frame time.Duration, frames uint64) (o worldtest.Options) {
	o.Gateway.Config, o.Gateway.Frames = world.NewConfig(solver.PaperModel, frame, ids), frames
	return o
}

// published collects the schedules that reach the broker.
type published struct {
	mu  sync.Mutex
	all []mqtt.Schedule
}

func watchSchedules(t testing.TB, rig *worldtest.Rig) *published {
	p := new(published)
	rig.Broker.Watch(topics.Schedule(), func(m mqtttest.Message) {
		var s mqtt.Schedule
		if err := mqtt.Unmarshal(m.Payload, &s); err != nil {
			t.Error(err)
		}
		p.mu.Lock()
		defer p.mu.Unlock()
		p.all = append(p.all, s)
	})
	return p
}

func (p *published) latest() mqtt.Schedule {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.all[len(p.all)-1]
}

// span is a time for which a signal was high, in Unix microseconds.
type span struct{ from, to int64 }

// readTrace returns each signal's spans. It fails unless the rows are in order, and each signal
// starts low, alternates and ends low.
func readTrace(t testing.TB, text []byte) (wpt, air []span) {
	t.Helper()
	rows, err := csv.NewReader(bytes.NewReader(text)).ReadAll()
	if err != nil || !slices.Equal(rows[0], []string{"unix_us", "signal", "level"}) {
		t.Fatalf("the trace begins %.40q: %v", text, err)
	}
	edges, last := map[string][]int64{}, int64(0)
	for i, row := range rows[1:] {
		us, err := strconv.ParseInt(row[0], 10, 64)
		if err != nil || us < last || row[2] != strconv.Itoa(len(edges[row[1]])%2) {
			t.Fatalf("line %d of the trace is %q", i+2, row)
		}
		edges[row[1]], last = append(edges[row[1]], us), us
	}
	spans := func(name string) (all []span) {
		if len(edges[name])%2 != 1 {
			t.Fatalf("%s does not end low", name)
		}
		for pair := range slices.Chunk(edges[name][1:], 2) {
			all = append(all, span{pair[0], pair[1]})
		}
		return all
	}
	return spans("wpt"), spans("air")
}

// overlaps counts the pairs of spans that share time. Both lists are in order.
func overlaps(a, b []span) (n int) {
	for len(a) > 0 && len(b) > 0 {
		if a[0].from < b[0].to && b[0].from < a[0].to {
			n++
		}
		if a[0].to < b[0].to {
			a = a[1:]
		} else {
			b = b[1:]
		}
	}
	return n
}

// edgeErrors returns, sorted, how far each published edge of the pin is from the nearest one in the trace.
func edgeErrors(schedules []mqtt.Schedule, wpt []span, startup time.Duration) (errs []time.Duration) {
	for _, s := range schedules {
		rise, fall := s.StartUnixUs+s.WPT.StartUs-startup.Microseconds(), s.StartUnixUs+s.WPT.StartUs+s.WPT.LengthUs
		up, down := time.Hour, time.Hour
		for _, high := range wpt {
			up, down = min(up, time.Duration(high.from-rise).Abs()*1000), min(down, time.Duration(high.to-fall).Abs()*1000)
		}
		errs = append(errs, up, down)
	}
	slices.Sort(errs)
	return errs
}

func readShared(t *testing.T, name string, flags table.Flags, frame time.Duration) *world.Recording {
	file, err := os.Open(need.Data(t, name))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	r, err := world.ReadRecording(name, file, flags, frame)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func succeed(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
