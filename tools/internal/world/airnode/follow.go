package airnode

import (
	"math"
	"time"

	"github.com/wpmec/wpmec/firmware/air"
)

const (
	maxMisses = 8      // beacons in a row, after which the node searches
	spareJ    = 1.5e-3 // what it keeps when it is not told what to spend
)

// beacon is a beacon as the node heard it.
type beacon struct {
	*air.Beacon
	stamp air.Stamp
	own   bool          // its tag is right for the node's key
	start time.Duration // of its frame
	end   time.Duration // of the packet
}

// hearBeacon returns the first beacon, whoever's it is, that begins within a span.
func (n *Node) hearBeacon(from, until time.Duration) *beacon {
	for from < until {
		packet, at := n.body.listen(from, until)
		if packet == nil {
			break
		}
		from = at + n.body.rate.Airtime(len(packet))
		header, p, _ := air.Parse(packet)
		if b, ok := p.(*air.Beacon); ok {
			return &beacon{b, header.Stamp, n.verify(packet, header, header.Stamp), at - b.Late - b.Lane, from}
		}
	}
	return nil
}

// verify checks a packet's tag, which costs nothing if it has another's address.
func (n *Node) verify(packet []byte, h air.Header, s air.Stamp) bool {
	return h.Address == n.address && n.body.draw(packetJ) && n.codec.Verify(packet, s)
}

// follow begins a session with an invitation, and does as its beacons say until it loses them.
func (n *Node) follow(b *beacon) {
	n.count(func(s *Stats) { s.Joins++ })
	n.ram.stamp = air.Stamp{Epoch: b.stamp.Epoch, Session: n.newSession()}
	if n.ram.stamp.Session == b.stamp.Session {
		n.ram.stamp.Session = n.newSession()
	}
	for ; b != nil; b = n.nextBeacon(b) {
		n.ram.stamp.Frame = b.stamp.Frame
		obeys := b.stamp.Session == n.ram.stamp.Session
		if b.Report > 0 {
			n.send(b.start+b.Report, n.report(obeys))
		}
		if obeys && b.Mode == air.Local {
			n.body.run(float64(b.CPUHz), n.body.now()+time.Duration(b.Hold)*b.Length)
		}
		if b.Power > 0 {
			n.measure(b.start + b.Power + air.Margin(b.Power) + time.Millisecond)
		}
		if obeys {
			n.count(func(s *Stats) { s.Obeyed++ })
			n.offload(b)
			n.hearResults(b)
		}
	}
}

func (n *Node) newSession() air.Session {
	if n.ram.joins == math.MaxUint8 {
		n.starts, n.ram.joins = n.starts+1, 0
		n.body.draw(storeJ)
	}
	n.ram.joins++
	return air.NewSession(n.starts-1, n.ram.joins)
}

// nextBeacon waits out a beacon's hold, and returns the node's next beacon, or nil if it has lost them.
func (n *Node) nextBeacon(last *beacon) *beacon {
	for miss := 0; miss < maxMisses && n.body.alive(); miss++ {
		frames := last.Hold + miss*last.Turn
		wait := time.Duration(frames) * last.Length
		due, margin := last.start+wait+last.Lane, air.Margin(wait)
		from, until := due-margin, due+air.MaxLate+margin
		if miss > 0 && (!n.body.sleep(from) || n.body.storedJ() < spareJ+listenJ(until-from)) {
			continue
		}
		for b := n.hearBeacon(from, until); b != nil; b = n.hearBeacon(b.end, until) {
			if b.own && b.stamp.Epoch == last.stamp.Epoch && int32(b.stamp.Frame-last.stamp.Frame) >= int32(frames) {
				return b
			}
		}
		if n.body.alive() {
			n.count(func(s *Stats) { s.Missed++ })
		}
	}
	return nil
}

// listenJ returns, with some to spare, what listening for so long takes from the capacitor.
func listenJ(d time.Duration) float64 { return 1.25 * receiveW * d.Seconds() }

func (n *Node) send(at time.Duration, p air.Packet) {
	packet, err := n.codec.Seal(nil, n.ram.stamp, p)
	if err != nil {
		panic(err) // every field was kept within its limit
	}
	n.body.send(at, packet)
}

func (n *Node) report(obeys bool) *air.Report {
	r := &air.Report{
		Obeys: obeys, HasStored: true, HasHarvest: n.ram.sensed, HasDone: true, HasAck: true,
		StoredMicroJ: uint32(min(n.body.storedJ()*1e6, air.MaxReading)), HarvestCentiDBm: n.ram.harvest,
		DoneBits: n.ram.work.doneBits, Ack: n.ram.work.ack(),
	}
	n.ram.sensed = false
	return r
}

// measure reads the received power for the next report.
func (n *Node) measure(at time.Duration) {
	const noiseDB = 0.05
	if dBm, lit := n.body.sense(at); lit {
		n.ram.harvest, n.ram.sensed = int16(math.Round(100*(dBm+noiseDB*n.random.NormFloat64()))), true
	}
}
