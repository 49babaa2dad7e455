package mqtt

import "time"

// maxDrift is how fast two clocks are taken to part: 200 ppm.
const maxDrift = 5000

// clockOffset ties the gateway's calendar to a device's clock, from pongs.
type clockOffset struct {
	known  bool
	local  time.Time // the instant at which the gateway's calendar read unixUs
	unixUs int64
	within time.Duration // half the round trip
}

// add takes a pong's time if it is more exact than what is known, or contradicts it.
func (o *clockOffset) add(sent, received time.Time, unixUs int64) {
	half := received.Sub(sent) / 2
	sample := clockOffset{true, sent.Add(half), unixUs, half}
	if doubt := o.doubt(received); !o.known || half <= doubt || o.toLocal(unixUs).Sub(sample.local).Abs() > half+doubt {
		*o = sample
	}
}

// doubt bounds the offset's error.
func (o *clockOffset) doubt(now time.Time) time.Duration {
	return o.within + now.Sub(o.local).Abs()/maxDrift
}

func (o *clockOffset) toLocal(unixUs int64) time.Time { return o.local.Add(micros(unixUs - o.unixUs)) }
