package testbed

import (
	"fmt"
	"os"
	"reflect"
	"runtime"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"hilctl/control"
	"hilctl/internal/testkit"
	"hilctl/phy"
	"hilctl/sim"
)

func parse(text string) (*Testbed, error) { return Parse("t.yaml", []byte(text)) }

func with(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(testkit.Testbed) }

func TestVersion1(t *testing.T) {
	bed := testkit.Must(Load("testdata/v1.yaml"))
	var names []string
	for _, promise := range bed.Problem.Promises {
		names = append(names, fmt.Sprint(promise.Name, "=", promise.Limit))
	}
	want := "a.min_rate=300000 a.max_avg_power=5 a.max_duty=0.1 max_avg_power=35 pair.min_rate=1e+06 pair.max_avg_power=20 pair.max_duty=0.9 " +
		"ahead=0 drain=20 share.max_avg_power=30 share.max_duty=0.5"
	if got := strings.Join(names, " "); got != want || bed.Problem.Promises[8].Terms[1].Per != (control.Price{Duty: 50}) || bed.Realtime.Priority != 40 {
		t.Errorf("%s\n%+v", got, bed)
	}
	var snrs []phy.DB
	testkit.OK(t, sim.Truth(bed.Problem, testkit.Must(bed.Simulation(true)), 400, 1, func(snr []phy.DB) { snrs = append(snrs, snr[2]) }))
	if got := []phy.DB{snrs[0], snrs[100], snrs[299], snrs[300]}; !reflect.DeepEqual(got, []phy.DB{9.5, 12, 12, 6}) {
		t.Errorf("the trace plays as %v", got)
	}
}

func TestFilesFromAnySystemReadAlike(t *testing.T) {
	text := with("name: a", "name: Zürich", "10ms", "10000µs")
	want := testkit.Must(parse(text)).Problem
	for name, variant := range map[string]string{
		"BOM and CRLF": "\ufeff" + strings.ReplaceAll(text, "\n", "\r\n"), "CR": strings.ReplaceAll(text, "\n", "\r"),
		"UTF-16":       testkit.Must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)),
		"Windows-1252": testkit.Must(charmap.Windows1252.NewEncoder().String(text)),
		"spellings":    strings.NewReplacer("1Mbps", "1000 kbit/s", "0dBm, 10dBm", "1mW, 0.01W", "rayleigh", "Rayleigh").Replace(text),
		"anchors":      strings.NewReplacer("{fading: rayleigh, snr: 24dB}", "&a {fading: rayleigh, snr: 24dB}", "{fading: rayleigh, snr: 18dB}", "{<<: *a, snr: 18dB}").Replace(text),
	} {
		if bed, err := parse(variant); err != nil || !reflect.DeepEqual(bed.Problem, want) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestMistakesNameTheLineTheKeyAndTheCure(t *testing.T) {
	var all []string
	mistakes := [][4]string{
		{"slot: 10ms", "slot: 10", "t.yaml:2: slot", "unit"},
		{"1Mbps", "1MBps", "t.yaml:6: rates[0].rate", "bytes"},
		{"snr: 10dB", "snr: .nan", "t.yaml:7: rates[1].snr", "dB"},
		{"max_avg_power", "max_avg_pwer", "t.yaml:11: links[0].max_avg_pwer", "did you mean max_avg_power"},
		{"20%", "120%", "t.yaml:14: links[1].max_duty", "100%"},
		{"name: c", "name: a", "t.yaml:16: links[2].name", "line 10"},
		{"snr: 11dB", "snr: 11dB, snr: 9dB", "t.yaml:18: snr", "keep one"},
	}
	for _, m := range mistakes {
		_, err := parse(with(m[0], m[1]))
		testkit.Mentions(t, err, m[2], m[3])
		all = append(all, m[0], m[1])
	}
	if _, err := parse(with(all...)); strings.Count(err.Error(), "t.yaml:") != len(mistakes) {
		t.Errorf("want each mistake once:\n%v", err)
	}
	_, err := parse(with("version: 1", "version: 2\nnovelty: 1"))
	testkit.Mentions(t, err, "upgrade")
}

func TestLimitsAreRefusedInLittleMemory(t *testing.T) {
	laughs := "a0: &a0 [x, x, x, x, x, x, x, x, x, x]\n"
	for i := range 12 {
		laughs += fmt.Sprintf("a%d: &a%[1]d [%s]\n", i+1, strings.Repeat(fmt.Sprintf("*a%d, ", i), 10))
	}
	for words, text := range map[string]string{
		"alias": laughs, "nested": "a: " + strings.Repeat("[", 100_000), "deep": strings.Repeat("- ", 100_000) + "x", "longer than": strings.Repeat("x", 2<<20),
		"marks": "a:\n" + strings.Repeat("- 1\n", 1<<20), "keys": strings.Repeat("k: 1\n", 20_000), "larger than": strings.Repeat("#\n", 5<<20),
	} {
		var before, after runtime.MemStats
		path := testkit.Write(t, t.TempDir(), "t.yaml", text)
		runtime.ReadMemStats(&before)
		_, err := Load(path)
		runtime.ReadMemStats(&after)
		if testkit.Mentions(t, err, words); after.TotalAlloc-before.TotalAlloc > 200<<20 {
			t.Errorf("%s took %d MiB", words, (after.TotalAlloc-before.TotalAlloc)>>20)
		}
	}
}

func TestTheMostLinksLoad(t *testing.T) {
	text, _, _ := strings.Cut(testkit.Testbed, "  - name: a")
	var links strings.Builder
	for i := range 4096 {
		fmt.Fprintf(&links, "  - name: l%d\n    min_rate: 1kbps\n    sim: {fading: rayleigh, snr: 20dB}\n", i)
	}
	testkit.Must(parse(text + links.String()))
	_, err := parse(text + links.String() + "  - {name: more, sim: {snr: 1dB}}\n")
	testkit.Mentions(t, err, "4096")
}

func FuzzParse(f *testing.F) {
	f.Add(testkit.Must(os.ReadFile("testdata/v1.yaml")))
	f.Add([]byte(testkit.Testbed))
	f.Add([]byte(with("max_duty: 20%", "max_duty: {limit: 20%, window: 1s}\n    max_gap: none\n    max_loss: 5%\n    rates: [slow]\n    powers: [10dBm]", "24dB", "24dB, reports: heard")))
	f.Add([]byte("version: 1\nslot: &s 1ms\nbudget: *s\nrates: {table: lora, bandwidth: 125kHz}\npowers: 0dBm\nlinks:\n- name: |-\n   a\n  sim: {<<: {snr: !!str 1dB}}"))
	f.Fuzz(func(t *testing.T, data []byte) {
		// The fuzzer must not make the loader read this machine's files.
		if strings.Contains(strings.ToLower(string(data)), "file") {
			t.Skip()
		}
		bed, err := Parse("t.yaml", data)
		if err != nil {
			return
		}
		if again, err := Parse("t.yaml", bed.Text()); err != nil || !reflect.DeepEqual(again.Problem, bed.Problem) {
			t.Errorf("it changes when written and read again: %v\n%s", err, bed.Text())
		}
	})
}

func TestWhatALinkAsksIsReadAndEdited(t *testing.T) {
	bed := testkit.Must(parse(with("max_duty: 20%", "max_duty: {limit: 20%, window: 1h}\n    max_gap: none\n    max_loss: 5%\n    rates: [Slow, fast]\n    powers: 10mW")))
	want := control.Link{Name: "b", Utility: control.Log{}, Weight: 1, BarredRates: 0b010, BarredPowers: 0b101, MaxLoss: 0.05, MaxGap: control.NoMaxGap}
	if bed.Problem.Links[1] != want || bed.Problem.Promises[1].Window != time.Hour {
		t.Errorf("%+v", bed.Problem)
	}
	edited := testkit.Must(bed.Edited(Edit{Promises: map[string]*string{
		"b.max_duty": new("10%"), "b.max_gap": new("1s"), "b.max_loss": nil, "c.min_rate": new("{limit: 1Mbps, window: 2s}"),
	}})).Problem
	if duty, floor := edited.Promises[1], edited.Promises[2]; duty.Limit != 0.1 || duty.Window != time.Hour || floor.Window != 2*time.Second ||
		edited.Links[1].MaxGap != time.Second || edited.Links[1].MaxLoss != 0 {
		t.Errorf("%+v", edited)
	}
	for text, words := range map[string]string{
		"max_duty: {limit: 1%, window: 500ms}": "t.yaml:14: links[1].max_duty: one grant",
		"max_duty: {window: 1h}":               "max_duty.limit: missing",
		"max_duty: {limit: 1%, windw: 1h}":     "window",
		"max_delay: 50ms":                      "give its sim some traffic",
		"max_gap: 1ms":                         "give 10ms to",
		"rates: [medium]":                      "links[1].rates[0]",
		"max_duty: 1% per 1h":                  "window: 1h}",
		"window: 1h":                           "goes with its limit",
		"max_gap: off":                         "or none",
		"max_loss: {limit: 1%}":                "takes no window",
		"rates: []":                            "the list is empty",
		"powers: [5dBm]":                       "not among the powers",
	} {
		_, err := parse(with("max_duty: 20%", text))
		testkit.Mentions(t, err, words)
	}
}
