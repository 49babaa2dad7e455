package mqtt

import (
	"errors"
	"log/slog"
	"strings"
	"time"
)

// Lanes that are shared by senders who may be many. No topic has these names.
const (
	strangersLane = "+strangers"
	refusalsLane  = "+refusals"
)

// route parses each message as it comes, so that only good ones take room in a queue.
func (g *Gateway) route(in incoming) {
	at := time.Now()
	branch, rest, _ := strings.Cut(strings.TrimPrefix(in.topic, g.root), "/")
	name, leaf, _ := strings.Cut(rest, "/")
	switch {
	case in.retained:
		g.drop(dropRetained, in.topic, nil)
	case branch == "request":
		g.receiveRequest(in, Verb(name))
	case !g.isAdmitted(name):
		g.receiveStranger(in, name, leaf, at)
	case leaf == "report":
		var r Report
		if g.parse(in, &r) && g.with.OnReport != nil {
			g.deliver(g.inbox, in.topic, smallLane, in, func() { g.with.OnReport(name, r, at) })
		}
	case leaf == "task":
		g.receiveTask(in, name, at)
	case leaf == "ping":
		var ping Ping
		if g.parse(in, &ping) {
			// A pong that is lost is counted, and the device asks again.
			_ = g.send(g.topics.Pong(name), smallLane, &Pong{ID: ping.ID, UnixUs: g.with.Calendar().UnixMicro()})
		}
	}
}

func (g *Gateway) receiveStranger(in incoming, device, leaf string, at time.Time) {
	g.drop(dropUnknownDevice, in.topic, nil)
	var r Report
	if g.with.OnStranger != nil && leaf == "report" && isName(device) && Unmarshal(in.payload, &r) == nil {
		g.inbox.put(strangersLane, smallLane, len(in.payload), func() { g.with.OnStranger(device, r, at) })
	}
}

func (g *Gateway) receiveTask(in incoming, device string, at time.Time) {
	task, answerable, err := parseTask(in.payload)
	call := func() { g.with.OnTask(device, task, at, err) }
	switch {
	case err != nil:
		g.drop(reasonFor(err), in.topic, err)
		if answerable && g.with.OnTask != nil {
			g.inbox.put(refusalsLane+device, smallLane, 0, call)
		}
	case g.with.OnTask == nil:
		_ = g.PublishResult(device, Result{ID: task.ID, Error: "this gateway takes no tasks"})
	case !g.deliver(g.inbox, in.topic, largeLane, in, call):
		_ = g.PublishResult(device, Result{ID: task.ID, Error: "the gateway's queue is full"})
	}
}

func (g *Gateway) receiveRequest(in incoming, verb Verb) {
	r := Request{Verb: verb}
	if err := Unmarshal(in.payload, &r); err != nil {
		g.drop(reasonFor(err), in.topic, err)
		// An empty payload is how a retained request is cleared.
		if isName(string(verb)) && len(in.payload) > 0 {
			r.ID, _ = salvageID(in.payload)
			g.refuse(r, err)
		}
		return
	}
	if g.with.OnRequest == nil {
		g.refuse(r, errors.New("this gateway takes no requests"))
		return
	}
	// One lane for all verbs keeps a pause and a resume in their order.
	queued := g.deliver(g.requests, "", largeLane, in, func() {
		more, err := g.with.OnRequest(r)
		response := Response{ID: r.ID, OK: err == nil, More: more}
		if err != nil {
			response.Error = err.Error()
		}
		if err := g.send(g.topics.Response(verb), largeLane, &response); err != nil {
			g.log.say(slog.LevelWarn, "mqtt: cannot answer a request", "verb", verb, "error", err)
		}
	})
	if !queued {
		g.refuse(r, errors.New("the gateway's queue is full"))
	}
}

// refuse answers a request with an error, if there is room among such answers.
func (g *Gateway) refuse(r Request, cause error) {
	if payload, err := Marshal(&Response{ID: r.ID, Error: cause.Error()}); err == nil {
		_ = g.enqueueIn(refusalsLane, smallLane, outgoing{topic: g.topics.Response(r.Verb), payload: payload})
	}
}
