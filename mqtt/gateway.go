package mqtt

import (
	"fmt"
	"sync"
	"sync/atomic"
	"time"
)

// GatewayOptions say who a gateway is, and what it does with what it hears.
//
// Handlers may be nil. They run on goroutines started by [Options.Go]: OnRequest on one, and the
// rest on another, one call at a time with devices served in turn. While a handler is busy,
// messages wait in a bounded queue for each device. at is when the message came, by [time.Now].
type GatewayOptions struct {
	ID      string
	Boot    uint64   // grows at each start
	Devices []string // the admitted ones

	// Calendar is the clock of pongs, and should be that of start_unix_us; nil: [time.Now].
	Calendar func() time.Time

	OnReport func(device string, r Report, at time.Time)
	// OnTask gets a non-nil err for a task that deserves an error result, such as an oversized one
	// or one with bad base64. t then holds only its id.
	OnTask func(device string, t Task, at time.Time, err error)
	// OnStranger gets the well-formed reports of devices that are not admitted.
	OnStranger func(device string, r Report, at time.Time)
	// OnRequest gets requests that are well formed for their verb. An error makes a response that is
	// not ok. more holds further fields of the response.
	OnRequest func(r Request) (more map[string]any, err error)
}

// Gateway is the gateway's client. It answers pings and malformed requests by itself.
// Subscribe and Publish are for topics that have no handler of their own, such as the workers'.
type Gateway struct {
	anyTopic
	with     GatewayOptions
	topics   Topics
	root     string
	inbox    *fairQueue[func()]
	requests *fairQueue[func()]
	plan     scheduleSlot

	admitting sync.Mutex // orders changes to admitted and to the devices' states
	admitted  atomic.Pointer[map[string]bool]
}

// NewGateway returns the client of a gateway that is online and not paused, with its devices offline.
func NewGateway(o Options, with GatewayOptions) (*Gateway, error) {
	if err := CheckName(with.ID); err != nil {
		return nil, fmt.Errorf("gateway %w", err)
	}
	c, err := newConn(o, stableID(with.ID))
	if err != nil {
		return nil, err
	}
	if with.Calendar == nil {
		with.Calendar = time.Now
	}
	t := Topics(with.ID)
	g := &Gateway{anyTopic: anyTopic{c, c.newInbox()}, with: with, topics: t, root: t.Root(), inbox: c.newInbox(), requests: c.newInbox()}
	c.subscriptions = []subscription{{filter: t.Report("+")}, {filter: t.Task("+")}, {filter: t.Ping("+")}, {filter: t.Request("+")}}
	c.receive, c.urgent, c.onConnect = g.route, g.nextOfSchedule, g.abandonSchedule
	c.will = outgoing{topic: t.Status(), retain: true}
	if c.will.payload, err = Marshal(&Status{State: Offline, Boot: with.Boot}); err != nil {
		return nil, err
	}
	g.SetStatus(false, "")
	g.admitted.Store(new(map[string]bool))
	if err := g.SetDevices(with.Devices); err != nil {
		return nil, err
	}
	return g, nil
}

// SetStatus publishes whether the gateway is paused, and why it has tripped ("": it has not).
func (g *Gateway) SetStatus(paused bool, trip string) {
	// The cut keeps the message within its limit, so that this cannot fail.
	_ = g.retainMessage(g.topics.Status(), &Status{State: Online, Boot: g.with.Boot, Paused: paused, Trip: fmt.Sprintf("%.500s", trip)})
}

// SetJoining publishes the state of joining.
func (g *Gateway) SetJoining(j Joining) error { return g.retainMessage(g.topics.Joining(), &j) }

// SetDevices replaces the set of admitted devices. New ones are offline, and the retained states of
// those that left are cleared.
func (g *Gateway) SetDevices(ids []string) error {
	if len(ids) > maxDevices {
		return fmt.Errorf("%d devices: the limit is %d", len(ids), maxDevices)
	}
	now := make(map[string]bool, len(ids))
	for _, id := range ids {
		if err := CheckName(id); err != nil {
			return fmt.Errorf("device %w", err)
		}
		now[id] = true
	}
	g.admitting.Lock()
	defer g.admitting.Unlock()
	before := *g.admitted.Swap(&now)
	for _, id := range ids {
		if !before[id] {
			g.retainDeviceState(id, Offline)
		}
	}
	for id := range before {
		if !now[id] {
			g.retain(g.topics.DeviceStatus(id), nil)
		}
	}
	return nil
}

// SetDeviceState publishes an admitted device's state, if it has changed.
func (g *Gateway) SetDeviceState(id string, online bool) {
	g.admitting.Lock()
	defer g.admitting.Unlock()
	state := Offline
	if online {
		state = Online
	}
	if g.isAdmitted(id) {
		g.retainDeviceState(id, state)
	}
}

func (g *Gateway) retainDeviceState(id string, state State) {
	_ = g.retainMessage(g.topics.DeviceStatus(id), &DeviceStatus{State: state}) // a known state cannot fail
}

func (g *Gateway) isAdmitted(id string) bool { return (*g.admitted.Load())[id] }

// PublishResult queues a device's result. It can return [ErrDown] or [ErrFull].
func (g *Gateway) PublishResult(device string, r Result) error {
	if err := CheckName(device); err != nil {
		return fmt.Errorf("device %w", err)
	}
	if r.OK && r.Data == nil {
		r.Data = []byte{}
	}
	return g.send(g.topics.Result(device), largeLane, &r)
}
