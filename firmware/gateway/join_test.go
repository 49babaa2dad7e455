package gateway

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/wpmec/wpmec/mqtt"
)

// hello reports for each id, and returns the ids on the schedule and among the candidates afterwards.
func (r *rig) hello(ids ...string) (scheduled, candidates []string) {
	for _, id := range ids {
		r.publish("device/"+id+"/report", `{"gain":1e-5}`)
	}
	r.frames(4)
	for _, d := range r.schedule().Devices {
		scheduled = append(scheduled, d.ID)
	}
	for _, c := range latest[mqtt.Joining](r, "joining").Candidates {
		candidates = append(candidates, c.ID)
	}
	return scheduled, candidates
}

func TestJoiningIsClosedUntilItIsOpenedForATime(t *testing.T) {
	withRig(t, func(r *rig) {
		expect := func(when, want string, ids ...string) {
			r.Helper()
			if got := fmt.Sprint(r.hello(ids...)); got != want {
				r.Errorf("%s: scheduled and listed are %s, want %s", when, got, want)
			}
		}
		r.start(r.options())
		expect("closed", "[wd1 wd2] [a b]", "a", "b")
		if response := r.ask("join", `{"seconds":10,"device":"b"}`); !strings.Contains(fmt.Sprint(response.More["candidates"]), "id:a") {
			r.Errorf("the response is %+v", response)
		}
		expect("open to b", "[wd1 wd2 b] [a]", "a", "b")
		r.must("join", `{"seconds":10}`)
		expect("open to all", "[wd1 wd2 b a] []", "a")
		r.frames(50)
		expect("run out", "[wd1 wd2 b a] [c]", "c")
		if latest[mqtt.Joining](r, "joining").Open {
			r.Error("it is shown as open")
		}

		r.must("set", `{"device":"a","weight":3}`)
		r.must("join", `{"seconds":1000}`)
		r.start(r.options())
		expect("after a restart", "[wd1 wd2 b a] [c]", "c", "a")
		if a := r.schedule().Devices[3]; a.Weight != 3 || a.Gain != 1e-5 {
			r.Errorf("a is %+v", a)
		}
		if err := r.g.Reload(r.parse(labConfig + "[[device]]\nid = \"a\"\nweight = 7\n")); err != nil {
			r.Fatal(err)
		}
		if expect("named in the config", "[wd1 wd2 a b] [c]"); r.schedule().Devices[2].Weight != 7 {
			r.Error("the config's weight does not go first")
		}
	})
}

func TestCandidatesAndAdmissionsAreBounded(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start(dryRun(r))
		var ids []string
		for i := range 1100 {
			ids = append(ids, fmt.Sprintf("%032d", i))
		}
		if _, listed := r.hello(ids...); !slices.Equal(listed, ids[len(ids)-maxCandidates:]) {
			r.Errorf("the candidates are %v", listed)
		}
		r.must("join", `{"seconds":60}`)
		if scheduled, _ := r.hello(ids...); len(scheduled) != 1000 || latest[mqtt.Joining](r, "joining").Open || !strings.Contains(r.logged(), "at most 1000") {
			r.Errorf("%d devices are scheduled", len(scheduled))
		}
	})
}
