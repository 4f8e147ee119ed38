package web_test

import (
	"context"
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"hilctl/internal/run"
	"hilctl/internal/testkit"
)

func openBrowser(t *testing.T) context.Context {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(testkit.Tool(t, "chromium", "chromium")), chromedp.WSURLReadTimeout(time.Minute),
		chromedp.DisableGPU, chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-sandbox", os.Geteuid() == 0))
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Minute)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	return ctx
}

// waitFor returns once a JavaScript condition holds.
func waitFor(t *testing.T, browser context.Context, condition string) {
	t.Helper()
	const interval = 50 * time.Millisecond
	for ; ; time.Sleep(interval) {
		if done, err := chromedp.Run(browser, chromedp.Evaluate[bool]("Boolean("+condition+")")); done {
			return
		} else if browser.Err() != nil {
			t.Fatalf("%s never held: %v", condition, err)
		}
	}
}

func waitForText(t *testing.T, browser context.Context, id, text string) {
	t.Helper()
	waitFor(t, browser, fmt.Sprintf("document.getElementById(%q).textContent.includes(%q)", id, text))
}

func TestThePageInChromium(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	browser := openBrowser(t)
	url, r, stop := serve(t, run.Options{}, true)
	shows := func(id, text string) {
		t.Helper()
		waitForText(t, browser, id, text)
	}
	change := func(what, value string) {
		testkit.OK(t, chromedp.Do(browser, chromedp.SetValue("#what", what), chromedp.SetValue("#value", value), chromedp.Click("#edit button")))
	}

	testkit.OK(t, chromedp.Do(browser, chromedp.Navigate(url+"#token="+token)))
	shows("links", hostile)
	shows("promises", hostile+".max_avg_power")
	shows("rate_bps", hostile)
	shows("totals", "at least")
	waitFor(t, browser, `location.hash === ""`)

	change("c.min_rate", "5")
	shows("outcome", "unit")
	change(hostile+".weight", "3")
	shows("events", hostile+".weight = 3")
	testkit.OK(t, chromedp.Do(browser, chromedp.Click("#pause")))
	shows("state", "paused")
	if s := testkit.Must(r.Status()); !s.Paused || s.Links[0].Weight != 3 {
		t.Error(s)
	}
	waitFor(t, browser, `!window.hacked && !document.querySelector("img") && performance.getEntriesByType("resource").every((e) => e.name.startsWith(location.origin))`)
	stop()
	shows("state", "no answer")
}
