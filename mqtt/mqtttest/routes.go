package mqtttest

import (
	"slices"
	"strings"
)

// routes are the subscriptions. Those without wildcards, of which there are thousands, are looked up.
type routes struct {
	byFilter map[string]*route
	patterns []*route
}

// route is the sessions that subscribe to one filter.
type route struct {
	pattern  string // the filter without $share/GROUP/
	shared   bool   // a message goes to one of the sessions, in turn
	sessions []*session
	turn     int
}

func (r *routes) add(filter string, s *session) *route {
	to := r.byFilter[filter]
	if to == nil {
		to = &route{pattern: filter}
		if rest, ok := strings.CutPrefix(filter, "$share/"); ok {
			_, to.pattern, to.shared = strings.Cut(rest, "/")
		}
		if r.byFilter == nil {
			r.byFilter = map[string]*route{}
		}
		r.byFilter[filter] = to
		if to.shared || strings.ContainsAny(filter, "+#") {
			r.patterns = append(r.patterns, to)
		}
	}
	if !slices.Contains(to.sessions, s) {
		to.sessions = append(to.sessions, s)
	}
	return to
}

func (r *routes) remove(filter string, s *session) {
	if from := r.byFilter[filter]; from != nil {
		from.sessions = slices.DeleteFunc(from.sessions, func(other *session) bool { return other == s })
	}
}

// each calls send once for each subscription that is to get a message on topic.
func (r *routes) each(topic string, send func(*session)) {
	if exact := r.byFilter[topic]; exact != nil {
		exact.each(send)
	}
	for _, to := range r.patterns {
		if matches(to.pattern, topic) {
			to.each(send)
		}
	}
}

func (r *route) each(send func(*session)) {
	sessions := r.sessions
	if r.shared && len(sessions) > 0 {
		r.turn = (r.turn + 1) % len(sessions)
		sessions = sessions[r.turn : r.turn+1]
	}
	for _, s := range sessions {
		send(s)
	}
}

// matches follows MQTT 3.1.1, 4.7.
func matches(filter, topic string) bool {
	if strings.HasPrefix(topic, "$") && !strings.HasPrefix(filter, "$") {
		return false
	}
	for {
		want, restOfFilter, moreFilter := strings.Cut(filter, "/")
		level, restOfTopic, moreTopic := strings.Cut(topic, "/")
		switch {
		case want == "#":
			return true
		case want != "+" && want != level:
			return false
		case !moreFilter || !moreTopic:
			return moreFilter == moreTopic || restOfFilter == "#"
		}
		filter, topic = restOfFilter, restOfTopic
	}
}
