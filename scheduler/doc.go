// Package scheduler runs the frame: it estimates gains from reports, turns the solver's shares into
// a timeline, and switches the transmitter on a clock.
package scheduler
