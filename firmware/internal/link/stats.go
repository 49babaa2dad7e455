package link

// Reason says why a packet that arrived was dropped.
type Reason uint8

// The reasons.
const (
	Version   Reason = iota // of another version of the protocol
	Malformed               // cut, of a type that only a gateway sends, or at odds with its task's other fragments
	Unknown                 // no admitted device has its address
	Forged                  // its tag is wrong: another key, an earlier run or session, or over 255 frames old
	Replayed                // its frame has passed, or it was heard before
	Duplicate               // a fragment that is held already, or no longer wanted
	Overflow                // a fragment of one open task too many
	accepted
)

func (r Reason) String() string {
	return [...]string{"version", "malformed", "unknown", "forged", "replayed", "duplicate", "overflow", "accepted"}[r]
}

// Stats are counts since the start.
type Stats struct {
	Reports, Fragments, Acks uint64           // packets accepted
	Dropped                  [accepted]uint64 // packets dropped, by [Reason]
	NoRSSI                   uint64           // reports whose RSSI could not be sampled in time

	Beacons, Results uint64 // packets sent
	Late             uint64 // packets not sent, because their time had passed
	BandBusy         uint64 // packets not sent, because the transmitter was on

	Tasks   uint64 // reassembled and handed over
	Expired uint64 // tasks dropped for their age

	RadioErrors uint64
	RadioError  error // the latest
}
