// Package sx1276emu emulates the SX1276 at the level of its registers and pins, and the air between
// it and other radios. Nothing here has a goroutine: a chip works out what happened when it is asked.
package sx1276emu

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"time"
)

const (
	// The packets on this air have 5 bytes of preamble, a sync word of 3, a length and a CRC of 2.
	preambleBytes = 5
	headBytes     = preambleBytes + len(syncWord)
	overheadBytes = headBytes + 3
	longestPacket = 255

	noiseDBm  = -112.0
	jamDBm    = -20.0
	captureDB = 6 // a packet survives one that is this much weaker

	history  = 4096 // past transmissions kept, at least
	capacity = 1 << 16
)

var syncWord = [3]byte{0x2D, 0xD4, 0x57}

// Transmission is a packet on the air.
type Transmission struct {
	Start   time.Time
	End     time.Time // set by the air
	Payload []byte
	// DBm is the power with which it reaches the gateway. Of a chip's packet, it is the power sent.
	DBm    float64
	BadCRC bool  // it is damaged; in the result of Sent, also by a collision or the jammer
	From   *Chip // nil, unless a chip sent it

	lost bool // nobody can receive it
}

// AirConfig describes a channel. The zero value is a clean one at 915 MHz and 100 kb/s.
type AirConfig struct {
	FrequencyHz int
	BitRate     int

	Loss    float64 // the share of packets that nobody receives
	Corrupt float64 // the share that arrives with a bad CRC
	Seed    uint64

	// Jammed, if not nil, says whether the power transmitter radiated in a span, which ruins packets.
	Jammed func(from, to time.Time) bool
	Now    func() time.Time // nil: time.Now
}

// Air is a channel that chips and scripted senders share. Its methods are safe for concurrent use.
type Air struct {
	cfg      AirConfig
	byteTime time.Duration

	mu        sync.Mutex
	random    *rand.Rand
	loss      float64
	corrupt   float64
	packets   []*Transmission // by Start
	chips     []*Chip
	observers []func(Transmission)
}

// NewAir returns an empty channel.
func NewAir(cfg AirConfig) *Air {
	cfg.FrequencyHz, cfg.BitRate = cmp.Or(cfg.FrequencyHz, 915_000_000), cmp.Or(cfg.BitRate, 100_000)
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	// A bit lasts a whole number of the crystal's cycles, of 31.25 ns each.
	cycles := math.Round(crystalHz / float64(cfg.BitRate))
	return &Air{
		cfg: cfg, byteTime: time.Duration(cycles * 250), loss: cfg.Loss, corrupt: cfg.Corrupt,
		random: rand.New(rand.NewPCG(cfg.Seed, 1276)),
	}
}

// AirTime returns how long a packet with n bytes of payload lasts.
func (a *Air) AirTime(n int) time.Duration { return time.Duration(n+overheadBytes) * a.byteTime }

// SensitivityDBm returns the weakest packet that a chip receives.
func (a *Air) SensitivityDBm() float64 { return -154 + 10*math.Log10(float64(a.cfg.BitRate)) }

// SetLoss changes the shares of packets that are lost and corrupted, from the next Put on.
func (a *Air) SetLoss(loss, corrupt float64) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.loss, a.corrupt = loss, corrupt
}

// Observe calls f with every later transmission, as soon as it is known: so ahead of its time, and
// not in order. f runs in the sender's goroutine, and must not block or use the air or a chip.
func (a *Air) Observe(f func(Transmission)) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.observers = append(a.observers, f)
}

// Put schedules a transmission, and copies its payload. It reports false if that is over 255 bytes, or
// tens of thousands already wait. One that is put after its start still reaches a chip that has listened
// idly since then.
func (a *Air) Put(t Transmission) bool { return a.put(t) != nil }

func (a *Air) put(t Transmission) *Transmission {
	t.Payload, t.End = slices.Clone(t.Payload), t.Start.Add(a.AirTime(len(t.Payload)))
	a.mu.Lock()
	if len(a.packets) >= 2*history && a.packets[history].End.Before(a.cfg.Now()) {
		a.packets = slices.Delete(a.packets, 0, history)
	}
	if len(t.Payload) > longestPacket || len(a.packets) >= capacity {
		a.mu.Unlock()
		return nil
	}
	t.lost = a.random.Float64() < a.loss || t.lost
	t.BadCRC = a.random.Float64() < a.corrupt || t.BadCRC
	kept := t
	a.packets = slices.Insert(a.packets, a.index(t.Start), &kept)
	chips, observers := a.chips, a.observers
	a.mu.Unlock()
	for _, observe := range observers {
		observe(t)
	}
	for _, c := range chips {
		c.wake()
	}
	return &kept
}

// Sent appends to dst the packets of chips that began at or after from, and had ended by to and by
// now: what a device that listened for that span received. The payloads must not be changed.
func (a *Air) Sent(dst []Transmission, from, to time.Time) []Transmission {
	now := a.cfg.Now()
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, t := range a.packets[a.index(from):] {
		if t.Start.After(to) {
			break
		}
		if t.From != nil && !t.lost && !t.End.After(to) && !t.End.After(now) {
			heard := *t
			heard.BadCRC = a.ruined(t, nil)
			dst = append(dst, heard)
		}
	}
	return dst
}

// index returns the place of the first packet that starts at or after at.
func (a *Air) index(at time.Time) int {
	i, _ := slices.BinarySearchFunc(a.packets, at, func(t *Transmission, at time.Time) int { return t.Start.Compare(at) })
	return i
}

// strongest returns the most power at c, from one packet other than but, within a span.
func (a *Air) strongest(c *Chip, from, to time.Time, but *Transmission) float64 {
	dBm := math.Inf(-1)
	for _, t := range a.packets[a.index(from.Add(-a.AirTime(longestPacket))):] {
		if !t.Start.Before(to) {
			break
		}
		if t != but && t.End.After(from) {
			dBm = max(dBm, t.powerAt(c))
		}
	}
	return dBm
}

func (t *Transmission) powerAt(c *Chip) float64 {
	if c == nil || t.From == nil {
		return t.DBm
	}
	return t.DBm - t.From.cfg.PathLossDB - c.cfg.PathLossDB
}

// ruined reports whether t fails its CRC at c. At a scripted device, which is nil, any overlap ruins it.
func (a *Air) ruined(t *Transmission, c *Chip) bool {
	other := a.strongest(c, t.Start, t.End, t)
	collided := other > t.powerAt(c)-captureDB || c == nil && !math.IsInf(other, -1)
	return t.BadCRC || collided || a.jammed(t.Start, t.End)
}

func (a *Air) jammed(from, to time.Time) bool { return a.cfg.Jammed != nil && a.cfg.Jammed(from, to) }

// next returns the first packet that c can lock on to, if it listens from a time on. That takes two
// bytes of the preamble.
func (a *Air) next(c *Chip, from time.Time) *Transmission {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, t := range a.packets[a.index(from.Add(-(preambleBytes-2)*a.byteTime)):] {
		if t.From != c && !t.lost && t.powerAt(c) >= a.SensitivityDBm() {
			return t
		}
	}
	return nil
}

func (a *Air) intact(t *Transmission, c *Chip) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return !a.ruined(t, c)
}

// cut damages a packet whose sender stopped early.
func (a *Air) cut(t *Transmission) {
	a.mu.Lock()
	defer a.mu.Unlock()
	t.BadCRC = true
}

// strength returns the power at c's antenna at an instant.
func (a *Air) strength(c *Chip, at time.Time) float64 {
	a.mu.Lock()
	defer a.mu.Unlock()
	dBm := max(noiseDBm, a.strongest(c, at, at.Add(1), nil))
	if a.jammed(at.Add(-time.Microsecond), at) {
		return max(dBm, jamDBm)
	}
	return dBm
}
