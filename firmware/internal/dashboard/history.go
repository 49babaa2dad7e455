package dashboard

import (
	"math"
	"strconv"
	"sync"
	"time"

	"github.com/wpmec/wpmec/firmware/internal/metrics"
	"github.com/wpmec/wpmec/scheduler"
)

// keptPoints is the length of each span of history.
const keptPoints = 300

// spans are the stretches of history that a page can ask for.
var spans = [...]time.Duration{5 * time.Minute, time.Hour, 24 * time.Hour}

// history is the recent past, in memory of a fixed size: 3.6 kB for each device.
type history struct {
	mu      sync.Mutex
	origin  time.Time // the first frame's start
	rings   [len(spans)]ring
	devices map[string]*gains
}

// ring holds points, of which the last is still growing. Point n lies at n % keptPoints.
type ring struct {
	points [keptPoints]point
	count  int
}

// gains has a device's last gain within each point of each ring; 0: it was offline.
type gains [len(spans)][keptPoints]float32

// point sums the frames that began within one step of its ring.
type point struct {
	step       int64
	start      time.Time
	length, on time.Duration
	bits       metrics.Totals

	rate, bound, local, offload float64 // times seconds
	unbounded                   bool    // a frame had a rate, but no bound
}

func (h *history) add(plan *scheduler.Plan) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.devices == nil {
		h.origin, h.devices = plan.Start, map[string]*gains{}
	}
	var at [len(spans)]int
	for k := range h.rings {
		at[k] = h.rings[k].add(plan, int64(plan.Start.Sub(h.origin)/(spans[k]/keptPoints)))
	}
	for i := range plan.Commands {
		c := &plan.Commands[i]
		g := h.devices[c.ID]
		if g == nil {
			g = new(gains)
			h.devices[c.ID] = g
		}
		for k := range at {
			if g[k][at[k]] = 0; c.State == scheduler.Online {
				g[k][at[k]] = float32(c.Gain)
			}
		}
	}
	if len(h.devices) > len(plan.Commands) {
		staying := make(map[string]*gains, len(plan.Commands))
		for i := range plan.Commands {
			staying[plan.Commands[i].ID] = h.devices[plan.Commands[i].ID]
		}
		h.devices = staying
	}
}

// add returns the place of the point that took the frame.
func (r *ring) add(plan *scheduler.Plan, step int64) int {
	if r.count == 0 || r.points[(r.count-1)%keptPoints].step != step {
		r.points[r.count%keptPoints] = point{step: step, start: plan.Start}
		r.count++
	}
	at := (r.count - 1) % keptPoints
	p, s := &r.points[at], plan.Length.Seconds()
	p.length, p.on = p.length+plan.Length, p.on+plan.Outcome.OnTime
	p.rate, p.bound = p.rate+s*plan.Rate, p.bound+s*plan.Bound
	p.local, p.offload = p.local+s*plan.LocalRate, p.offload+s*plan.OffloadRate
	p.unbounded = p.unbounded || plan.Rate > 0 && plan.Bound == 0
	for i := range plan.Commands {
		p.bits.Add(&plan.Commands[i])
	}
	return at
}

// series is a span of history as columns, the oldest point first. Rates and duty are means; bits are sums.
type series struct {
	AgeS        column `json:"age_s"`
	Rate        column `json:"rate"`
	Bound       column `json:"bound"`
	LocalRate   column `json:"local_rate"`
	OffloadRate column `json:"offload_rate"`
	PlannedBits column `json:"planned_bits"`
	DoneBits    column `json:"done_bits"`
	Duty        column `json:"duty"`
	GainDB      column `json:"gain_db"`
}

// read returns span k, with the gains of one device. However long frames are, it has the last two.
func (h *history) read(k int, device string, now time.Time) *series {
	h.mu.Lock()
	defer h.mu.Unlock()
	r, g, s := &h.rings[k], h.devices[device], new(series)
	for n := max(r.count-keptPoints, 0); n < r.count; n++ {
		p := &r.points[n%keptPoints]
		age, length := now.Sub(p.start), p.length.Seconds()
		if age > spans[k] && n < r.count-2 {
			continue
		}
		bound, gain := p.bound/length, math.NaN()
		if p.unbounded {
			bound = math.NaN()
		}
		if g != nil {
			gain = decibels(float64(g[k][n%keptPoints]))
		}
		s.AgeS, s.Duty, s.GainDB = append(s.AgeS, age.Seconds()), append(s.Duty, p.on.Seconds()/length), append(s.GainDB, gain)
		s.Rate, s.Bound = append(s.Rate, p.rate/length), append(s.Bound, bound)
		s.LocalRate, s.OffloadRate = append(s.LocalRate, p.local/length), append(s.OffloadRate, p.offload/length)
		s.PlannedBits, s.DoneBits = append(s.PlannedBits, p.bits.PlannedBits), append(s.DoneBits, p.bits.DoneBits)
	}
	return s
}

// column is written with five digits, and with null for what is not finite.
type column []float64

func (c column) MarshalJSON() ([]byte, error) {
	text := append(make([]byte, 0, 12*len(c)+2), '[')
	for i, v := range c {
		if i > 0 {
			text = append(text, ',')
		}
		if math.IsNaN(v) || math.IsInf(v, 0) {
			text = append(text, "null"...)
		} else {
			text = strconv.AppendFloat(text, v, 'g', 5, 64)
		}
	}
	return append(text, ']'), nil
}
