package mqtt

import (
	"testing"
	"time"

	"github.com/wpmec/wpmec/internal/need"
	"github.com/wpmec/wpmec/mqtt/mqtttest"
)

// BenchmarkSchedule1000 sends a frame's 1,001 messages through Mosquitto, up to the last one's arrival.
func BenchmarkSchedule1000(b *testing.B) {
	o := Options{Broker: mqtttest.StartMosquitto(b, need.Tool(b, "mosquitto")).URL}
	ids, arrived := names(maxDevices), make(chan struct{}, 1)
	g := newLab(b, o, GatewayOptions{Devices: ids})
	g.Subscribe(lab.Schedule(), func(Delivery) { arrived <- struct{}{} })
	start(b, g)
	check(b, g.WaitConnected(patiently(b)))
	s := planOf(0, time.Now(), ids...)
	b.ReportAllocs()
	for b.Loop() {
		check(b, g.PublishSchedule(s, time.Now().Add(time.Hour)))
		<-arrived
	}
}

// BenchmarkBadMessage is the cost of a malformed report, from a broker in memory to its counter.
func BenchmarkBadMessage(b *testing.B) {
	broker, arrived := mqtttest.NewBroker(), make(chan struct{})
	b.Cleanup(broker.Close)
	g := newLab(b, Options{Dial: broker.Dial}, GatewayOptions{OnReport: func(string, Report, time.Time) { arrived <- struct{}{} }})
	start(b, g)
	check(b, g.WaitConnected(patiently(b)))
	b.ReportAllocs()
	for n := 1; b.Loop(); n++ {
		broker.Publish(mqtttest.Message{Topic: lab.Report("wd1"), Payload: []byte(`{"gain":oops}`)})
		if n%1000 == 0 {
			broker.Publish(mqtttest.Message{Topic: lab.Report("wd1"), Payload: []byte(`{"gain":1e-5}`)})
			<-arrived
		}
	}
}
