package report

import (
	"bytes"
	"context"
	"html"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/zap"

	"hilctl/internal/record"
	"hilctl/internal/run"
	"hilctl/internal/show/result"
	"hilctl/internal/testbed"
	"hilctl/internal/testkit"
)

const claim = "% of the best possible"

func prepare(t *testing.T, text string, o run.Options) (*run.Runner, string) {
	folder := t.TempDir()
	testkit.Write(t, folder, "log.csv", "SNR\n24\n20\n26\n")
	o.Virtual, o.Log, o.Record.Path = true, zap.NewNop(), filepath.Join(folder, "run.rec")
	return testkit.Must(run.Prepare(t.Context(), testkit.Must(testbed.Load(testkit.Write(t, folder, "t.yaml", text))), o)), o.Record.Path
}

func simulate(t *testing.T, text string, o run.Options) (*result.Run, string) {
	r, path := prepare(t, text, o)
	return testkit.Must(r.Run(t.Context())), path
}

func build(t *testing.T, path string) string {
	from := testkit.Must(record.Open(path))
	defer from.Close()
	from.Header.Policy = "of-another-program"
	return string(testkit.Must(Build(t.Context(), from, "run.rec")))
}

// certificateIn returns the words of a page's certificate.
func certificateIn(page string) string {
	_, cell, _ := strings.Cut(page, "<th>Certificate</th>")
	cell, _, _ = strings.Cut(cell, "</td>")
	return html.UnescapeString(regexp.MustCompile(`<[^>]*>`).ReplaceAllString(cell, ""))
}

func agree(t *testing.T, own *result.Run, path, words string) {
	t.Helper()
	got, want := certificateIn(build(t, path)), strings.Join(own.Certificate.Lines(), "")
	if got != want || !strings.Contains(got, words) {
		t.Errorf("the report says %q and the run %q, want %q in both", got, want, words)
	}
}

// The record's first link sent for 60% of each slot that it was granted, and its second for 3%.
func TestLinksAreShownWithTheirTrueAirtime(t *testing.T) {
	testkit.Contains(t, build(t, "../replay/testdata/v2.rec"), "<td>42%</td>", "<td>4.8uW</td><td>0.48%</td>")
}

func edited(from, to string) string { return strings.Replace(testkit.Testbed, from, to, 1) }

func TestTheCertificateIsTheRunsOwn(t *testing.T) {
	for name, c := range map[string]struct{ text, policy, words string }{
		"plain":            {testkit.Testbed, "", claim},
		"a reboot":         {testkit.Testbed + "faults: [{link: b, kind: reboot, at: 5s}]\n", "", claim},
		"a log, not here":  {edited("fading: rayleigh, snr: 24dB", "trace: log.csv, column: SNR, period: 1s"), "", claim},
		"a cell, alone":    {testkit.Testbed + "cell: {site: lab, name: n, cells: 2, neighbours: [s], shared: {max_avg_power: 200mW}}\n", "", claim},
		"slight noise":     {edited("snr: 24dB", "snr: 24dB, report_noise: 0.01dB"), "", inexact},
		"a broken promise": {testkit.Testbed, "max-rate", "was not met"},
		"an infeasible":    {edited("0.7Mbps", "7Mbps"), "", "none: "},
	} {
		t.Run(name, func(t *testing.T) {
			own, path := simulate(t, c.text, run.Options{Slots: 3000, Policy: c.policy})
			agree(t, own, path, c.words)
		})
	}
}

func TestTheCertificateKnowsWhatARunResumedWith(t *testing.T) {
	saved := filepath.Join(t.TempDir(), "state.json")
	text, _, _ := strings.Cut(testkit.Testbed, "links:")
	text += "links: [{name: a, sim: {fading: rayleigh, snr: 14dB NOISE}}]\n"
	simulate(t, strings.Replace(text, "NOISE", ", report_noise: 4dB", 1), run.Options{Slots: 2000, State: saved})
	own, path := simulate(t, strings.Replace(text, "NOISE", "", 1), run.Options{Slots: 50, State: saved})
	agree(t, own, path, inexact)
}

// A real radio does not say that its reports are wrong, so only what the loop learns can.
func TestTheErrorsOfReportsAreLearnedAsInTheRun(t *testing.T) {
	for _, name := range []string{"pdfw", "proportional-fair"} {
		own, path := simulate(t, edited("snr: 11dB", "snr: 11dB, report_bias: 3dB"), run.Options{Slots: 2000, Policy: name})
		from := testkit.Must(record.Open(path))
		defer from.Close()
		v := testkit.Must(newVerdicts(from))
		testkit.OK(t, from.Each(func(e *record.Entry) error { return v.take(e, from.Testbed) }))
		got, want := v.result().Links[2].Reports, own.Links[2].Reports
		if !reflect.DeepEqual(got, want) || name == "pdfw" && got == nil {
			t.Errorf("with %s the report learns an error of %v, and the run %v", name, got, want)
		}
	}
}

func TestTheCertificateStartsAgainAtAnEdit(t *testing.T) {
	testkit.Long(t)
	const slots = 4000
	r, path := prepare(t, testkit.Testbed, run.Options{})
	ctx, stop := context.WithCancel(t.Context())
	await := func(slot int64) {
		for r.Progress() < slot {
			time.Sleep(time.Millisecond)
		}
	}
	var editor sync.WaitGroup
	editor.Go(func() {
		defer stop()
		await(slots)
		if err := r.Edit(testbed.Edit{Weights: map[string]float64{"a": 2}}); err != nil {
			t.Error(err)
		}
		await(r.Progress() + slots)
	})
	own := testkit.Must(r.Run(ctx))
	editor.Wait()
	agree(t, own, path, "it leaves out the first")
}

func TestAPartOfARecordHasNoCertificate(t *testing.T) {
	_, path := simulate(t, testkit.Testbed, run.Options{Slots: 3000})
	data := testkit.Must(os.ReadFile(path))
	data[len(data)/2] ^= 0xff
	testkit.OK(t, os.WriteFile(path, data, 0o600))
	testkit.Contains(t, certificateIn(build(t, path)), "none: "+withGaps)

	_, path = simulate(t, testkit.Testbed, run.Options{Slots: 3000, Record: record.Options{Limit: 64_000}})
	testkit.Contains(t, certificateIn(build(t, path)), "none: "+withoutStart)
}

func TestACellWhoseShareMovedHasNoCertificate(t *testing.T) {
	c := certification{from: &record.Reader{Header: record.Header{Virtual: true}, Testbed: testkit.Must(testbed.Parse("t.yaml", []byte(testkit.Testbed)))}}
	c.take(&record.Entry{Kind: record.KindLimit})
	if got := c.certificate(nil).WhyNot; got != ofACell {
		t.Error(got)
	}
}

func TestThePageKeepsWordsWholeAndIsRecognised(t *testing.T) {
	_, path := simulate(t, edited("name: a", `name: "<b>dock-7"`), run.Options{Slots: 100})
	page := build(t, path)
	testkit.Contains(t, page, `<span class="whole">&lt;b&gt;dock-7</span>`)
	if breaks := regexp.MustCompile(`overflow-wrap|word-break|word-wrap|<b>`).FindString(page); breaks != "" {
		t.Errorf("the page has %s", breaks)
	}
	if head, _, _ := bytes.Cut([]byte(page), []byte("<style>")); !Kind(head, nil) {
		t.Error("the page is not known as a report")
	}
}
