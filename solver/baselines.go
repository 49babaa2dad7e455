package solver

import "fmt"

// MaxEnumerate is the most devices that [Enumerate] accepts. Its work doubles with each one.
const MaxEnumerate = 20

// maxSweeps caps the passes of Descent over the devices.
const maxSweeps = 100

func enumerable(devices int) error {
	if devices > MaxEnumerate {
		return fmt.Errorf("solver: enumerate takes at most %d devices, and the problem has %d; certified finds the same optimum",
			MaxEnumerate, devices)
	}
	return nil
}

// enumerate tries every set of modes. It counts in binary over the devices that can offload.
func (w *paperWork) enumerate() {
	clear(w.trial)
	for w.try(); w.nextModes(); w.try() {
		if w.interrupted() {
			return
		}
	}
	if w.stop == Feasible {
		w.proven(w.best.worth * (1 + searchGap))
	}
}

func (w *paperWork) nextModes() bool {
	for i := range w.trial {
		if w.trial[i] == Local && w.items[i].snr > 0 {
			w.trial[i] = Offload
			return true
		}
		w.trial[i] = Local
	}
	return false
}

// descend flips one device's mode at a time and keeps each flip that helps, until none does.
func (w *paperWork) descend() {
	w.tryAll(Local)
	w.tryAll(Offload)
	copy(w.trial, w.modes)
	for range maxSweeps {
		improved := false
		for i, was := range w.trial {
			if w.items[i].snr == 0 {
				continue
			}
			if w.interrupted() {
				return
			}
			w.trial[i] = Local + Offload - was
			if w.try() {
				improved = true
			} else {
				w.trial[i] = was
			}
		}
		if !improved {
			return
		}
	}
	w.stop = Capped
}

// takeTurns radiates for half of the budget and gives the rest to one device, whatever the channels.
func (w *paperWork) takeTurns(p *Problem, out *Result) {
	out.Status, out.WPT = Feasible, w.minWPT
	able := 0
	for i := range w.items {
		if w.items[i].weight > 0 {
			out.WPT = clamp(w.budget/2, w.minWPT, w.maxWPT)
		}
		if w.items[i].snr > 0 {
			able++
		}
	}
	ahead := int(p.Turn % uint64(max(able, 1)))
	for i := range w.items {
		if w.items[i].snr == 0 {
			continue
		}
		if ahead == 0 && w.items[i].energy(out.WPT) > 0 {
			out.Devices[i] = Assignment{Mode: Offload, Slot: w.budget - out.WPT}
		}
		ahead--
	}
	w.finish(p, out)
}
