package world

import (
	"math/rand/v2"
	"time"
)

const maxDriftPPM = 20 // a common crystal

// clock is a device's own: it is set wrongly by up to a day, and runs fast or slow.
type clock struct {
	set   time.Time // the true time at which it read shown
	shown time.Time
	rate  float64
}

func newClock(random *rand.Rand) clock {
	now, either := time.Now(), func() float64 { return 2*random.Float64() - 1 }
	return clock{now, now.Add(time.Duration(either() * float64(24*time.Hour))), 1 + either()*maxDriftPPM/1e6}
}

func (c clock) now() time.Time {
	return c.shown.Add(time.Duration(float64(time.Since(c.set)) * c.rate))
}

// when returns the true time at which the clock reads t.
func (c clock) when(t time.Time) time.Time {
	return c.set.Add(time.Duration(float64(t.Sub(c.shown)) / c.rate))
}
