package airnode

import (
	"time"

	"github.com/wpmec/wpmec/firmware/air"
)

// maxMargin is the drift past which a hint is too old to listen by.
const maxMargin = stretch / 4

// progress is how far into the frame the node has listened on each of the turns, in vain.
type progress struct {
	epoch uint32
	heard []time.Duration // by frame modulo turn
}

// sweep listens through the beacons of every turn, by the timing of any beacon, and returns the node's
// own. It returns nil when it has heard them all, or needs a newer hint to go on.
func (n *Node) sweep(hint *beacon) *beacon {
	b, p := &n.body, &n.ram.sweep
	if p.epoch != hint.stamp.Epoch || len(p.heard) != hint.Turn {
		*p = progress{hint.stamp.Epoch, make([]time.Duration, hint.Turn)}
	}
	lanes := hint.Report - air.Turnaround
	// The rest of this stretch comes cheapest, as no drift has to be allowed for.
	hint = n.scan(hint, hint.end, min(hint.start+lanes, hint.end+stretch/4))
	for skipped, frames := 0, 1; !hint.own && b.alive(); frames++ {
		heard := &p.heard[(uint64(hint.stamp.Frame)+uint64(frames))%uint64(len(p.heard))]
		if *heard >= lanes {
			if skipped++; skipped > len(p.heard) {
				*p = progress{}
				return nil
			}
			continue
		}
		skipped = 0
		wait := time.Duration(frames) * hint.Length
		margin, end := air.Margin(wait), min(*heard+stretch/2, lanes)
		from, until := hint.start+wait+*heard-margin, hint.start+wait+end+margin
		if margin > maxMargin {
			return nil
		}
		if from < b.now() || !b.sleep(from) || b.storedJ() < spareJ+listenJ(until-from) {
			continue
		}
		*heard = end
		if newer := n.scan(hint, from, until); newer != hint {
			hint, frames = newer, 0
		}
	}
	if !hint.own {
		return nil
	}
	*p = progress{}
	return hint
}

// scan listens through a span until the node has its own beacon. It returns the last beacon that
// it heard, or else the one given.
func (n *Node) scan(last *beacon, from, until time.Duration) *beacon {
	for !last.own {
		b := n.hearBeacon(from, until)
		if b == nil {
			break
		}
		last, from = b, b.end
	}
	return last
}
