package main

import (
	"encoding/csv"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"hilctl/internal/testkit"
)

func TestANewUsersFirstSteps(t *testing.T) {
	testkit.Long(t)
	l := newLab(t)
	l.start("init").ends(0, "testbed.yaml")
	l.start("init").ends(2, "--force")
	l.start("check", "testbed.yaml").ends(0, "can all be kept")
	l.start("sim", "testbed.yaml", "--strict").ends(0, "4 of 4 met", "of the best possible")
	l.start("optimum", "testbed.yaml").ends(0, "SHADOW PRICE", "no scheduler can exceed")
	l.start("compare", "testbed.yaml", "--seeds", "2", "--slots", "4000", "--csv", "c.csv", "--plot", "c.svg").ends(0, "srsran-style-qos", "±")
	l.start("converge", "testbed.yaml", "--seeds", "2", "--slots", "100", "--horizons", "100,400", "--plot", "v.svg").ends(0, "Corollary 3.1", "Corollary 4.4")
	l.start("calibrate", "testbed.yaml", "--out", "rates.yaml").ends(0, "qpsk-1/2")
	l.start("bench", "testbed.yaml", "--each", "50ms").ends(0, "shortest slot")
	l.start("version").ends(0, "wire protocol 1")
	l.start("completion", "bash").ends(0, "complete")
	l.start("manual").ends(0, ".SS hilctl cells run")
	testkit.Contains(t, l.read("c.csv")+l.read("c.svg")+l.read("v.svg")+l.read("rates.yaml"), "\noptimum,", "% of the optimum", "Horizon T (slots)", "rate: 500000bps")
}

func TestSimIsReproducibleAndItsLogAddsUp(t *testing.T) {
	l := newLab(t)
	l.write("t.yaml", strings.Replace(testkit.Testbed, "name: a", `name: '=a,"1"'`, 1))
	s := decoded[summary](l.start("sim", "t.yaml", "--slots", "5000", "--json", "--log", "first.csv", "--record", "run.rec"))
	l.start("sim", "t.yaml", "--slots", "5000", "--log", "again.csv").ends(0)
	l.start("export", "run.rec", "--out", "exported.csv").ends(0)
	log := l.read("first.csv")
	if log != l.read("again.csv") || log != l.read("exported.csv") || !strings.HasPrefix(log, "slot,link,channel,snr_db,rate,power_dbm,delivered_bps") {
		t.Errorf("the logs differ, or start wrongly: %.80s", log)
	}
	delivered := 0.0
	for _, row := range testkit.Must(csv.NewReader(strings.NewReader(log)).ReadAll()) {
		if row[1] == `'=a,"1"` {
			delivered += testkit.Must(strconv.ParseFloat(row[6], 64))
		}
	}
	if testkit.Near(t, "the log's rate", delivered/5000, s.Links[0].Rate, 1); s.Promises[2].Name != "c.min_rate" || s.Promises[2].Limit != 7e5 || s.Timing.Decide.Max == 0 {
		t.Errorf("%+v", s)
	}
}

func TestExitStatuses(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	l.write("typo.yaml", strings.Replace(testkit.Testbed, "min_rate", "min_rte", 1))
	l.write("greedy.yaml", strings.Replace(testkit.Testbed, "0.7Mbps", "3Mbps", 1))
	l.write("gone.yaml", testkit.Testbed+"    radio: serial://"+l.path("gone")+"\n")
	l.write("slow.yaml", testkit.Testbed+"    radio: serial://"+l.path("gone")+"?baud=9600\n")
	l.start("sim", "t.yaml", "--slots", "10", "--record", "kept.rec").ends(0)
	kept := l.read("kept.rec")
	for command, want := range map[string]string{
		"run typo.yaml": "2 typo.yaml:17: links[2].min_rte", "sim none.yaml": "2 hilctl init", "run gone.yaml": "2 is missing", "check slow.yaml": "2 baud",
		"sim t.yaml --slots 0": "2 --slots", "sim t.yaml --policy best": "2 pdfw", "sim t.yaml --set v=1": "2 no settings", "sim": "2 one testbed file", "smi": "2 sim",
		"sim t.yaml --log t.yaml": "2 destroy", "sim t.yaml --record kept.rec": "2 --force", "sim t.yaml --log kept.rec": "2 lost", "report kept.rec --out kept.rec": "2 lost",
		"sim t.yaml --record x --state x": "2 two outputs", "sim t.yaml --listen http": "2 no address", "sim t.yaml --record x --record-limit 5": "2 unit",
		"replay t.yaml": "2 record", "compare t.yaml --plot c.gif": "2 .svg", "emulate t.yaml --write typo.yaml": "2 would be lost", "trace t.yaml": "2 t.yaml",
		"cells run t.yaml --serve 0": "2 names no cell", "cells serve 0.0.0.0:0": "2 --nats-token-file", "cells run t.yaml": "2 --nats",
		"check greedy.yaml": "3 c.min_rate", "optimum greedy.yaml --json": "3 most that could be promised is 1.", "sim greedy.yaml --strict": "3 infeasible", "sim greedy.yaml": "0 infeasible",
	} {
		l.start(strings.Fields(command)...).ends(int(want[0]-'0'), want[2:])
	}
	if l.read("kept.rec") != kept || l.read("t.yaml") != testkit.Testbed {
		t.Error("a refused command changed a file")
	}
}

func TestTraceShowsWhatItUnderstood(t *testing.T) {
	l := newLab(t)
	l.write("log.csv", "Time;SNR (dB)\n10:00:00;1,5\n10:00:01;-\n10:00:02;4,5\n")
	type statistics struct{ Samples, Missing, Min, Mean, Max float64 }
	if got := decoded[statistics](l.start("trace", "log.csv", "--column", "snr", "--json")); got != (statistics{2, 1, 1.5, 3, 4.5}) {
		t.Errorf("%+v", got)
	}
	l.start("trace", "log.csv", "--time", "Time").ends(0, "semicolon", "1s, over 3s", "4.5 |  *")
}

func TestRecordsServeEveryCommand(t *testing.T) {
	l := newLab(t)
	l.write("t.yaml", strings.Replace(testkit.Testbed, "name: a", `name: "<script>x</script>"`, 1)+"faults: [{link: b, kind: reboot, at: 5s}]\n")
	s := decoded[summary](l.start("sim", "t.yaml", "--slots", "5000", "--record", "run.rec", "--json"))
	if r := decoded[replayed](l.start("replay", "run.rec", "--json")); r != (replayed{5000, 0}) {
		t.Errorf("%+v", r)
	}
	l.start("replay", "run.rec", "--policy", "max-rate").ends(0, "with policy max-rate", "decided otherwise")
	if best := decoded[struct{ Score, Bound float64 }](l.start("optimum", "run.rec", "--json")); s.Score > best.Bound || s.Score < 0.98*best.Score {
		t.Errorf("the run scored %v, and the optimum is %+v", s.Score, best)
	}
	l.start("report", "run.rec", "--out", "run.html").ends(0)
	page := l.read("run.html")
	if testkit.Contains(t, page, "<svg", "has restarted", "&lt;script&gt;"); strings.Contains(page, "<script") || strings.Contains(page, `src="http`) {
		t.Error("the report holds a script, or needs the network")
	}
	for _, table := range []string{"grants", "reports", "slots", "prices", "events"} {
		l.start("export", "run.rec", "--table", table, "--out", table+".csv").ends(0)
	}
	t.Run("pandas", func(t *testing.T) {
		testkit.Long(t)
		pandas := exec.Command(testkit.Python(t, "pandas", "python3-pandas"), "-c", `import pandas
for table, column in dict(grants="delivered_bps", reports="snr_db", slots="decide_us", prices="price", events="slot").items():
    frame = pandas.read_csv(table + ".csv")
    print(table, len(frame) > 0 and frame[column].dtype.kind in "fi")`)
		if pandas.Dir = l.folder; strings.Count(testkit.Output(t, pandas), "True") != 5 {
			t.Error("pandas does not read every table's numbers")
		}
	})
}

// The files in testdata were written by the first release, and must open in every later one.
func TestVersion1Files(t *testing.T) {
	l := newLab(t)
	for _, name := range []string{"v1.rec", "v1.state.json", "v1.yaml", "v1.rates.yaml"} {
		l.write(name, string(testkit.Must(os.ReadFile("testdata/"+name))))
	}
	if got := l.start("export", "v1.rec").ends(0).stdout.String(); got != string(testkit.Must(os.ReadFile("testdata/v1.csv"))) {
		t.Errorf("the record's grants read as\n%.300s", got)
	}
	l.start("report", "v1.rec").ends(0)
	l.start("sim", "v1.yaml", "--state", "v1.state.json", "--slots", "10").ends(0, "resuming from saved state")
}
