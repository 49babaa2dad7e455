package tasks

import (
	"encoding/json"
	"testing"
	"testing/synctest"
	"time"

	"github.com/wpmec/wpmec/mqtt"
)

// offerBus passes on the offers that are published.
type offerBus chan Offer

func (offerBus) Subscribe(string, func(mqtt.Delivery)) {}

func (b offerBus) Publish(_ string, payload []byte) error {
	var o Offer
	err := json.Unmarshal(payload, &o)
	b <- o
	return err
}

func (r *rig) reply(reply Reply) {
	r.pool.observe("w", Status{Threads: 1, Kinds: []string{"slow", "far"}, Reply: &reply})
}

// withPool runs a queue whose one worker, w, says that it serves "slow" and "far". The test plays it.
func withPool(t *testing.T, test func(t *testing.T, r *rig, status func(jobs ...string), offers chan Offer)) {
	synctest.Test(t, func(t *testing.T) {
		offers := make(chan Offer, 100)
		pool := NewPool(offerBus(offers), "lab")
		r := newRig(Settings{}, pool)
		defer r.stop()
		status := func(jobs ...string) {
			pool.observe("w", Status{Threads: 1, Kinds: []string{"slow", "far"}, Jobs: jobs})
		}
		status()
		test(t, r, status, offers)
	})
}

func TestAWorkerKeepsALongTaskWhileItsHeartBeats(t *testing.T) {
	withPool(t, func(t *testing.T, r *rig, status func(...string), offers chan Offer) {
		r.send("a", "1", "slow", "x")
		r.send("a", "2", "count", "") // no worker serves this kind
		r.reply(Reply{Job: "of an earlier run", OK: true})
		r.reply(Reply{Job: (<-offers).Job, Busy: true})
		job := (<-offers).Job
		for range 20 {
			status(job)
			time.Sleep(Heartbeat)
		}
		r.reply(Reply{Job: job, OK: true, Data: []byte("remote")})
		r.reply(Reply{Job: job, OK: true, Data: []byte("again")})
		r.expect(t, 0, "1", "remote")
		if s := r.Stats(); len(offers) != 0 || s.Remote != 1 || s.Lost != 0 || s.Workers != 1 {
			t.Errorf("%d more offers, and %+v", len(offers), s)
		}
	})
}

func TestTheGatewayRunsTheTasksOfADeadWorker(t *testing.T) {
	for name, wait := range map[string]time.Duration{"will": 0, "silence": silence} {
		withPool(t, func(t *testing.T, r *rig, status func(...string), offers chan Offer) {
			r.send("a", "1", "slow", name)
			status((<-offers).Job)
			if name == "will" {
				r.pool.observe("w", Status{})
			}
			r.expect(t, wait+time.Second, name)
		})
	}
}

func TestALostReplyBringsANewOffer(t *testing.T) {
	withPool(t, func(t *testing.T, r *rig, status func(...string), offers chan Offer) {
		r.send("a", "1", "far", "")
		status((<-offers).Job)
		status()
		r.reply(Reply{Job: (<-offers).Job, Error: "no model"})
		r.expect(t, 0, "!no model")
	})
}

func TestOffersThatNobodyTakesEndSoon(t *testing.T) {
	for kind, want := range map[string]string{"slow": "x", "far": "!workers lost the task 3 times"} {
		withPool(t, func(t *testing.T, r *rig, status func(...string), _ chan Offer) {
			r.send("a", "1", kind, "x")
			for range 4 {
				status()
				time.Sleep(Heartbeat)
			}
			r.expect(t, time.Millisecond, want)
		})
	}
}
