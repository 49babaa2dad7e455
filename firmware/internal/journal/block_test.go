package journal

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"os"
	"reflect"
	"strconv"
	"testing"
	"time"

	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/solver"
)

// scramble gives a share of the fields in v random values, so that a field that the layout lacks shows.
func scramble(v reflect.Value, rng *rand.Rand, share float64) {
	switch {
	case v.Type() == reflect.TypeFor[time.Time]():
		v.Set(reflect.ValueOf(time.UnixMicro(rng.Int64N(2e15))))
	case v.Kind() == reflect.Struct:
		for i := range v.NumField() {
			scramble(v.Field(i), rng, share)
		}
	case v.Kind() == reflect.Slice:
		for i := range v.Len() {
			scramble(v.Index(i), rng, share)
		}
	case v.Kind() == reflect.String || v.Kind() == reflect.Pointer || rng.Float64() >= share:
	case v.Kind() == reflect.Bool:
		v.SetBool(rng.IntN(2) == 0)
	case v.Kind() == reflect.Uint8:
		v.SetUint(rng.Uint64N(2))
	case v.CanUint():
		v.SetUint(rng.Uint64())
	case v.CanInt():
		v.SetInt(1000 * (rng.Int64N(2e6) - 1e6))
	default:
		v.SetFloat(math.Ldexp(rng.NormFloat64(), rng.IntN(60)-30))
	}
}

func randomPlans(seed uint64, devices, frames int) (plans []*scheduler.Plan) {
	rng := rand.New(rand.NewPCG(seed, 0))
	p, profiles := new(scheduler.Plan), []*solver.Profile{nil, {Curve: make(solver.Curve, 3)}, {Curve: solver.Curve{}}}
	for _, profile := range profiles[1:] {
		scramble(reflect.ValueOf(profile).Elem(), rng, 1)
	}
	for i := range devices {
		p.Commands = append(p.Commands, scheduler.Command{ID: "wd" + strconv.Itoa(i)})
		p.Problem.Devices = append(p.Problem.Devices, solver.Device{Field: solver.FieldState{Profile: profiles[(i+1)%3]}})
	}
	for k := range frames {
		p.Heard = resize(p.Heard, 1+rng.IntN(devices+2))
		scramble(reflect.ValueOf(p).Elem(), rng, []float64{1, 0.3}[min(k, 1)])
		p.Start = p.Calendar
		for i := range p.Heard {
			p.Heard[i].Device = "wd" + strconv.Itoa(rng.IntN(devices+1)) // the last is one that was removed
		}
		for i := range p.Commands {
			p.Commands[i].CPUHz = math.Trunc(p.Commands[i].CPUHz)
		}
		plans = append(plans, p.Clone())
	}
	return plans
}

func encode(plans []*scheduler.Plan) []byte {
	b := newBlock(plans[0])
	for _, p := range plans {
		b.frame(p)
	}
	return b.seal()
}

func decode(data []byte) (plans []*scheduler.Plan, err error) {
	b, err := openBlock(data)
	for p := new(scheduler.Plan); err == nil && len(b.data) > 0; err = b.err {
		b.frame(p)
		plans = append(plans, p.Clone())
	}
	return plans, err
}

func TestEveryFieldOfAPlanComesBack(t *testing.T) {
	for seed := range uint64(100) {
		want := randomPlans(seed, int(seed%7), 5)
		got, err := decode(encode(want))
		if must(t, err); !reflect.DeepEqual(got, want) {
			t.Fatalf("seed %d:\ngot  %+v\nwant %+v", seed, got[0], want[0])
		}
	}
}

// The two files were made together from random plans, and never change.
func TestABlockOfFormat1IsReadAsItWasWritten(t *testing.T) {
	data, err := os.ReadFile("testdata/block1.bin")
	must(t, err)
	text, err := os.ReadFile("testdata/block1.json")
	must(t, err)
	var want []*scheduler.Plan
	must(t, json.Unmarshal(text, &want))
	got, err := decode(data)
	must(t, err)
	for _, p := range got {
		p.Start, p.Calendar = p.Start.UTC(), p.Calendar.UTC()
		for i := range p.Heard {
			p.Heard[i].At = p.Heard[i].At.UTC()
		}
	}
	if len(want) == 0 || !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got[0], want[0])
	}
}

func FuzzBlock(f *testing.F) {
	for seed := range uint64(3) {
		data := encode(randomPlans(seed, int(seed), 2))
		f.Add(data[:len(data)-4])
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		plans, err := decode((&block{coder: coder{data: data[:len(data):len(data)]}}).seal())
		if err != nil || len(plans) == 0 {
			return
		}
		for _, p := range plans {
			for _, c := range p.Commands {
				_ = c.Link.String() + c.State.String() // these panic beyond their names
			}
		}
		if again, err := decode(encode(plans)); err != nil || len(again) != len(plans) {
			t.Errorf("%d frames came back as %d: %v", len(plans), len(again), err)
		}
	})
}
