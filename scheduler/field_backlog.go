package scheduler

// backlog tracks the work that a device has waiting. A report of it is a whole command old by the
// time that it is used.
type backlog struct {
	reported Value
	served   float64 // bits planned since
	refill   float64 // the share of served bits that new work has been replacing
}

// report takes in a backlog that was measured before the last `since` bits were served.
func (b *backlog) report(bits, since float64) {
	if served := min(b.served-since, b.reported.V); b.reported.OK && served > 0 {
		// Slow to rise, so that one new task is not taken for a steady stream.
		b.refill = min(max(0, (bits-(b.reported.V-served))/served), b.refill+0.25, 1)
	}
	b.reported, b.served = Some(bits), since
}

// expected returns the bits that should be waiting now.
func (b *backlog) expected() float64 {
	if left := b.reported.V - b.served*(1-b.refill); left >= 1 {
		return left
	}
	return 0
}
