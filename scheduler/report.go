package scheduler

import "time"

// Value is a number that may be absent.
type Value struct {
	V  float64
	OK bool
}

// Some returns a Value that is present.
func Some(v float64) Value { return Value{V: v, OK: true} }

// Report is what was heard from a device, or measured at it. One without any value still shows
// that the device is alive.
type Report struct {
	Device string
	At     time.Time // on the monotonic clock
	Radio  bool      // it came as a packet

	Gain        Value // the uplink's power gain as a ratio; it goes before RSSIDBm
	RSSIDBm     Value // as measured, before the device's transmit power and offset are taken off
	HarvestDBm  Value // at the harvester's input while power is radiated
	StoredJ     Value // above the level at which the device browns out
	BacklogBits Value
	DoneBits    Value // a total; a fall means that the device began again at 0
	Brownouts   Value // a total
	Frame       Value // the last frame that the device obeyed
}

// Link is how a device gets its commands.
type Link uint8

// The links.
const (
	MQTT  Link = iota // from its topic
	Air               // from the beacon
	Wired             // not at all: a bare harvester on the gateway's ADC
)

func (l Link) String() string { return [...]string{"mqtt", "air", "wired"}[l] }

// State says whether a device is being heard.
type State uint8

// The states.
const (
	Offline State = iota // never heard, or it missed several of its turns
	Online
)

func (s State) String() string { return [...]string{"offline", "online"}[s] }
