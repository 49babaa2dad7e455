package device

import (
	"context"
	"errors"
	"time"

	"github.com/wpmec/wpmec/firmware/air"
	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/scheduler"
)

// Sensor measures what a device reports: Gain, RSSIDBm or HarvestDBm, and StoredJ if it is known. The
// agent fills in the rest. It is called once a frame, and once a second while there is no schedule.
//
// powerLeft is how much longer the transmitter is planned to radiate, or 0. A sensor that cannot
// measure now returns an empty report. After an error nothing is reported, so a device whose sensor
// stays broken goes offline.
type Sensor func(ctx context.Context, powerLeft time.Duration) (mqtt.Report, error)

// FixedGain returns the sensor of a channel that never changes. gain is a ratio of powers.
func FixedGain(gain float64) Sensor {
	return func(context.Context, time.Duration) (mqtt.Report, error) { return mqtt.Report{Gain: new(gain)}, nil }
}

// Radio sends an authenticated packet in each of the device's report windows.
type Radio struct {
	Send    func(packet []byte) error // returns when the packet has left
	Key     air.Key                   // the device's key in the gateway's config
	BitRate int                       // bit/s
	Clock   scheduler.Clock           // times the packet; nil: [scheduler.ExactClock]
}

// radioLead is how long before its window a radio report is prepared.
const radioLead = 10 * time.Millisecond

// sensing asks for a report.
type sensing struct {
	powerEnds time.Time
}

// report sends a report whenever follow asks, and the totals once more at the end.
func (a *Agent) report(ctx context.Context) {
	faults := complainer{agent: a, what: "device: no report"}
	for {
		select {
		case <-ctx.Done():
			_ = a.client.Report(a.withTotals(mqtt.Report{}))
			return
		case s := <-a.senses:
			var r mqtt.Report
			var err error
			if a.opt.Sensor != nil {
				r, err = a.opt.Sensor(ctx, max(0, time.Until(s.powerEnds)))
			}
			if err == nil {
				err = a.client.Report(a.withTotals(r))
			}
			if !errors.Is(err, mqtt.ErrDown) && ctx.Err() == nil { // the client logs that itself
				faults.note(err)
			}
		}
	}
}

func (a *Agent) withTotals(r mqtt.Report) mqtt.Report {
	a.mu.Lock()
	defer a.mu.Unlock()
	r.DoneBits, r.Brownouts, r.Frame = new(a.doneBits), new(float64(a.opt.Brownouts)), a.obeyed
	r.BacklogBits = new(a.backlog())
	return r
}

var errLate = errors.New("the window was over too soon; a longer report slot on the gateway would help")

// transmit sends the radio reports. They carry no totals, which go by MQTT.
func (a *Agent) transmit(ctx context.Context) {
	radio := a.opt.Radio
	if radio == nil {
		return
	}
	codec, faults := air.NewCodec(radio.Key), complainer{agent: a, what: "device: no radio report"}
	clock := radio.Clock
	if clock == nil {
		clock = scheduler.ExactClock{}
	}
	for {
		select {
		case <-ctx.Done():
			return
		case f := <-a.beeps:
			stamp := air.Stamp{Epoch: uint32(f.Boot), Frame: uint32(f.Frame), Session: air.NewSession(a.opt.Brownouts, 0)}
			packet, err := codec.Seal(nil, stamp, &air.Report{Obeys: true})
			if err == nil {
				// The middle leaves the most room for the error in the clock's offset.
				spare := f.Report.Length() - air.Rate(radio.BitRate).Airtime(len(packet))
				opens := f.start.Add(f.Report.Start())
				if !clock.SleepUntil(opens.Add(spare/2), ctx.Done()) {
					return
				}
				if err = errLate; clock.Now().Sub(opens) <= spare {
					err = radio.Send(packet)
				}
			}
			faults.note(err)
		}
	}
}

// complainer logs a fault that may come every frame at most once a minute.
type complainer struct {
	agent *Agent
	what  string
	last  time.Time
	count int
}

func (c *complainer) note(err error) {
	if err == nil {
		return
	}
	if c.count++; c.last.IsZero() || time.Since(c.last) >= time.Minute {
		c.agent.log.Warn(c.what, "error", err, "times", c.count)
		c.last, c.count = time.Now(), 0
	}
}
