package device_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"sync"
	"time"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/firmware/device"
	"github.com/wpmec/wpmec/firmware/gateway"
	"github.com/wpmec/wpmec/mqtt"
)

// A device hashes a reading wherever its schedule says. The gateway runs in this process, with a
// broker of its own, so that the example needs nothing else.
func Example() {
	broker, stopGateway := startGateway()
	defer stopGateway()

	agent, err := device.New(device.Options{
		Broker: mqtt.Options{Broker: broker}, Gateway: "lab", ID: "wd1",
		Sensor: func(context.Context, time.Duration) (mqtt.Report, error) {
			return mqtt.Report{Gain: new(1.2e-5)}, nil // read your radio here
		},
	})
	if err != nil {
		log.Print(err)
		return
	}
	ctx, stop := context.WithTimeout(context.Background(), time.Minute)
	defer stop()
	go func() { _ = agent.Run(ctx) }()

	result, err := agent.Do(ctx, "sha256", []byte("hello"))
	fmt.Printf("%.8x offloaded: %v, error: %v\n", result.Data, result.Offloaded, err)
	// Output: 2cf24dba5fb0a30e offloaded: true, error: <nil>
}

func startGateway() (broker string, stop func()) {
	c := config.Default()
	c.Gateway.ID, c.Gateway.Frame, c.Devices = "lab", 200*time.Millisecond, []config.Device{config.NewDevice("wd1")}
	c.MQTT.Broker, c.MQTT.Listen, c.HTTP.Listen = config.Embedded, "127.0.0.1:0", ""
	var err error
	if c.Gateway.StateDir, err = os.MkdirTemp("", "wpmec-example"); err != nil {
		log.Fatal(err)
	}
	g, err := gateway.New(gateway.Options{Config: c})
	if err != nil {
		log.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { _ = g.Run(ctx) })
	return g.BrokerURL(), func() {
		cancel()
		running.Wait()
		os.RemoveAll(c.Gateway.StateDir)
	}
}
