package mqtt

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"

	"github.com/eclipse/paho.mqtt.golang/packets"
	"pgregory.net/rapid"

	"github.com/wpmec/wpmec/mqtt/mqtttest"
)

func TestSharedSubscribersSplitTheMessages(t *testing.T) {
	onEachBroker(t, func(t *testing.T, o Options, _ func()) {
		if strings.HasSuffix(t.Name(), "embedded") {
			t.Skip("the embedded broker has no shared subscriptions")
		}
		sender, a := subscribe(t, o, "$share/workers/work/+")
		_, b := subscribe(t, o, "$share/workers/work/+")
		var want []string
		payload := make([]byte, 1)
		for i := range byte(20) {
			payload[0] = 'a' + i // Publish must copy it
			check(t, sender.Publish("work/sha256", payload))
			want = append(want, string(payload))
		}
		eventually(t, "all have arrived", func() bool { return len(a.all())+len(b.all()) >= 20 })
		if got := slices.Sorted(slices.Values(slices.Concat(a.all(), b.all()))); !slices.Equal(got, want) || len(a.all()) != 10 || !slices.IsSorted(a.all()) {
			t.Errorf("one got %q, and the other %q", a.all(), b.all())
		}
	})
}

func TestClientHasWillStateAndABoundedQueue(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		c := must(NewClient(r.options()))(t)
		check(t, c.SetWill("worker", nil))
		check(t, c.Retain("worker", []byte("up")))
		stop := start(t, c)
		r.wantRetained("worker", "up")
		for _, topic := range []string{"", "a/+", "a/#", "a\x00", "\xff"} {
			if c.Publish(topic, nil) == nil {
				t.Errorf("the topic %q was accepted", topic)
			}
		}

		r.SetFaults(mqtttest.Faults{Stall: true})
		var err error
		queued := 0
		for ; err == nil && queued < 100; queued++ {
			err = c.Publish("bulk", make([]byte, MaxTaskData))
			synctest.Wait()
		}
		if !errors.Is(err, ErrFull) || queued > 20 || c.Publish("other", nil) != nil {
			t.Errorf("after %d messages: %v", queued, err)
		}
		r.SetFaults(mqtttest.Faults{})
		stop()
		r.wantRetained("worker", "")
	})
}

func TestOperatorSaysWhyARequestFailed(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		op := must(NewOperator(r.options(), "lab"))(t)
		wantError := func(want string) {
			t.Helper()
			if _, err := op.Do(patiently(t), Request{Verb: Pause}); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want %q", err, want)
			}
		}
		r.SetFaults(mqtttest.Faults{Down: true})
		start(t, op)
		wantError("connection refused")
		r.SetFaults(mqtttest.Faults{})
		wantError("gateway lab did not answer pause")
		r.gateway(GatewayOptions{})
		wantError("gateway lab refused pause: this gateway takes no requests")
	})
}

func TestFairQueueIsBoundedOrderedAndFair(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		q := newFairQueue[[2]int]()
		model, passedOver := map[int][]int{}, map[int]int{}
		const lanes = 8
		for n := range rapid.IntRange(0, 300).Draw(t, "steps") {
			if lane := rapid.IntRange(-3, lanes-1).Draw(t, "lane"); lane >= 0 {
				size := rapid.SampledFrom([]int{0, maxMessage, maxPayload}).Draw(t, "size")
				if q.put(fmt.Sprint(lane), largeLane, size, [2]int{lane, n}) {
					model[lane] = append(model[lane], n)
				} else if len(model[lane]) == 0 && size <= maxMessage {
					t.Fatalf("lane %d was crowded out", lane)
				}
			} else if item, ok := q.take(); ok {
				if item[1] != model[item[0]][0] {
					t.Fatalf("took %v, but its lane holds %v", item, model[item[0]])
				}
				model[item[0]], passedOver[item[0]] = model[item[0]][1:], 0
				for other, items := range model {
					if other != item[0] && len(items) > 0 {
						if passedOver[other]++; passedOver[other] >= lanes {
							t.Fatalf("lane %d starves", other)
						}
					}
				}
			}
			if q.bytes > allLanes+lanes*(maxMessage+itemCost) {
				t.Fatalf("it holds %d bytes", q.bytes)
			}
		}
	})
}

// recorded is a connection that only gives what a reader holds.
type recorded struct {
	net.Conn
	from io.Reader
}

func (r recorded) Read(p []byte) (int, error) { return r.from.Read(p) }
func (recorded) Close() error                 { return nil }

// The wire passes on every packet that paho would have read from the bare stream.
func FuzzWire(f *testing.F) {
	f.Add([]byte("\x20\x02\x00\x00\x30\x05\x00\x01tab\xd0\x00"))
	f.Add([]byte("\x30\xff\xff\xff\x7f\x00\x01t"))
	f.Add([]byte("HTTP/1.1 400 Bad Request\r\n"))
	f.Fuzz(func(t *testing.T, stream []byte) {
		c := recorded{from: iotest.HalfReader(bytes.NewReader(stream))}
		w, bare := newWire(c, c), bytes.NewReader(stream)
		for {
			got, gotErr := packets.ReadPacketWithLimit(w, maxPacket)
			want, err := packets.ReadPacketWithLimit(bare, maxPacket)
			if err != nil {
				return
			}
			if gotErr != nil || got.String() != want.String() {
				t.Fatalf("got %v, %v; want %v", got, gotErr, want)
			}
		}
	})
}
