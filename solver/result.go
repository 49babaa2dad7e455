package solver

// Result is a schedule that fits the frame. It belongs to the solver that returned it, and is
// overwritten by that solver's next call.
type Result struct {
	Rate       float64      // the objective that this very schedule gives, bit/s
	Bound      float64      // a proven upper bound on any schedule's Rate; 0: none
	WPT        float64      // a, the share of the frame in which power is radiated
	Devices    []Assignment // in the problem's order
	Status     Status
	Iterations int // of ADMM
	Nodes      int // of the search for a proof
}

// Assignment is what one device does in the frame.
type Assignment struct {
	Mode   Mode
	Slot   float64 // τ, the share of the frame in which it sends
	Bits   float64 // computed in the frame, unweighted
	CPUHz  float64 // its clock when it computes locally
	PowerW float64 // its transmit power when it offloads

	// Field is set by the field model alone.
	Field FieldAssignment
}
