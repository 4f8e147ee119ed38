package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"hilctl/internal/testkit"
)

func logPath(name string) string { return testkit.Path("cmd/hilctl/testdata/logs/" + name) }

type traced struct {
	Samples int
	Mean    float64
	Series  []struct {
		Column  string
		Where   map[string]string
		Samples int
	}
}

// Each log of testdata/logs was once misread or refused. expected.json gives its right result.
func TestLogsOfOtherToolsGiveTheirRightResults(t *testing.T) {
	t.Parallel()
	var cases map[string]struct {
		Command string
		Samples int
		Mean    float64
	}
	testkit.OK(t, json.Unmarshal(testkit.Must(os.ReadFile(logPath("expected.json"))), &cases))
	refusals := map[string]string{"rounded-time-a.csv": "Give a period", "mahimahi-a.txt": "only rise", "ambiguous-message-a.csv": `"avg_sinr", "min_sinr", "max_sinr"`}
	l := newLab(t)
	l.folder, l.env = logPath(""), []string{"PATH=" + filepath.Dir(binary)}
	for name, c := range cases {
		p := l.startProgram("/bin/sh", "-c", c.Command)
		if words, refused := refusals[name]; refused {
			p.ends(2, words)
		} else if got := decoded[traced](p); got.Samples != c.Samples {
			t.Errorf("%s has %d samples, want %d", name, got.Samples, c.Samples)
		} else {
			testkit.Near(t, name+"'s mean", got.Mean, c.Mean, 0.0001)
		}
	}
}

func TestTraceWithNoFlagsListsLinksAndSeries(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	listed := l.start("trace", logPath("oai-console-a.log")).ends(0, "OpenAirInterface", "UE=1a2b", "UE=3c4d", "RSRP")
	// The command that it offers works as it stands.
	l.env = []string{"PATH=" + filepath.Dir(binary)}
	l.startProgram("/bin/sh", "-c", listed.says(`(hilctl trace .*)`)).ends(0, "mean 19.61", "1.28s")
	l.start("trace", logPath("ambiguous-message-a.csv")).ends(0, "avg_sinr", "max_sinr")
	if s := decoded[traced](l.start("trace", logPath("json-lines-a.ndjson.gz"), "--json")).Series; len(s) != 4 || s[0].Where["gatewayID"] != "aa01" || s[0].Samples != 20 {
		t.Errorf("%+v", s)
	}
	l.env = nil
	l.startProgram("/bin/sh", "-c", `printf 'snr\n1\n2\n' | "$0" trace /dev/stdin`, binary).ends(0, "mean 1.5")
}

func TestInitMakesATestbedOfALogsLinks(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	l := newLab(t)
	l.write("odd: #name.csv", "ue,sinr\n0e12,12\n\"a: {b}\",22\n0e12,13\n\"a: {b}\",21\n")
	l.write("wide.csv", "slot,l0,l1\n100,20,-3\n200,21,-4\n300,22,1\n")
	testkit.OK(t, os.Mkdir(l.path("beds"), 0o755))
	for log, names := range map[string][]string{
		logPath("oai-console-a.log"): {"UE-1a2b", "UE-3c4d"}, logPath("json-lines-a.ndjson.gz"): {"gatewayID-aa01", "gatewayID-bb02"},
		logPath("mixed-links-a.txt"): {"rnti-3", "rnti-4"}, logPath("rounded-time-a.csv"): {"snr"}, logPath("sentinel-a.txt"): {"pusch"},
		"odd: #name.csv": {"ue-0e12", "a-b"}, "wide.csv": {"l0", "l1"},
	} {
		l.start("init", "beds/t.yaml", "--from", log, "--force").ends(0, "hilctl compare beds/t.yaml")
		var got []string
		s := decoded[summary](l.start("sim", "beds/t.yaml", "--slots=500", "--json"))
		for _, link := range s.Links {
			got = append(got, link.Name)
		}
		if !slices.Equal(got, names) || s.Score == 0 {
			t.Errorf("%s gives the links %q, and the score %v", log, got, s.Score)
		}
	}
	l.start("compare", "beds/t.yaml", "--slots=200", "--seeds=1").ends(0, "pdfw")
	l.start("init", "--from", logPath("ambiguous-message-a.csv")).ends(2, "--column", "avg_sinr")
	l.start("init", "-", "--from", logPath("ambiguous-message-a.csv"), "--column=avg_sinr", "--time=time", "--time-unit=s").ends(0, "time_unit: s")
	l.start("init", "wide.csv", "--from", "wide.csv", "--force").ends(2, "wide.csv")
	l.start("init", "-", "--from", logPath("oai-console-a.log")).says(`INFO.*this is a log of`)
	l.start("init", "-", "--from", "wide.csv").says(`WARN.*under 10 samples`)
	l.start("init", "--column=snr").ends(2, "--from")
}

func TestEveryCommandThatPlaysALogShowsItsNotes(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	l := newLab(t)
	head, _, _ := strings.Cut(testkit.Testbed, "  - name")
	l.write("t.yaml", head+"  - {name: a, sim: {trace: "+logPath("scope-zero-a.csv")+"}}\n  - {name: b, sim: {trace: "+logPath("mixed-links-a.txt")+"}}\n")
	for _, command := range []string{"sim", "run", "check", "compare", "optimum"} {
		notes := decoded[struct{ Notes []string }](l.start(command, "t.yaml", "--slots=20", "--json")).Notes
		testkit.Contains(t, strings.Join(notes, "\n"), "a log of SCOPE", "36 zeros", "several links")
	}
}
