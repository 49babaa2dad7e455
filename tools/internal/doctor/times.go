package doctor

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/wpmec/wpmec/drivers/p2110"
)

const (
	startupCheck = "transmitter.startup"
	decayCheck   = "transmitter.decay"
	timedPulses  = 3
	// coldRest lets the transmitter's capacitors empty, as they do between frames.
	coldRest = 200 * time.Millisecond
)

// checkTimes measures from the pin's rise until DOUT is at 90% of its level and the current is up, and
// from the pin's fall until DOUT is at 10%.
func (b *beam) checkTimes(level view) {
	var best *p2110.Dev
	volts := 0.0
	for i, r := range level.power {
		if !r.Weak && r.Volts > volts {
			best, volts = b.harvesters[i].Dev, r.Volts
		}
	}
	up := func() bool {
		v := b.lookAt(best)
		return (best == nil || v.power[0].Volts >= 0.9*volts) && (!b.draws(level) || b.draws(v))
	}
	down := func() bool { r := b.lookAt(best).power[0]; return r.Weak || r.Volts <= 0.1*volts }

	var starts, decays []bracket
	for range timedPulses {
		if err := b.pulse(coldRest, longestPulse(b.t), func() { starts = append(starts, b.await(b.rose, b.lease, up)) }); err != nil {
			b.add(broken(startupCheck, err))
			return
		}
		if best == nil {
			continue
		}
		decay := b.await(b.fell, b.fell.Add(b.t.Decay+longestDecay), down)
		if decays, b.fell = append(decays, decay), b.Clock.Now(); !decay.seen {
			b.stuck = true
			b.add(fail(decayCheck, "Unplug the transmitter now, and check its switch.", "it still radiates %v after the pin fell", b.t.Decay+longestDecay))
			return
		}
	}
	if slices.ContainsFunc(starts, func(s bracket) bool { return !s.seen }) {
		b.add(fail(startupCheck, "Keep people out of the beam, check the supply's plugs, and run this again.", "it does not reach the same power in every pulse"))
		return
	}
	b.add(judgeTime(startupCheck, "startup", "reaches full power", "rises", starts, b.t.Startup))
	if best == nil {
		b.add(skip(decayCheck, "that takes a wired P2110 in the beam"))
		return
	}
	c := judgeTime(decayCheck, "decay", "is silent", "falls", decays, b.t.Decay)
	if c.Status == Fail && b.t.HeartbeatPin != "" && c.Values["measured_ms"] > milliseconds(b.t.HeartbeatPeriod) {
		c.Fix = "If that is the timer's timeout, the switch on " + b.t.Pin + " is stuck or bridged: replace it. If not: " + c.Fix
	}
	b.add(c)
}

// lookAt is look with one harvester, or none, which is quicker.
func (s *sensors) lookAt(h *p2110.Dev) view {
	one := *s
	one.harvesters = nil
	for _, w := range s.harvesters {
		if w.Dev == h {
			one.harvesters = append(one.harvesters, w)
		}
	}
	v := one.look()
	s.note(one.err)
	return v
}

// judgeTime fails only on a time that is sure to be longer than the setting, so never for a late host.
func judgeTime(name, key, does, edge string, times []bracket, setting time.Duration) Check {
	atLeast := slices.MaxFunc(times, func(a, b bracket) int { return cmp.Compare(a.after, b.after) }).after
	about := max(atLeast, slices.MinFunc(times, func(a, b bracket) int { return cmp.Compare(a.by, b.by) }).by)
	enough := (about + about/5).Truncate(time.Millisecond) + time.Millisecond
	c := pass(name, "it %s %.1f to %.1f ms after the pin %s; %s is %v", does, milliseconds(atLeast), milliseconds(about), edge, key, setting)
	if atLeast > setting {
		c = fail(name, fmt.Sprintf(`Set %s = "%v" under [transmitter], and run wpmec check: the frame may have to grow.`, key, enough), "%s", c.Detail)
	}
	return c.with(map[string]float64{"measured_ms": milliseconds(about), "setting_ms": milliseconds(setting), "suggested_ms": milliseconds(enough)})
}
