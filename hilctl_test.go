package hilctl_test

import (
	"cmp"
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"strings"
	"testing"

	"hilctl"
	"hilctl/control"
	"hilctl/control/policy"
	"hilctl/internal/testkit"
	"hilctl/sim"
)

// only serves one link, which its setting names.
type only struct {
	oracle  control.Oracle
	prices  []control.Price
	illegal bool
}

func (p only) Decide(slot *control.Slot, out *control.Decision) {
	p.oracle.Solve(slot, p.prices, out)
	if p.illegal && slot.Index == 100 {
		out.Grants = append(out.Grants[:0], control.Grant{Power: 99})
	}
}

func (only) Learn([]control.Booking) {}

func newOnly(p *control.Problem, o policy.Options) (control.Policy, error) {
	prices := make([]control.Price, len(p.Links))
	for i, link := range p.Links {
		if link.Name == cmp.Or(o.Settings["link"], "a") {
			prices[i].Rate = 1
			return only{o.Oracle, prices, o.Settings["illegal"] != ""}, nil
		}
	}
	return nil, errors.New("no such link")
}

// nameVariable makes the test's own program hilctl: plain if it is empty, and otherwise with a policy of that name.
const nameVariable = "HILCTL_TEST_POLICY"

func TestMain(m *testing.M) {
	switch name, isProgram := os.LookupEnv(nameVariable); {
	case !isProgram:
		os.Exit(m.Run())
	case name == "":
		hilctl.Main()
	default:
		hilctl.Main(hilctl.WithPolicy(name, newOnly))
	}
}

// lab runs commands in a folder that holds t.yaml, and mine.yaml, which names the policy.
type lab struct {
	*testing.T
	folder string
}

func newLab(t *testing.T) lab {
	l := lab{t, t.TempDir()}
	testkit.Write(t, l.folder, "t.yaml", testkit.Testbed)
	testkit.Write(t, l.folder, "mine.yaml", testkit.Testbed+"policy: mine\nsettings: {link: b}\n")
	return l
}

func (l lab) run(policyName, command string, status int, words ...string) string {
	l.Helper()
	var errs strings.Builder
	cmd := exec.Command(testkit.Must(os.Executable()), strings.Fields(command)...)
	cmd.Dir, cmd.Env, cmd.Stderr = l.folder, append(os.Environ(), nameVariable+"="+policyName), &errs
	out, _ := cmd.Output() // the status tells
	if cmd.ProcessState.ExitCode() != status {
		l.Fatalf("%s: %v, want %d\n%s%s", command, cmd.ProcessState, status, out, &errs)
	}
	testkit.Contains(l, string(out)+errs.String(), words...)
	return string(out)
}

type result struct {
	Policy string
	Score  float64
	Links  []struct {
		Rate float64 `json:"rate_bps"`
	}
}

func (l lab) result(policyName, command string) (r result) {
	l.Helper()
	testkit.OK(l, json.Unmarshal([]byte(l.run(policyName, command+" --json", 0)), &r))
	return r
}

func TestAPolicyOfOnesOwnHasEveryCommand(t *testing.T) {
	l := newLab(t)
	for command, served := range map[string]int{
		"sim t.yaml --slots 200 --policy Mine": 0, "sim t.yaml --slots 200 --policy mine --set link=c": 2, "sim mine.yaml --slots 200 --record r.rec": 1,
	} {
		r := l.result("mine", command)
		for i, link := range r.Links {
			if r.Policy != "mine" || (link.Rate > 0) != (i == served) {
				t.Errorf("%s: %+v", command, r)
			}
		}
	}
	l.run("mine", "run mine.yaml --slots 5 --state s.json", 0, "with policy mine")
	l.run("mine", "check mine.yaml --slots 200", 0, "valid")
	l.run("mine", "bench mine.yaml --each 1ms", 0, "SLOT")
	l.run("mine", "compare t.yaml --slots 200 --seeds 2 --policies pdfw,mine", 0, "\nmine ", "\npdfw ")
	l.run("mine", "compare t.yaml --slots 100 --seeds 1", 0, "\nmine ", "\nround-robin ")
	l.run("mine", "replay r.rec --json", 0, `"mismatches": 0`, `"slots": 200`)
	l.run("mine", "replay r.rec --set link=a", 0, "with policy mine", "decided otherwise")
	l.run("mine", "sim mine.yaml --set link=z", 2, "policy mine: no such link")
}

func TestPlainHilctlReadsItsRecordsAndSaysWhatItLacks(t *testing.T) {
	l := newLab(t)
	l.run("mine", "sim mine.yaml --slots 200 --record r.rec --log log.csv", 0)
	l.run("", "report r.rec", 0)
	l.run("", "export r.rec", 0, string(testkit.Must(os.ReadFile(l.folder+"/log.csv"))))
	l.run("", "optimum r.rec", 0, "Bound")
	if prices := l.run("", "export r.rec --table prices", 0); strings.Count(prices, "\n") != 1 {
		t.Error("a policy with no prices has some:", prices)
	}
	l.run("", "replay r.rec --policy pdfw", 0, "with policy pdfw")
	l.run("", "sim mine.yaml --slots 10 --policy pdfw", 0)
	l.run("", "replay r.rec", 2, `the policy "mine", which this program lacks`)
	l.run("", "compare t.yaml --policies pdfw,mine", 2, "mine")
	for _, command := range []string{"sim", "run", "check", "bench"} {
		l.run("", command+" mine.yaml", 2, "mine.yaml:19: policy", "pdfw")
	}
}

func TestAWhatIfJudgesNoDelay(t *testing.T) {
	l := newLab(t)
	testkit.Write(t, l.folder, "voice.yaml", testkit.Testbed+"  - {name: v, max_delay: 100ms, sim: {snr: 20dB, traffic: {kind: constant, rate: 10kbps}}}\n")
	l.run("", "sim voice.yaml --slots 2000 --record r.rec", 0, "4 of 4 met")
	l.run("", "replay r.rec --policy pdfw", 0, "3 of 3 met", "v.max_delay")
	if table := l.run("", "compare voice.yaml --slots 500 --seeds 1 --policies pdfw", 0, "3 of 3"); strings.Contains(table, "OF OPTIMUM") {
		t.Error("it shows a share of an optimum that ignores the traffic:\n", table)
	}
}

func TestARecordSaysThatItsRunFailed(t *testing.T) {
	l := newLab(t)
	l.run("mine", "sim t.yaml --policy mine --set illegal=yes --record r.rec", 1, "a power that does not exist")
	l.run("", "report r.rec", 0)
	testkit.Contains(t, string(testkit.Must(os.ReadFile(l.folder+"/r.rec.html"))), "illegal", "none: the run failed")
}

func TestANameThatCannotServeIsRefused(t *testing.T) {
	l := newLab(t)
	for name, why := range map[string]string{"PDFW": "taken", "optimum": "taken", "a,b": "cannot name", "=sum": "cannot name"} {
		l.run(name, "version", 2, why)
	}
}

func TestLoadGivesWhatSimRuns(t *testing.T) {
	l := newLab(t)
	problem, links, err := hilctl.Load(l.folder + "/mine.yaml")
	testkit.OK(t, err)
	if link := problem.Links[0]; link.Weight != 1 || link.Utility != (control.Log{}) {
		t.Errorf("%+v lacks its defaults", link)
	}
	summary := testkit.Must(sim.Run(problem, links, testkit.Must(policy.New(policy.Default, problem, policy.Options{})), 1000, 7))
	testkit.Near(t, "the score", summary.Score, l.result("", "sim t.yaml --slots 1000 --seed 7").Score, 0)
	_, _, err = hilctl.Load(testkit.Write(t, l.folder, "bad.yaml", strings.Replace(testkit.Testbed, "    sim: {fading: rayleigh, snr: 11dB}\n", "", 1)))
	testkit.Mentions(t, err, "bad.yaml:16", "sim")
}

func TestEveryTableFitsEightyColumns(t *testing.T) {
	testkit.Long(t)
	l := newLab(t)
	testkit.Write(t, l.folder, "log.csv", "time,snr,"+strings.Repeat("another_column,", 12)+"last\n0,10"+strings.Repeat(",0", 13)+"\n1,20"+strings.Repeat(",0", 13)+"\n")
	testkit.Write(t, l.folder, "wide.yaml", strings.NewReplacer("name: a", "name: rooftop-north-to-the-basement-uplink", "20%", "{limit: 20%, window: 10s}", "0.7Mbps", "3Mbps",
		"snr: 24dB", "snr: 24dB, report_bias: 3dB, traffic: {kind: poisson, rate: 100kbps}").Replace(testkit.Testbed))
	testkit.Write(t, l.folder, "wired.yaml", testkit.Testbed+"    radio: serial:///dev/serial/by-id/usb-Silicon_Labs_CP2102N_USB_to_UART_Bridge_Controller_0123456789abcdef0123456789abcdef-if00-port0?baud=921600\n")
	for command, status := range map[string]int{
		"sim wide.yaml --slots 3000 --random-faults 9": 0, "sim t.yaml --slots 300 --record r.rec --force": 0, "check wide.yaml --slots 300": 3, "check wired.yaml --slots 300": 0,
		"optimum t.yaml --slots 300": 0, "compare wide.yaml --slots 100 --seeds 2": 0, "converge t.yaml --seeds 2 --slots 30 --horizons 20,40": 0,
		"calibrate t.yaml": 0, "trace log.csv --column snr": 0, "probe": 0,
	} {
		for line := range strings.Lines(l.run("", command, status)) {
			if len([]rune(line)) > 80+len("\n") {
				t.Errorf("%s prints %q", command, line)
			}
		}
	}
}
