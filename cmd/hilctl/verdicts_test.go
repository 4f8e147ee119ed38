package main

import (
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"hilctl/internal/testkit"
)

type verdict struct {
	Feasible     *bool
	Score, Bound float64
	Shortfalls   []struct{ Name string }
}

func TestFiveHundredLinksAreFoundFeasibleAndBounded(t *testing.T) {
	testkit.Soak(t)
	file := testkit.Shared(t, "faults/testbeds/false-infeasible.yaml")
	l := newLab(t)
	l.start("check", file).ends(0, "625, which can all be kept")
	// The time is lifted so that a busy machine gives the same result. The search ends by itself.
	if v := decoded[verdict](l.start("optimum", file, "--json", "--timeout", "10min")); v.Feasible == nil || !*v.Feasible || v.Score < 0.99*v.Bound || v.Score > v.Bound {
		t.Errorf("%+v", v)
	}
}

func TestWithoutProofAPromiseIsUnknown(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	l := newLab(t)
	l.write("tight.yaml", strings.Replace(testkit.Testbed, "0.7Mbps", "1.27Mbps", 1))
	l.start("check", "tight.yaml").ends(0, "can all be kept")
	l.start("optimum", "tight.yaml", "--timeout", "1us").ends(0, "is unknown")
	if v := decoded[verdict](l.start("optimum", "tight.yaml", "--timeout", "1us", "--json")); v.Feasible != nil || len(v.Shortfalls) > 0 {
		t.Errorf("%+v", v)
	}
	offered := func(rate string) string {
		return strings.NewReplacer("0.7Mbps", "3Mbps", "snr: 11dB", "snr: 11dB, traffic: {kind: constant, rate: "+rate+"}").Replace(testkit.Testbed)
	}
	l.write("light.yaml", offered("10kbps"))
	l.write("heavy.yaml", offered("4Mbps"))
	l.start("sim", "light.yaml", "--strict").ends(0)
	for _, command := range []string{"check", "optimum"} {
		l.start(command, "light.yaml").ends(0, "is unknown")
		l.start(command, "heavy.yaml").ends(3, "c.min_rate cannot be kept")
	}
}

func TestCertificatesAreFiniteOrSayWhyNot(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	l := newLab(t)
	for _, name := range []string{"nan-certificate", "duty-silence"} {
		t.Run(name, func(t *testing.T) {
			newLab(t).start("sim", testkit.Shared(t, "faults/testbeds/"+name+".yaml")).ends(0).says(`Certificate +at least 9[5-9]\.\d% of the best possible`)
		})
	}
	l.write("window.yaml", strings.Replace(testkit.Testbed, "20%", "{limit: 20%, window: 10s}", 1))
	l.start("sim", "window.yaml", "--slots", "100000").ends(0, "it leaves out the first ", "it leaves out the cost of keeping the window of b.max_duty")
	l.write("dead.yaml", strings.Replace(testkit.Testbed, "24dB", "-40dB", 1))
	l.start("sim", "dead.yaml", "--slots", "2000").ends(0, "none: link a delivered nothing")
	l.write("away.yaml", testkit.Testbed+"faults: [{link: a, kind: freeze, at: 1s}]\n")
	l.start("sim", "away.yaml", "--slots", "2000").ends(0, "none: over a tenth of the reports did not come")
	l.write("absent.yaml", testkit.Testbed+"    radio: serial://"+l.path("gone")+"\n")
	l.start("run", "absent.yaml", "--slots", "10", "--allow-missing").ends(1, "none: the run failed")
	l.write("gap.yaml", strings.Replace(testkit.Testbed, "max_duty: 20%", "max_duty: 20%\n    max_gap: 20ms", 1))
	l.start("sim", "gap.yaml", "--slots", "2000").ends(0, "none: b.max_gap was not met")
	l.write("fade.yaml", strings.Replace(testkit.Testbed, "snr: 11dB", "snr: 24dB, shifts: [{at: 100, by: -60dB}, {at: 3000, by: 60dB}]", 1))
	l.start("sim", "fade.yaml").ends(0, "on the channel of the latest slots", "3 of 3 met", "Certificate   at least")
	l.start("sim", "t.yaml", "--policy", "pdfw-paper", "--slots", "100").ends(0, "was not met")
}

// BenchmarkPlanner gives the processor time of a testbed whose floors cannot be kept, over that of a twin whose floors can.
func BenchmarkPlanner(b *testing.B) {
	text := string(testkit.Must(os.ReadFile(testkit.Shared(b, "faults/testbeds/slow-planner.yaml"))))
	took := func(text string) time.Duration {
		cmd := exec.Command(binary, "sim", testkit.Write(b, b.TempDir(), "t.yaml", text))
		testkit.Output(b, cmd)
		return cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()
	}
	var infeasible, twin time.Duration
	for b.Loop() {
		infeasible, twin = infeasible+took(text), twin+took(strings.ReplaceAll(text, "0.05000Mbps", "0.01Mbps"))
	}
	b.ReportMetric(float64(infeasible)/float64(twin), "times-the-twin")
}
