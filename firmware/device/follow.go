package device

import (
	"context"
	"slices"
	"time"

	"github.com/wpmec/wpmec/mqtt"
)

const (
	// helloEvery is the time between reports while no command holds. They are how a device joins.
	helloEvery = time.Second
	// lonelyAfter is the number of such reports after which the log says that no schedule comes.
	lonelyAfter = 5
)

// frame is a command for one frame, with that frame's start on the device's clock.
type frame struct {
	mqtt.Command
	start time.Time
}

func (f frame) end() time.Time { return f.start.Add(f.Length()) }

// held returns the next frame of a command that holds. Windows belong to the first frame alone, and
// an offloading device sleeps after it.
func (f frame) held() frame {
	f.start, f.Frame, f.HoldFrames = f.end(), f.Frame+1, f.HoldFrames-1
	f.WPT, f.Slot, f.Report = mqtt.Window{}, mqtt.Window{}, mqtt.Window{}
	if f.Mode == mqtt.Offload {
		f.Mode, f.Bits = mqtt.Sleep, 0
	}
	return f
}

// step is something to do at a time in a frame.
type step struct {
	at time.Time
	of frame
	do func()
}

// timeline holds the steps to come, earliest first.
type timeline []step

func (t *timeline) add(at time.Time, of frame, do func()) {
	i := len(*t)
	for i > 0 && (*t)[i-1].at.After(at) {
		i--
	}
	*t = slices.Insert(*t, i, step{at, of, do})
}

// follow turns commands into steps, and takes each at its time. No step blocks but OnCommand.
func (a *Agent) follow(ctx context.Context) {
	var (
		steps  timeline
		newest frame
		hello  = time.Now().Add(helloEvery / 10) // leaves time to connect
		hellos int
	)
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		if len(steps) > 0 {
			timer.Reset(time.Until(steps[0].at))
		} else {
			timer.Reset(time.Until(hello))
		}
		select {
		case <-ctx.Done():
			return
		case f := <-a.commands:
			// The command replaces what was planned from its frame on, and all of an earlier gateway's.
			restarted := f.Boot != newest.Boot || f.Frame <= newest.Frame
			steps = slices.DeleteFunc(steps, func(s step) bool { return restarted || s.of.Frame >= f.Frame })
			a.plan(&steps, f, true)
			newest, hello, hellos = f, f.start.Add(f.Hold()+helloEvery), 0
		case <-timer.C:
			if len(steps) > 0 {
				next := steps[0]
				steps = slices.Delete(steps, 0, 1)
				next.do()
				continue
			}
			offer(a.senses, sensing{})
			hello = time.Now().Add(helloEvery)
			if hellos++; hellos == lonelyAfter && a.client.Connected() {
				a.log.Warn("device: no schedule yet; is the gateway running, and has it admitted this device?", "gateway", a.opt.Gateway, "device", a.opt.ID)
			}
		}
	}
}

// plan adds a frame's steps. fresh is false for the later frames of a command that holds.
func (a *Agent) plan(steps *timeline, f frame, fresh bool) {
	if f.Report.LengthUs > 0 && a.opt.Radio != nil {
		steps.add(f.start.Add(f.Report.Start()-radioLead), f, func() { offer(a.beeps, f) })
	}
	steps.add(f.start, f, func() {
		a.begin(f)
		if fresh && a.opt.OnCommand != nil {
			a.opt.OnCommand(f.Command)
		}
	})
	// A quarter of the way in, the transmitter has settled, and a reading has time to end.
	powered := f.start.Add(f.WPT.Start())
	steps.add(powered.Add(f.WPT.Length()/4), f, func() { offer(a.senses, sensing{powerEnds: powered.Add(f.WPT.Length())}) })
	if f.Mode == mqtt.Offload && f.Slot.LengthUs > 0 {
		steps.add(f.start.Add(f.Slot.Start()), f, func() { a.allow(f, f.start.Add(f.Slot.End())) })
	}
	if f.HoldFrames > 1 {
		next := f.held()
		steps.add(next.start, next, func() { a.plan(steps, next, false) })
	}
}

func (a *Agent) begin(f frame) {
	a.mu.Lock()
	a.obeyed, a.grant.until = &f.Frame, time.Time{}
	a.mu.Unlock()
	if f.Mode == mqtt.Local {
		a.allow(f, f.end())
	}
}
