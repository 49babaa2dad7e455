package records

import (
	"bytes"
	"encoding/csv"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/wpmec/wpmec/firmware/gateway"
	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
	"github.com/wpmec/wpmec/tools/internal/world"
	"github.com/wpmec/wpmec/tools/internal/world/worldtest"
)

// hostile is a label that is also a formula, SQL and markup.
const hostile = `=1+1,"x"'); DROP TABLE runs;-- <b>&é`

// trial is a recording of ten emulated devices: under the label "certified", then with every device local
// under the label hostile.
type trial struct {
	dir   string
	plans []*scheduler.Plan // as the gateway ran them
	work  world.Work
}

var (
	scratch string
	trials  sync.Map
)

func TestMain(m *testing.M) {
	var err error
	if scratch, err = os.MkdirTemp("", "records"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(scratch)
	m.Run()
}

func bothModels(t *testing.T, test func(*testing.T, *trial)) {
	for _, model := range []solver.Model{solver.PaperModel, solver.FieldModel} {
		t.Run(model.String(), func(t *testing.T) { test(t, recorded(t, model)) })
	}
}

// recorded returns the model's trial, which is made once.
func recorded(t *testing.T, model solver.Model) *trial {
	if made, ok := trials.Load(model); ok {
		return made.(*trial)
	}
	half := map[solver.Model]int{solver.PaperModel: 30, solver.FieldModel: 120}[model]
	made := record(t, filepath.Join(scratch, model.String()), model, half)
	trials.Store(model, made)
	return made
}

func record(t *testing.T, dir string, model solver.Model, half int) *trial {
	made := &trial{dir: dir}
	synctest.Test(t, func(t *testing.T) {
		c := world.NewConfig(model, time.Second, world.Names(10))
		c.Gateway.StateDir, c.Gateway.Label = dir, "certified"
		rig := worldtest.Start(t, worldtest.Options{Gateway: gateway.Options{
			Config: c, Frames: uint64(2 * half), OnFrame: func(p *scheduler.Plan) { made.plans = append(made.plans, p.Clone()) },
		}})
		time.Sleep(time.Duration(half) * time.Second)
		if response, err := rig.Request(mqtt.Request{Verb: mqtt.Set, Method: "local", Label: new(hostile)}); err != nil || !response.OK {
			t.Fatal(response, err)
		}
		rig.Wait()
		made.work = rig.World.Work()
	})
	return made
}

func (r *trial) open(t *testing.T, f Flags) *Selection {
	t.Helper()
	f.StateDir = r.dir
	s, err := f.Open(time.Now())
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

// export returns the rows of a CSV export, by the names of their columns.
func (r *trial) export(t *testing.T, f Flags, by string, devices ...string) (rows []map[string]string) {
	t.Helper()
	var out bytes.Buffer
	n, err := r.open(t, f).Export(t.Context(), &out, by, devices, false)
	must(t, err)
	lines, err := csv.NewReader(&out).ReadAll()
	must(t, err)
	for _, line := range lines[1:] {
		row := map[string]string{}
		for i, name := range lines[0] {
			row[name] = line[i]
		}
		rows = append(rows, row)
	}
	if int(n) != len(rows) {
		t.Errorf("%d rows were counted as %d", len(rows), n)
	}
	return rows
}

// number reads a cell; an empty one is 0.
func number(cell string) float64 {
	v, _ := strconv.ParseFloat(cell, 64)
	return v
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
