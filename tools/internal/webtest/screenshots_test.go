package webtest

import (
	"bytes"
	"flag"
	"image/png"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/wpmec/wpmec/firmware/gateway"
	"github.com/wpmec/wpmec/solver"
	"github.com/wpmec/wpmec/tools/internal/world"
)

var screenshots = flag.String("screenshots", "", "write the screenshots into this folder")

// TestScreenshots takes pictures of the demo. The one that the README shows is made with:
//
//	go test ./tools/internal/webtest -run Screenshots/dashboard -screenshots $PWD/docs
func TestScreenshots(t *testing.T) {
	if *screenshots == "" {
		t.Skip("needs -screenshots DIR")
	}
	b := openTab(t)
	b.prefer("light")

	b.step("dashboard", "", func(t *testing.T) {
		rig := serve(t, gateway.Options{Config: world.NewConfig(solver.PaperModel, time.Second, world.Names(10))})
		for second := range 56 { // wd8 is carried towards the antenna, and a part of the way back
			if second >= 14 && second < 44 {
				at, way := rig.World.Sites()[7].Point, min(max(float64(second-34), -1), 0.5)
				check(t, rig.World.Move("wd8", world.Point{X: at.X + 0.15*way, Y: at.Y}))
			}
			time.Sleep(time.Second)
		}
		b.do(chromedp.Navigate(rig.Gateway.DashboardURL()))
		b.click(row("wd8"))
		b.do(chromedp.MouseClickXY(1, 1)) // no row is under the pointer
		b.awaitText("#charts", "Gain of wd8")
		b.shoot("dashboard", 1440, `$(".notes")`)
		b.do(chromedp.Navigate("about:blank"))
	})

	b.step("states", "net::ERR_", func(t *testing.T) {
		rig := serve(t, gateway.Options{Config: patientConfig(10, 500*time.Millisecond)})
		b.do(chromedp.Navigate(rig.Gateway.DashboardURL()))
		b.await(shownFrame + " > 12")
		b.shoot("phone", 390, "")
		b.prefer("dark")
		b.shoot("dark", 1440, "")
		b.prefer("light")
		rig.World.Bench.SetInterlock(false)
		b.awaitText(row("wd1"), "tripped")
		b.shoot("tripped", 1000, "")
		rig.StopGateway()
		b.awaitText("#health", "Disconnected")
		b.shoot("disconnected", 1440, `$(".pair")`)
		b.do(chromedp.Navigate("about:blank"))
	})

	for name, o := range map[string]gateway.Options{
		"field":    {Config: world.NewConfig(solver.FieldModel, time.Second, world.Names(10))},
		"thousand": {Config: patientConfig(1000, 2*time.Second)},
	} {
		b.step(name, "", func(t *testing.T) {
			b.do(chromedp.Navigate(serve(t, o).Gateway.DashboardURL()))
			b.await("%s > %d", shownFrame, 2+400/(len(o.Config.Devices)+5))
			b.shoot(name, 1440, "")
			b.do(chromedp.Navigate("about:blank"))
		})
	}
}

// shoot saves the page at a width, down to an element or else to its end.
func (b *tab) shoot(name string, width int64, end string) {
	b.t.Helper()
	height := "document.body.offsetHeight"
	if end != "" {
		height = end + ".offsetTop"
	}
	b.do(chromedp.EmulateViewport(width, 800))
	b.do(chromedp.EmulateViewport(width, eval[int64](b, "(scrollTo(0, 0), "+height+")")), chromedp.Sleep(time.Second))
	picture, err := png.Decode(bytes.NewReader(ask(b, chromedp.CaptureScreenshot())))
	check(b.t, err)
	var packed bytes.Buffer
	check(b.t, (&png.Encoder{CompressionLevel: png.BestCompression}).Encode(&packed, picture))
	check(b.t, os.WriteFile(filepath.Join(*screenshots, name+".png"), packed.Bytes(), 0o644))
}
