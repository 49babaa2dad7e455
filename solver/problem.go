package solver

import "time"

// MaxDevices is the most devices that a problem may hold.
const MaxDevices = 100_000

// Problem is one frame to divide. Start from [NewProblem], which fills in the paper's constants.
// Every share is a share of the whole frame.
type Problem struct {
	Model     Model
	Objective Objective
	Devices   []Device

	Frame  time.Duration // T
	Usable float64       // the share that power and slots divide; local devices compute all frame long
	MinWPT float64       // the least share of radiation, such as a duty that wakes silent devices
	MaxWPT float64       // the greatest share of radiation; 0: no limit
	PowerW float64       // P, radiated

	// The paper model's constants.
	Efficiency    float64       // μ, the share of received power that is harvested
	BandwidthHz   float64       // B
	Overhead      float64       // v, bits sent for each bit of raw data
	NoiseW        float64       // N0
	Coordination  time.Duration // spent on estimation and coordination; comes out of Usable
	CoordinationJ float64       // spent on the same by each device, out of its harvest

	// Turn counts frames for [RoundRobin], whose choice of devices rotates with it.
	Turn uint64
}

// Device is one wireless device in one frame. Start from [NewDevice].
type Device struct {
	Gain         float64 // h, the uplink's power gain as a ratio; 0: the device sits the frame out
	Downlink     float64 // the power path's gain; 0: the same as Gain
	Weight       float64 // w
	K            float64 // k, the paper model's energy coefficient of the processor
	CyclesPerBit float64 // φ
	NoOffload    bool    // the device may not be given a slot

	// Field is read by the field model alone.
	Field FieldState
}

// NewProblem returns a problem with the paper's constants and no devices.
func NewProblem() Problem {
	return Problem{
		Frame: time.Second, Usable: 1, PowerW: 3,
		Efficiency: 0.51, BandwidthHz: 2e6, Overhead: 1.1, NoiseW: 1e-10,
	}
}

// NewDevice returns a device with the given gain, a weight of 1 and the paper's constants.
func NewDevice(gain float64) Device {
	return Device{Gain: gain, Weight: 1, K: 1e-26, CyclesPerBit: 100}
}

// Settings say how to solve. The zero value asks for a cold, certified solve without a deadline.
type Settings struct {
	Method   Method
	Deadline time.Duration // after this long the best schedule so far is returned; 0: none
	Warm     bool          // start from the state that the last solve left
}
