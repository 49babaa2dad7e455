package soak

import (
	"bytes"
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/eclipse/paho.mqtt.golang/packets"
	"golang.org/x/sync/errgroup"

	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/tools/internal/world"
)

const topics = mqtt.Topics(world.GatewayID)

// fleet is devices with a connection each. All report at the start of every frame, in one burst.
type fleet struct {
	heard                             atomic.Int64 // devices that a command has given work
	commands, late, offloads, resting atomic.Int64 // late: after the frame's start; resting: told to sleep
}

func startFleet(t *testing.T, broker string, devices int) *fleet {
	f := new(fleet)
	var clients []*mqtt.Device
	for i, id := range world.Names(devices) {
		random := rand.New(rand.NewPCG(*seed, uint64(i)))
		// The paper's path loss at 2.5 to 5.2 m, which wanders by 0.1 dB a frame.
		mean, dB, heard := 4.11*math.Pow(3e8/(4*math.Pi*915e6*(2.5+2.7*random.Float64())), 2.8), 0.0, false
		client, err := mqtt.NewDevice(mqtt.Options{Broker: broker}, mqtt.DeviceOptions{
			Gateway: world.GatewayID, ID: id, OnCommand: func(c mqtt.Command, start time.Time) {
				if f.note(c, start); !heard && c.Mode != mqtt.Sleep {
					heard = true
					f.heard.Add(1)
				}
				dB = 0.999*dB + 0.1*random.NormFloat64()
				report := mqtt.Report{Gain: new(mean * math.Pow(10, dB/10)), Frame: &c.Frame}
				time.AfterFunc(time.Until(start), func() { _ = clients[i].Report(report) })
			},
		})
		must(t, err)
		clients = append(clients, client)
	}
	background(t, func(ctx context.Context) error {
		var all errgroup.Group
		for _, c := range clients {
			all.Go(func() error { return c.Run(ctx) })
		}
		return all.Wait()
	})
	return f
}

func (f *fleet) note(c mqtt.Command, start time.Time) {
	f.commands.Add(1)
	if time.Now().After(start) {
		f.late.Add(1)
	}
	switch c.Mode {
	case mqtt.Offload:
		f.offloads.Add(1)
	case mqtt.Sleep:
		f.resting.Add(1)
	}
}

// badMessages are topics and payloads that a gateway must count and drop.
var badMessages = [][2]string{
	{topics.Report("wd1"), `{"gain":`},
	{topics.Report("wd2"), `{"gain":-1}`},
	{topics.Report("wd3"), `{"v":99,"gain":1e-6}`},
	{topics.Report("wd4"), "\x00\xff\xfe not JSON"},
	{topics.Report("wd5"), strings.Repeat("[", 200)},
	{topics.Report("stranger"), `{"gain":1e-6}`},
	{topics.Task("wd6"), `{"id":1,"kind":"sha256","data":"!"}`},
	{topics.Ping("wd7"), `[]`},
	{topics.Request(mqtt.Set), `{"id":1,"weight":"heavy"}`},
	{topics.Report("wd8"), `{"gain":"` + strings.Repeat("9", 4096) + `"}`},
}

// flood sends bad messages to the test's own broker until ctx ends. It writes ready-made packets,
// which leaves the processors to the gateway.
func flood(ctx context.Context, b realBroker, perSecond int) error {
	const bursts = 100 // a second
	conn, err := b.Dial(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	hello := packets.ConnectPacket{
		FixedHeader: packets.FixedHeader{MessageType: packets.Connect}, ProtocolName: "MQTT", ProtocolVersion: 4, CleanSession: true, ClientIdentifier: "flood",
	}
	err = hello.Write(conn)
	var burst bytes.Buffer
	for i := range perSecond / bursts {
		m := badMessages[i%len(badMessages)]
		p := packets.PublishPacket{FixedHeader: packets.FixedHeader{MessageType: packets.Publish}, TopicName: m[0], Payload: []byte(m[1])}
		_ = p.Write(&burst)
	}
	for next := time.Now(); err == nil; next = next.Add(time.Second / bursts) {
		time.Sleep(time.Until(next))
		_, err = conn.Write(burst.Bytes())
	}
	if errors.Is(err, net.ErrClosed) {
		return nil
	}
	return err
}
