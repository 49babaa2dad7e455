package webtest

import (
	"fmt"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/wpmec/wpmec/firmware/gateway"
	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/mqtt/mqtttest"
	"github.com/wpmec/wpmec/scheduler"
	"github.com/wpmec/wpmec/tools/internal/world"
)

const shownFrame = `Number($("#frame").textContent.replace(",", ""))`

func row(id string) string  { return fmt.Sprintf("tr[data-id=%s]", id) }
func spot(id string) string { return fmt.Sprintf(".spot[data-id=%s]", id) }

func (b *tab) awaitFrames(n int) {
	b.t.Helper()
	b.await("%s >= %d", shownFrame, eval[int](b, shownFrame)+n)
}

func (b *tab) awaitMode(id, mode string) {
	b.t.Helper()
	b.awaitText(row(id)+" .c-mode", mode)
}

// The steps share one browser, since starting it takes most of the time.
func TestPage(t *testing.T) {
	const token = "correct-horse-battery"
	b, c := openTab(t), patientConfig(10, 200*time.Millisecond)
	c.HTTP.TokenFile = filepath.Join(t.TempDir(), "token")
	check(t, os.WriteFile(c.HTTP.TokenFile, []byte(token), 0o600))
	var weight, rises atomic.Int64 // of wd3 in the last plan; of the transmitter's pin
	rig := serve(t, gateway.Options{Config: c, OnFrame: func(p *scheduler.Plan) { weight.Store(int64(p.Commands[2].Weight)) }})
	pin := rig.World.Bench.Wire(c.Transmitter.Pin)
	rig.World.Bench.ObservePin(func(_ time.Time, high bool) {
		if high {
			rises.Add(1)
		}
	})
	until := func(what string, happened func() bool) {
		for deadline := time.Now().Add(patience); !happened(); time.Sleep(20 * time.Millisecond) {
			if time.Now().After(deadline) {
				b.t.Fatal("it never came that", what)
			}
		}
	}
	awaitPulse := func() {
		before := rises.Load()
		until("the pin rose", func() bool { return rises.Load() > before })
	}

	b.step("the token opens it", "401", func(*testing.T) {
		b.do(chromedp.Navigate(rig.Gateway.DashboardURL()))
		b.press("#token", "wrong"+kb.Enter)
		b.awaitText("#wrong", "not the token")
		b.press("#token", token+kb.Enter)
		b.awaitText("#health", "Live")
	})

	b.step("frames advance", "", func(t *testing.T) {
		b.awaitMode("wd1", "Offload")
		b.awaitFrames(3)
		b.awaitText("#band .slot", "wd1")
		b.awaitText(row("wd1")+" .c-why", "Computing locally would lower the total by")
		b.await(`$$(".chart > svg .trace").filter((line) => line.getTotalLength() > 0).length === 8`)
		if outside := eval[[]string](b, `performance.getEntriesByType("resource").map((r) => r.name).filter((url) => !url.startsWith(location.origin))`); len(outside) > 0 {
			t.Errorf("the page loads %q", outside)
		}
	})

	b.step("pause switches the pin off", "", func(t *testing.T) {
		awaitPulse()
		b.click("#pause")
		b.awaitText("#paused", "Paused.")
		b.awaitText(row("wd1")+" .c-why", "paused")
		before := rises.Load()
		if b.awaitFrames(4); rises.Load() != before || bool(pin.Level()) {
			t.Errorf("the pin rose %d times in the pause, and is %v", rises.Load()-before, pin.Level())
		}
		b.press("#pause", kb.Enter)
		awaitPulse()
	})

	b.step("a dragged device changes mode", "", func(*testing.T) {
		b.awaitMode("wd10", "Local")
		x, y := b.centre(spot("wd10") + " circle")
		to := eval[[2]float64](b, `{ const box = $("#floor .antenna").getBoundingClientRect(); return [box.right + 45, box.top]; }`)
		b.do(chromedp.DragAndDropXY(x, y, to[0], to[1]))
		b.awaitMode("wd10", "Offload")
		b.awaitText("#band", "wd10")
		until("wd10 lay near the antenna", func() bool { return rig.World.Sites()[9].Distance() < 2 })
		for range 20 {
			b.press(spot("wd10"), kb.ArrowRight)
		}
		b.awaitMode("wd10", "Local")
		b.click("#carry")
		b.awaitText(row("wd10")+" .c-why", "Unheard for")
	})

	b.step("a weight reaches the plan", "", func(*testing.T) {
		b.press(row("wd3")+" input", "7"+kb.Enter)
		until("wd3 had the weight 7", func() bool { return weight.Load() == 7 })
		b.press(".c-weight button", kb.Enter)
		b.awaitText("#rows .c-id", "wd3")
	})

	b.step("a stranger joins", "", func(*testing.T) {
		report := mqtttest.Message{Topic: "wpmec/demo/device/guest/report", Payload: []byte(`{"v":1,"gain":1e-6}`)}
		rig.Broker.Publish(report)
		b.awaitText("#candidates", "guest")
		b.click("#join")
		b.awaitText("#join", "Close joining")
		rig.Broker.Publish(report)
		b.awaitText(row("guest"), "guest")
	})

	b.step("text stays text", "", func(t *testing.T) {
		const label = `<b id="injected">x</b>&amp;`
		_, err := rig.Request(mqtt.Request{Verb: mqtt.Set, Label: new(label)})
		check(t, err)
		b.awaitText("#settings", label)
		b.awaitText("#events", "</b>&amp;")
		if eval[bool](b, `$("#injected") !== null`) {
			t.Error("the label became an element")
		}
	})

	b.step("a trip is shown and reset", "409", func(*testing.T) {
		rig.World.Bench.SetInterlock(false)
		b.awaitText("#tripped", "interlock")
		b.click("#reset")
		b.awaitText("#toast", "the interlock is open")
		rig.World.Bench.SetInterlock(true)
		b.awaitFrames(2)
		b.click("#reset")
		b.awaitText("#health", "Live")
		awaitPulse()
	})

	b.step("it fits a phone, in light and dark", "", func(*testing.T) {
		b.do(chromedp.EmulateViewport(360, 740, chromedp.EmulateMobile))
		b.await("innerWidth === 360 && document.documentElement.scrollWidth === 360")
		const red = `Number(getComputedStyle(document.body).backgroundColor.match(/\d+/))`
		b.prefer("dark")
		b.await(red + " < 50")
		b.press("#theme", kb.Enter)
		b.await(red + " > 200")
		b.do(chromedp.EmulateViewport(1440, 1000))
	})

	b.step("it recovers after a restart", "net::ERR_", func(t *testing.T) {
		rig.StopGateway()
		b.awaitText("#lost", "The gateway does not answer")
		b.awaitText("#health", "Disconnected")
		restart(t, rig)
		b.awaitText("#about", "boot 2")
		b.await(`$("#lost").hidden && !$("#join").disabled`)
		b.awaitFrames(2)
	})

	b.step("it pages through 1,000 devices", "", func(t *testing.T) {
		many := *rig.Config
		many.Devices = patientConfig(999, time.Second).Devices // and the guest
		check(t, rig.Gateway.Reload(&many))
		b.awaitText("#page", "1 to 50 of 1,000")
		b.click(".c-id button")
		b.click("#next")
		b.awaitText("#rows .c-id", "wd50")
		b.press("#filter", world.Names(987)[986])
		b.await(`$$("#rows tr").length === 1 && $(%q)`, row("wd987"))
	})
}
