package tasks

import (
	"testing"
	"testing/synctest"
	"time"
)

// withPool runs a queue whose one worker, w, says that it serves "slow" and "far". The test plays it.
func withPool(t *testing.T, test func(t *testing.T, r *rig, status func(jobs ...string), offers chan Offer)) {
	synctest.Test(t, func(t *testing.T) {
		offers := make(chan Offer, 100)
		pool := NewPool(func(_ string, o Offer) bool { offers <- o; return true })
		r := newRig(Options{Pool: pool})
		defer r.stop()
		status := func(jobs ...string) {
			pool.Status("w", Status{Threads: 1, Kinds: []string{"slow", "far"}, Jobs: jobs})
		}
		status()
		test(t, r, status, offers)
	})
}

func TestAWorkerKeepsALongTaskWhileItsHeartBeats(t *testing.T) {
	withPool(t, func(t *testing.T, r *rig, status func(...string), offers chan Offer) {
		r.send("a", "1", "slow", "x")
		r.send("a", "2", "count", "") // no worker serves this kind
		r.opt.Pool.Reply(Reply{Job: (<-offers).Job, Busy: true})
		job := (<-offers).Job
		for range 20 {
			status(job)
			time.Sleep(Heartbeat)
		}
		r.opt.Pool.Reply(Reply{Job: "of another gateway", OK: true})
		r.opt.Pool.Reply(Reply{Job: job, OK: true, Data: []byte("remote")})
		r.opt.Pool.Reply(Reply{Job: job, OK: true, Data: []byte("again")})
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
				r.opt.Pool.Status("w", Status{})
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
		r.opt.Pool.Reply(Reply{Job: (<-offers).Job, Error: "no model"})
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
			r.expect(t, 0, want)
		})
	}
}
