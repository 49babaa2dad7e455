package solver

import "math"

// instance is a paper-model problem in the short form that the methods work on. Worth is counted in
// units of ε times the greatest weight, so no tolerance depends on the scale of the weights.
type instance struct {
	items   []item
	classes []class

	budget         float64 // U, the share that power and slots divide
	minWPT, maxWPT float64 // the range of a
	tolls          bool    // devices pay energy for coordination
	epsilon        float64 // ε, bit/s
	topWeight      float64
}

// item is one device. With e = (a − toll)⁺ it is worth local·∛e, or weight·τ·ln(1 + snr·e/τ).
type item struct {
	local  float64 // A
	snr    float64 // G; 0: the device does not offload
	weight float64 // W
	toll   float64 // a₀, the share of power that only pays for coordination
	hz     float64 // the clock at e = 1
	class  int32
}

// class gathers devices of one weight. At any price they all send at the same SNR.
type class struct {
	weight float64
	link           // at the price last set
	snr    float64 // Σ G of the members that offload
	owed   float64 // Σ G·a₀ of the same
	pinned float64 // Σ G of the members that the search has pinned to offloading
}

const (
	// sharedClasses is how many distinct weights are looked up. Further ones get a class for each device.
	sharedClasses = 16
	// faintestSNR is the G below which a device does not offload: its powers would underflow.
	faintestSNR = 1e-100
)

// load converts p, which is valid.
func (in *instance) load(p *Problem) {
	in.budget, in.minWPT, in.maxWPT = p.shares()
	in.tolls = p.CoordinationJ > 0
	in.epsilon = p.BandwidthHz / (p.Overhead * math.Ln2)
	in.topWeight = 0
	for i := range p.Devices {
		if d := &p.Devices[i]; d.Gain > 0 && d.Weight > in.topWeight {
			in.topWeight = d.Weight
		}
	}
	in.items, in.classes = in.items[:len(p.Devices)], in.classes[:0]
	slotsFit := in.minWPT < in.budget
	tollW := p.CoordinationJ / p.Frame.Seconds()
	for i := range p.Devices {
		d, it := &p.Devices[i], &in.items[i]
		*it = item{}
		harvestW := p.Efficiency * p.PowerW * d.downlink()
		if d.Gain == 0 || harvestW*in.maxWPT <= tollW {
			continue
		}
		it.toll = tollW / harvestW
		it.hz = math.Cbrt(harvestW / d.K)
		if d.Weight == 0 {
			continue
		}
		it.weight = d.Weight / in.topWeight
		it.local = it.weight * it.hz / (d.CyclesPerBit * in.epsilon)
		if snr := harvestW * d.Gain / p.NoiseW; snr > faintestSNR && slotsFit && !d.NoOffload {
			it.snr, it.class = snr, in.classOf(it.weight)
		}
	}
}

func (in *instance) classOf(weight float64) int32 {
	for c := range min(len(in.classes), sharedClasses) {
		if in.classes[c].weight == weight {
			return int32(c)
		}
	}
	in.classes = append(in.classes, class{weight: weight})
	return int32(len(in.classes) - 1)
}

// setPrice gives every class the link that it would choose at that price of time.
func (in *instance) setPrice(price float64) {
	for c := range in.classes {
		in.classes[c].link = linkAt(price / in.classes[c].weight)
	}
}

// energy returns e, the share of power whose harvest the device may spend on its task.
func (it *item) energy(wpt float64) float64 {
	if wpt > it.toll {
		return wpt - it.toll
	}
	return 0
}

// allowed returns m, or Local if m is Offload and the device can make no use of a slot.
func (it *item) allowed(m Mode) Mode {
	if m == Offload && it.snr == 0 {
		return Local
	}
	return m
}
