package solver

// UsualKeep is the [FieldState.Keep] of a gateway. It is just below 1, so that a device waits for its
// best use of energy, and takes that use as soon as it can.
const UsualKeep = 0.98

// FieldState is what the field model needs to know of a device besides its gains. The zero value is
// a [P2110B] that has just enough charge to stay on, has endless work, and hears every command.
type FieldState struct {
	Profile *Profile // nil: [P2110B]. A solve only reads it, so devices may share one
	StoredJ float64  // in the capacitor at the frame's start, above the brown-out level
	MarginJ float64  // left unspent on top of the profile's reserve

	HarvestW   float64 // stored while power is radiated, where HasHarvest
	HasHarvest bool    // false: the profile's curve gives it, from the downlink gain

	BacklogBits float64 // the most work that the device has, where HasBacklog
	HasBacklog  bool

	Loss float64 // the share of its packets that do not arrive

	// Keep, from 0 to below 1, is what a joule left for later frames counts for, as a share of the
	// most that the device can earn with it in the long run. At 0 a frame is solved as if it were the last.
	Keep float64

	// HoldFrames is how many frames a command given now must last; 0 means 1. Local work goes on at
	// one clock for all of them, and this frame's budget pays for it all.
	HoldFrames int
	// Prepaid has local work paid from StoredJ alone, since it starts before the frame's power arrives.
	Prepaid bool

	// Held says that the device is not listening: it computes at HeldCPUHz, or sleeps if that is 0.
	Held      bool
	HeldCPUHz float64

	// Passive marks a bare harvester, which has no processor or radio to plan for.
	Passive bool
}

// FieldAssignment is the field model's part of an [Assignment].
type FieldAssignment struct {
	Packets  int     // whole packets to send in the slot
	Reason   Reason  // why the device has its mode
	HarvestW float64 // stored while power is radiated
	BudgetJ  float64 // what the capacitor can give to work, at the frame's WPT
	SpentJ   float64 // what the planned work takes from it, over all the frames that the command holds

	// BitsPerJ is the weighted worth of a kept joule; see [FieldState.Keep].
	BitsPerJ float64
	// Later is the worth of what the frame leaves to later ones, in the unit of [Result.Rate]: kept
	// energy, and local work that is paid for. The field model maximises Rate plus the sum of Later.
	Later float64
}

// Reason says why the field model gave a device its mode.
type Reason uint8

// The reasons.
const (
	ReasonNone           Reason = iota // the paper model gives none
	ReasonLocalCheaper                 // a bit costs less energy to compute than to send
	ReasonOffloadCheaper               // a bit costs less energy to send than to compute
	ReasonTopClock                     // it sends because its processor cannot use all its energy
	ReasonNoSlot                       // sending would pay, but it got no air time
	ReasonSaving                       // it saves for a packet
	ReasonCharging                     // its capacitor is down to the reserve
	ReasonBelowThreshold               // the same, and too little power arrives to harvest
	ReasonNoBacklog                    // it has no work
	ReasonHeld                         // it acts on an earlier command
	ReasonAbsent                       // it has no gain, or no weight
	ReasonPassive                      // it is a bare harvester
	ReasonImposed                      // the method or the caller chose the mode
)

var reasonNames = []string{
	"none", "local-cheaper", "offload-cheaper", "top-clock", "no-slot", "saving", "charging",
	"below-threshold", "no-backlog", "held", "absent", "passive", "imposed",
}

var reasonTexts = []string{
	"",
	"computing a bit costs it less energy than sending one",
	"sending a bit costs it less energy than computing one",
	"it gets more done by sending than its processor could",
	"sending would pay, but it has no air time in this frame",
	"it is saving energy for a packet",
	"its capacitor is charging",
	"the power that reaches it is below its harvester's threshold",
	"it has no work waiting",
	"it is acting on an earlier command, with its radio off",
	"it has not been heard, or has no weight",
	"it is a bare harvester, with nothing to run",
	"the method in use fixes its mode",
}

func (r Reason) String() string { return nameOf(reasonNames, r) }

// Explain returns the reason as a clause for people, about "it", the device.
func (r Reason) Explain() string { return nameOf(reasonTexts, r) }

// MarshalText implements [encoding.TextMarshaler].
func (r Reason) MarshalText() ([]byte, error) { return []byte(r.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (r *Reason) UnmarshalText(text []byte) error { return parseName(r, "reason", reasonNames, text) }
