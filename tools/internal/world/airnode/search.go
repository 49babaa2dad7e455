package airnode

import "time"

const (
	pollEvery = 4 * time.Millisecond   // between samples of DOUT: 75 µW
	stretch   = 100 * time.Millisecond // the most that a searching node listens at a time: 4 mJ
	// Stretches overlap, as an edge is foreseen only to within a few samples.
	overlap = 4 * pollEvery
)

// search finds the node's beacon without a clock. It returns nil if the node dies first.
//
// It listens to stretches ever further before the power's rise, as far back as the dark lasts. A lost
// packet must not send it all that way each time, so it begins again, and goes deeper in each round.
func (n *Node) search() *beacon {
	for depth := 2; n.body.alive(); depth = min(4*depth, 128) {
		for i := range depth {
			rise, dark := n.foreseeRise()
			back := time.Duration(i) * (stretch - overlap)
			if back > dark || !n.body.alive() {
				break
			}
			until := rise - back
			hint := n.hearBeacon(max(until-stretch, rise-dark-overlap, n.body.now()), until)
			if hint == nil {
				continue
			}
			if own := n.sweep(hint); own != nil {
				return own
			}
			break
		}
	}
	return nil
}

// foreseeRise times two rises of the power, and returns when the next is due, and how long the dark before it lasts.
func (n *Node) foreseeRise() (rise, dark time.Duration) {
	b := &n.body
	for b.alive() {
		n.recharge(stretch)
		n.awaitLight(false)
		first := n.awaitLight(true)
		fall := n.awaitLight(false)
		second := n.awaitLight(true)
		if b.storedJ() >= spareJ+listenJ(stretch) {
			return 2*second - first, second - fall
		}
	}
	return 0, 0
}

// awaitLight samples DOUT until power is there, or is not, and returns that time.
func (n *Node) awaitLight(want bool) time.Duration {
	b := &n.body
	for began := b.now(); b.alive(); {
		// A long dark is sampled ever more rarely, so that it costs little more than sleep.
		step := pollEvery
		if want {
			step = max(step, (b.now()-began)/200)
		}
		if _, lit := b.sense(b.now() + step); lit == want {
			break
		}
		if b.storedJ() < spareJ {
			n.recharge(stretch)
		}
	}
	return b.now()
}

// recharge sleeps until the node can afford to listen for so long, and to look for the time to do it.
func (n *Node) recharge(listen time.Duration) {
	for b := &n.body; b.alive() && b.storedJ() < 1.5*spareJ+listenJ(listen); {
		b.sleep(b.now() + time.Second)
	}
}
