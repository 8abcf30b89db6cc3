// Package pagetest opens HTML reports in headless Chromium.
package pagetest

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
)

// Tab is a page in a browser of its own.
type Tab struct {
	t   testing.TB
	ctx context.Context
}

// Open shows a page from a file. The test fails if the page asks the network
// for anything, reports an error, or is wider than a phone's or a desktop's
// screen. PGBRIEF_SCREENSHOTS names a directory in which to keep pictures of both.
func Open(t testing.TB, html string) *Tab {
	t.Helper()
	path := filepath.Join(t.TempDir(), "page.html")
	if err := os.WriteFile(path, []byte(html), 0o600); err != nil {
		t.Fatal(err)
	}
	tab := &Tab{t: t, ctx: startBrowser(t)}
	tab.watch("file://" + path)
	tab.check(chromedp.Do(tab.ctx, chromedp.Navigate("file://"+path)))
	tab.look(360, "dark")
	tab.look(1200, "light")
	return tab
}

func startBrowser(t testing.TB) context.Context {
	t.Helper()
	for _, name := range []string{"chromium-headless-shell", "chromium", "google-chrome"} {
		program, err := exec.LookPath(name)
		if err != nil {
			continue
		}
		ctx, cancel := context.WithTimeout(context.Background(), 3*time.Minute)
		t.Cleanup(cancel)
		// The sandbox cannot start as root or in a container, and the pages are our own.
		ctx, cancel = chromedp.NewExecAllocator(ctx, append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(program),
			chromedp.NoSandbox, chromedp.DisableGPU, chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND"))...)
		t.Cleanup(cancel)
		ctx, cancel = chromedp.NewContext(ctx)
		t.Cleanup(cancel)
		return ctx
	}
	t.Fatal("Chromium is not installed: run make test")
	return nil
}

// watch collects what the page must not do, for the end of the test.
func (tab *Tab) watch(url string) {
	var mu sync.Mutex
	var faults []string
	tab.check(chromedp.Listen(tab.ctx, func(event any) {
		mu.Lock()
		defer mu.Unlock()
		switch event := event.(type) {
		case *network.EventRequestWillBeSent:
			if asked := event.Request.URL; asked != url && !strings.HasPrefix(asked, "data:") {
				faults = append(faults, "the page asked for "+asked)
			}
		case *log.EventEntryAdded:
			faults = append(faults, "the browser logged: "+event.Entry.Text)
		case *runtime.EventExceptionThrown:
			faults = append(faults, fmt.Sprintf("the script failed: %+v", event.ExceptionDetails.Exception))
		}
	}))
	tab.t.Cleanup(func() {
		mu.Lock()
		defer mu.Unlock()
		for _, fault := range faults {
			tab.t.Error(fault)
		}
	})
}

func (tab *Tab) look(width int64, theme string) {
	tab.t.Helper()
	tab.check(chromedp.Do(tab.ctx, chromedp.EmulateViewport(width, 800)))
	_, err := chromedp.Call(tab.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
		Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: theme}},
	})
	tab.check(err)
	// The first few folded parts must fit too.
	tab.Expect(`(folded => {
		folded.forEach(part => part.open = true);
		const excess = document.documentElement.scrollWidth - innerWidth;
		folded.forEach(part => part.open = false);
		return Math.max(excess, 0) + " px too wide";
	})([...document.querySelectorAll("details:not([open])")].slice(0, 30))`, "0 px too wide")
	if dir := os.Getenv("PGBRIEF_SCREENSHOTS"); dir != "" {
		picture, err := chromedp.Run(tab.ctx, chromedp.FullScreenshot(100))
		tab.check(err)
		tab.check(os.WriteFile(filepath.Join(dir, fmt.Sprintf("%s-%d.png", strings.ReplaceAll(tab.t.Name(), "/", "-"), width)), picture, 0o600))
	}
}

// Eval returns the value of a JavaScript expression, as text.
func (tab *Tab) Eval(expression string) string {
	tab.t.Helper()
	value, err := chromedp.Run(tab.ctx, chromedp.Evaluate[string]("Promise.resolve("+expression+").then(String)", chromedp.EvalAwaitPromise))
	tab.check(err)
	return value
}

// Expect compares the value of a JavaScript expression.
func (tab *Tab) Expect(expression, want string) {
	tab.t.Helper()
	if got := tab.Eval(expression); got != want {
		tab.t.Errorf("%s is %q, want %q", expression, got, want)
	}
}

// Click clicks the first element that a CSS selector matches.
func (tab *Tab) Click(selector string) {
	tab.t.Helper()
	tab.check(chromedp.Do(tab.ctx, chromedp.Click(chromedp.CSS(selector))))
}

// Type types into the first element that a CSS selector matches.
func (tab *Tab) Type(selector, text string) {
	tab.t.Helper()
	tab.check(chromedp.Do(tab.ctx, chromedp.SendKeys(chromedp.CSS(selector), text)))
}

func (tab *Tab) check(err error) {
	tab.t.Helper()
	if err != nil {
		tab.t.Fatal(err)
	}
}
