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

func TestThePageInChromium(t *testing.T) {
	testkit.Long(t)
	browser := openBrowser(t)
	url, r, stop := serve(t, run.Options{}, true)
	holds := func(condition string, args ...any) {
		t.Helper()
		for condition = fmt.Sprintf(condition, args...); ; time.Sleep(50 * time.Millisecond) {
			if done, err := chromedp.Run(browser, chromedp.Evaluate[bool]("Boolean("+condition+")")); done {
				return
			} else if browser.Err() != nil {
				t.Fatalf("%s never held: %v", condition, err)
			}
		}
	}
	shows := func(id, text string) {
		t.Helper()
		holds("document.getElementById(%q).textContent.includes(%q)", id, text)
	}
	change := func(what, value string) {
		testkit.OK(t, chromedp.Do(browser, chromedp.SetValue("#what", what), chromedp.SetValue("#value", value), chromedp.Click("#edit button")))
	}

	testkit.OK(t, chromedp.Do(browser, chromedp.Navigate(url+"#token="+token)))
	shows("links", hostile)
	shows("promises", hostile+".max_avg_power")
	shows("rates", hostile[:10])
	shows("totals", "at least")
	holds(`document.querySelector("#rates polyline").points.length > 0 && location.hash === ""`)

	change("c.min_rate", "5")
	shows("outcome", "unit")
	change(hostile+".weight", "3")
	shows("events", hostile+".weight = 3")
	testkit.OK(t, chromedp.Do(browser, chromedp.Click("#pause")))
	shows("state", "paused")
	if s := testkit.Must(r.Status()); !s.Paused || s.Links[0].Weight != 3 {
		t.Error(s)
	}
	holds(`!window.hacked && !document.querySelector("img") && performance.getEntriesByType("resource").every((e) => e.name.startsWith(location.origin))`)
	stop()
	shows("state", "no answer")
}
