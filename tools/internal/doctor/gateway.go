package doctor

import (
	"context"
	"errors"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/wpmec/wpmec/firmware/board"
	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/mqtt"
)

const brokerWait = 5 * time.Second

// checkState reports whether the hardware is free to be tested.
func (d *doctor) checkState() (free bool) {
	c := without(d.Config)
	if c.Gateway.StateDir = d.Config.Gateway.StateDir; c.Gateway.StateDir == "" {
		return true
	}
	parts, err := board.Open(c, d.Board, d.Clock)
	if err != nil {
		check := refused("state", err)
		check.Detail += "; the hardware is not tested while a gateway runs"
		d.add(check)
		return false
	}
	_ = parts.Close() // it holds only the claim
	if err := writable(c.Gateway.StateDir); err != nil {
		d.add(fail("state", "Run this with sudo or as the gateway's user, or choose another state_dir.", "%s cannot be written: %v", c.Gateway.StateDir, err))
	} else {
		d.add(pass("state", "%s can be written, and no gateway runs on it", c.Gateway.StateDir))
	}
	return true
}

// writable does not make a folder that is missing, which would then belong to the wrong user.
func writable(dir string) error {
	f, err := os.CreateTemp(dir, ".doctor-*")
	if errors.Is(err, fs.ErrNotExist) && filepath.Dir(dir) != dir {
		return writable(filepath.Dir(dir))
	}
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		return e.Err
	}
	return errors.Join(f.Close(), os.Remove(f.Name()))
}

// checkTimer times an ordinary goroutine, which lacks the frame loop's own thread and real-time priority.
func (d *doctor) checkTimer() {
	late := make([]time.Duration, 200)
	for i := range late {
		at := d.Clock.Now().Add(3 * time.Millisecond)
		d.Clock.SleepUntil(at, d.ctx.Done())
		late[i] = d.Clock.Now().Sub(at)
	}
	slices.Sort(late)
	median, p99, guard := milliseconds(late[100]), milliseconds(late[197]), d.Config.Gateway.Guard
	c := pass("timer", "wake-ups are %.3f ms late at the median, and %.3f ms at the 99th percentile", median, p99)
	if late[197] > guard {
		c = warn("timer", "Stop other busy programs, run the gateway as the service, which has real-time priority, or lengthen guard under [gateway].",
			"%s: more than the guard, %v", c.Detail, guard)
	}
	d.add(c.with(map[string]float64{"median_ms": median, "p99_ms": p99}))
}

func (d *doctor) checkBroker(free bool) {
	switch m := &d.Config.MQTT; {
	case m.Broker != config.Embedded:
		d.add(d.connect(m))
	case !free:
		d.add(skip("broker", "the embedded broker is the running gateway's"))
	default:
		l, err := net.Listen("tcp", m.Listen)
		if err != nil {
			d.add(fail("broker", "Stop the broker that is there, or name it in broker under [mqtt], or choose another listen.", "the embedded broker cannot start: %v", err))
			return
		}
		defer l.Close()
		d.add(pass("broker", "the embedded broker can listen on %s", l.Addr()))
	}
}

// connect logs in with an id of its own, since the gateway's would evict the gateway.
func (d *doctor) connect(m *config.MQTT) Check {
	o := mqtt.Options{Broker: m.Broker, Username: m.Username, CAFile: m.CAFile, CertFile: m.CertFile, KeyFile: m.KeyFile, Dial: d.Dial}
	var client *mqtt.Client
	var err error
	if o.Password, err = config.ReadSecret(m.PasswordFile); err == nil {
		client, err = mqtt.NewClient(o)
	}
	if err != nil {
		return fail("broker", "Check the files named under [mqtt], and that this user may read them.", "%v", err)
	}
	ctx, cancel := context.WithTimeout(d.ctx, brokerWait)
	ended := make(chan error)
	go func() { ended <- client.Run(ctx) }()
	err = client.WaitConnected(ctx)
	cancel()
	if err = errors.Join(err, <-ended); err != nil {
		return fail("broker", "Start the broker (sudo systemctl start mosquitto), and check the address, the login and the certificates under [mqtt].", "%s: %v", m.Broker, err)
	}
	if o.InClear() {
		return warn("broker", "Use a tls:// broker: wpmec mosquitto writes its settings.", "%s accepts the connection, but the login crosses the network in clear", m.Broker)
	}
	return pass("broker", "%s accepts the connection", m.Broker)
}
