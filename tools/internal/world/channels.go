package world

import (
	"math"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/scheduler"
)

const (
	driftDB = 0.1 // the deviation of a channel's step from one frame to the next
	// pull is the share of its drift that a channel keeps each frame, which holds the drift's deviation to 1 dB.
	pull = 0.995
	kept = 8 // frames whose drift is remembered
)

// channels are the true gains. As in the paper, each is constant through a frame.
type channels struct {
	frame     time.Duration
	loss      pathLoss
	recording *Recording

	mu      sync.Mutex
	origin  time.Time // when the first frame began; zero: it has not
	places  []Point
	byPlace []float64
	random  *rand.Rand
	drift   [kept][]float64 // in dB, by frame modulo kept
	newest  int64           // the last frame in drift
}

func newChannels(cfg *config.Config, o Options) *channels {
	n := len(cfg.Devices)
	c := &channels{
		frame: cfg.Gateway.Frame, loss: lossOf(cfg.Gateway.Model), recording: o.Recording,
		places: make([]Point, n), byPlace: make([]float64, n), random: rand.New(rand.NewPCG(o.Seed, 915)),
	}
	for k := range c.drift {
		c.drift[k] = make([]float64, n)
	}
	for i := range n {
		c.move(i, c.loss.start(i, n))
		if cfg.Devices[i].Link != scheduler.MQTT || o.NewDevice != nil {
			c.align(time.Now()) // such a device will not say when frames begin
		}
	}
	return c
}

// align sets when the first frame began, unless that is known. A recording's row k is then frame k.
func (c *channels) align(origin time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.origin.IsZero() {
		c.origin = origin
	}
}

func (c *channels) move(i int, to Point) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.places[i], c.byPlace[i] = to, c.loss.gain(to.Distance())
}

func (c *channels) place(i int, at time.Time) Point {
	var recorded float64
	if c.recording != nil {
		recorded = c.gain(i, at)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if recorded > 0 {
		c.places[i] = along(i, c.loss.distance(recorded))
	}
	return c.places[i]
}

func (c *channels) gain(i int, at time.Time) float64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	var frame int64
	if !c.origin.IsZero() {
		frame = max(int64(at.Sub(c.origin)/c.frame), 0)
	}
	if r := c.recording; r != nil {
		return r.Gains[frame%int64(len(r.Gains))][i]
	}
	for ; c.newest < frame; c.newest++ {
		for j, dB := range c.drift[c.newest%kept] {
			c.drift[(c.newest+1)%kept][j] = pull*dB + driftDB*c.random.NormFloat64()
		}
	}
	return c.byPlace[i] * math.Pow(10, c.drift[max(frame, c.newest-kept+1)%kept][i]/10)
}
