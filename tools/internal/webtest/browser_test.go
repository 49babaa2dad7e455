package webtest

import (
	"context"
	"fmt"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/wpmec/wpmec/internal/need"
)

// patience bounds each wait for the page.
const patience = 90 * time.Second

// tab is a page in a Chromium of its own.
type tab struct {
	t   *testing.T
	ctx context.Context

	mu      sync.Mutex
	console []chromedp.ConsoleMessage
}

func openTab(t *testing.T) *tab {
	t.Helper()
	if testing.Short() {
		t.Skip("starts a browser")
	}
	chromium := need.Tool(t, "chromium")
	// Not t.TempDir, which would fail the test if a child of Chromium still writes at the end.
	profile, err := os.MkdirTemp("", "wpmec-chromium-") //nolint:usetesting
	check(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(profile) })
	options := []chromedp.ExecAllocatorOption{
		chromedp.ExecPath(chromium), chromedp.UserDataDir(profile), chromedp.WSURLReadTimeout(patience), chromedp.Flag("no-sandbox", os.Geteuid() == 0),
	}
	for _, flag := range []string{
		"headless", "disable-gpu", "disable-quic", "no-first-run", "disable-background-networking", "disable-component-update", "disable-sync",
		"disable-dev-shm-usage", "hide-scrollbars",
	} {
		options = append(options, chromedp.Flag(flag, true))
	}
	ctx, stopBrowser := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(stopBrowser)
	ctx, closeTab := chromedp.NewContext(ctx)
	t.Cleanup(closeTab)
	b, messages := &tab{t: t, ctx: ctx}, chromedp.Console(ctx)
	go func() {
		for m, err := range messages {
			if err != nil {
				return
			}
			b.mu.Lock()
			b.console = append(b.console, m)
			b.mu.Unlock()
		}
	}()
	b.do(chromedp.EmulateViewport(1440, 1000))
	return b
}

// step runs a subtest, and ends the test if that fails. The console must show no warning or error
// meanwhile, but for the browser's own notes of failed requests that the step expects.
func (b *tab) step(name, expected string, f func(*testing.T)) {
	parent := b.t
	passed := parent.Run(name, func(t *testing.T) {
		b.t = t
		f(t)
		b.mu.Lock()
		defer b.mu.Unlock()
		for _, m := range b.console {
			if advice := m.Type == "debug" || m.Type == "info"; !advice && (expected == "" || m.Source != "network" || !strings.Contains(m.Text, expected)) {
				t.Errorf("the console says: %v (%s)", m, m.URL)
			}
		}
		b.console = nil
	})
	if b.t = parent; !passed {
		parent.FailNow()
	}
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	ask(b, chromedp.Steps(steps...))
}

func ask[T any](b *tab, action chromedp.Action[T]) T {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, patience)
	defer cancel()
	v, err := chromedp.Run(ctx, action)
	check(b.t, err)
	return v
}

// eval returns the value of an expression, in which $(selector) is the first match, and $$(selector) all.
func eval[T any](b *tab, expression string) T {
	b.t.Helper()
	return ask(b, chromedp.Evaluate[T](withShorthands(expression)))
}

func withShorthands(expression string) string {
	return "(($, $$) => " + expression + ")((s) => document.querySelector(s), (s) => [...document.querySelectorAll(s)])"
}

// await waits until an expression is true. One that throws, as in a page that is loading, is not.
func (b *tab) await(format string, args ...any) {
	b.t.Helper()
	expression := fmt.Sprintf(format, args...)
	ctx, cancel := context.WithTimeout(b.ctx, patience)
	defer cancel()
	for ; ctx.Err() == nil; time.Sleep(100 * time.Millisecond) {
		if ok, _ := chromedp.Run(ctx, chromedp.Evaluate[bool](withShorthands("Boolean("+expression+")"))); ok {
			return
		}
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.t.Fatalf("never true: %s\nconsole: %v\npage:\n%.3000s", expression, b.console, eval[string](b, "document.body.innerText"))
}

func (b *tab) awaitText(selector, text string) {
	b.t.Helper()
	b.await("$(%q).checkVisibility() && $(%[1]q).textContent.includes(%q)", selector, text)
}

// centre scrolls to an element, and returns its middle.
func (b *tab) centre(selector string) (x, y float64) {
	b.t.Helper()
	b.await("$(%q).checkVisibility({visibilityProperty: true})", selector)
	at := eval[[2]float64](b, fmt.Sprintf(`{
		$(%q).scrollIntoView({block: "center"});
		const box = $(%[1]q).getBoundingClientRect();
		return [box.x + box.width/2, box.y + box.height/2];
	}`, selector))
	return at[0], at[1]
}

func (b *tab) click(selector string) {
	b.t.Helper()
	b.do(chromedp.MouseClickXY(b.centre(selector)))
}

// press focuses an element, selects its text if it has any, and types.
func (b *tab) press(selector, keys string) {
	b.t.Helper()
	b.await("($(%q).focus(), $(%[1]q).select?.(), document.activeElement === $(%[1]q))", selector)
	b.do(chromedp.KeyEvent(keys))
}

func (b *tab) prefer(scheme string) {
	b.t.Helper()
	_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
		Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
	})
	check(b.t, err)
}
