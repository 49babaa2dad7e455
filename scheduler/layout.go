package scheduler

import "time"

// turnaround lies between the beacons and the reports: a device checks its beacon and wakes its
// transmitter, and the gateway's radio goes back to receiving.
const turnaround = 4 * time.Millisecond

// driftRatio is the time that passes for each unit that an air device's clock may be off: 100 ppm.
const driftRatio = 10_000

// layout is the part of the timeline that the config fixes.
//
// Devices with a radio take turns: a lane is one beacon slot and one report slot, shared by
// `period` devices in successive frames. Air devices fill the first lanes.
type layout struct {
	period     int
	beaconSlot time.Duration
	reportSlot time.Duration
	beacon     Window
	reports    Window
	rise       time.Duration // of the pin
	power      time.Duration // the start of radiation
	tail       time.Duration // from the pin's fall to the first slot
	slack      time.Duration // added to an air device's slot
}

func newLayout(c *Config, frame time.Duration) layout {
	var air, radios int
	for i := range c.Devices {
		if d := &c.Devices[i]; d.Link == Air {
			air++
			radios++
		} else if d.Radio {
			radios++
		}
	}
	l := layout{period: 1, beaconSlot: ceilMicro(c.BeaconSlot), reportSlot: ceilMicro(c.ReportSlot)}
	if radios > 0 {
		slot := l.reportSlot
		if air > 0 {
			slot = max(slot, l.beaconSlot)
		}
		l.period = ceilDiv(radios, int(min(max(frame/10/slot, 1), MaxDevices)))
	}
	l.beacon = Window{0, l.beaconSlot * time.Duration(ceilDiv(air, l.period))}
	l.reports = Window{l.beacon.End(), l.reportSlot * time.Duration(ceilDiv(radios, l.period))}
	if air > 0 {
		l.reports.Start += turnaround
	}
	l.rise = l.reports.End() + ceilMicro(c.Guard)
	l.power = l.rise + ceilMicro(c.Startup)
	l.tail = ceilMicro(c.Decay) + ceilMicro(c.Guard)
	// A clock may be early or late. The gap after a slot's last packet holds a little of that.
	l.slack = ceilMicro(max(0, 2*frame/driftRatio-400*time.Microsecond))
	return l
}

// fixed returns the time that the solver cannot divide.
func (l layout) fixed() time.Duration { return l.power + l.tail }

// hasTurn reports whether the radio device in the given seat has its turn in the frame.
func (l layout) hasTurn(seat int, frame uint64) bool {
	return frame%uint64(l.period) == uint64(seat%l.period)
}

func (l layout) beaconWindow(seat int) Window {
	return Window{l.beaconSlot * time.Duration(seat/l.period), l.beaconSlot}
}

func (l layout) reportWindow(seat int) Window {
	return Window{l.reports.Start + l.reportSlot*time.Duration(seat/l.period), l.reportSlot}
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }

func ceilMicro(d time.Duration) time.Duration {
	return (d + time.Microsecond - 1).Truncate(time.Microsecond)
}
