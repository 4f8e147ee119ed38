package web_test

import (
	"context"
	_ "embed"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"go.uber.org/zap"

	"hilctl/internal/run"
	"hilctl/internal/show/result"
	"hilctl/internal/testbed"
	"hilctl/internal/testkit"
	"hilctl/internal/web"
	"hilctl/internal/web/history"
)

//go:embed testdata/looks.js
var looks string

const (
	longName    = "north-roof/camera-with-a-very-long-name_that_no_phone_can_hold-0123456789"
	longAddress = "serial:///dev/serial/by-id/usb-Silicon_Labs_CP2102N_USB_to_UART_Bridge-if00-port0"
)

// stillRun answers alike every time, so the page cannot build a chart out of its own polls.
type stillRun struct {
	web.Run
	status   result.Run
	excerpts map[int]*history.Excerpt
}

func (r *stillRun) Status() (*result.Run, error)               { return &r.status, nil }
func (r *stillRun) History(from int) (*history.Excerpt, error) { return r.excerpts[from], nil }

// simulateMinutes fills the history of nine links in virtual time, and adds long texts to the status.
func simulateMinutes(t *testing.T) *stillRun {
	const slotsPerStep = 100
	text := strings.Replace(testkit.Testbed, "name: a", "name: "+longName, 1)
	for i := 4; i <= history.ExcerptLinks+1; i++ {
		text += fmt.Sprintf("  - {name: link-%d, sim: {snr: 20dB, traffic: {kind: poisson, rate: 20kbps, packet: 100B}}}\n", i)
	}
	r := testkit.Must(run.Prepare(t.Context(), testkit.Must(testbed.Parse("t.yaml", []byte(text))), run.Options{Virtual: true, Watched: true, Log: zap.NewNop()}))
	ctx, cancel := context.WithCancel(t.Context())
	ended := make(chan error)
	go func() {
		_, err := r.Run(ctx)
		ended <- err
	}()
	for r.Progress() <= history.Depth*slotsPerStep {
		time.Sleep(time.Millisecond)
	}
	still := &stillRun{status: *testkit.Must(r.Status()), excerpts: map[int]*history.Excerpt{}}
	for _, from := range []int{0, history.ExcerptLinks} {
		still.excerpts[from] = testkit.Must(r.History(from))
	}
	cancel()
	testkit.OK(t, <-ended)

	prose := "the radio at " + longAddress + " of " + longName + " answers, but too late for its slot"
	still.status.Certificate, still.status.Notes = result.NoCertificate(prose), []string{prose}
	still.status.Events = []result.Event{{Slot: 5436, Text: prose}}
	still.status.Radios = []result.Radio{{Address: longAddress, Name: longName}}
	return still
}

func TestThePageOnAPhone(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	const width, height, allCharts = 390, 844, "chartsWithAPast() === 5"
	server := testkit.Must(web.Listen(web.Options{Address: "0"}))
	t.Cleanup(func() { testkit.OK(t, server.Close()) })
	server.Serve(simulateMinutes(t))
	browser := openBrowser(t)
	testkit.OK(t, chromedp.Do(browser, chromedp.EmulateViewport(width, height), chromedp.Navigate(server.URL())))
	testkit.Must(chromedp.Run(browser, chromedp.Evaluate[bool](looks+"true")))

	t.Run("opens with its charts drawn", func(t *testing.T) {
		waitFor(t, browser, allCharts)
		waitForText(t, browser, "snr_db", longName)
	})
	t.Run("breaks no word", func(t *testing.T) {
		waitForText(t, browser, "events", "5436")
		if broken := testkit.Must(chromedp.Run(browser, chromedp.Evaluate[[]string]("brokenWords()"))); len(broken) > 0 {
			t.Errorf("%q", broken)
		}
	})
	t.Run("does not scroll sideways", func(t *testing.T) {
		if got := testkit.Must(chromedp.Run(browser, chromedp.Evaluate[int]("document.documentElement.scrollWidth"))); got > width {
			t.Errorf("the page is %d px wide", got)
		}
	})
	t.Run("shows the ninth link", func(t *testing.T) {
		testkit.OK(t, chromedp.Do(browser, chromedp.SetValue("#group", fmt.Sprint(history.ExcerptLinks))))
		waitForText(t, browser, "delay_ms", "link-9")
		waitFor(t, browser, allCharts)
	})
}
