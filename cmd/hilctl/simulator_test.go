//go:build unix

package main

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"hilctl/internal/testkit"
)

// simulatorLab holds the testbed and the simulator that the manual prints.
func simulatorLab(t *testing.T) *lab {
	testkit.Tool(t, "python3", "python3")
	l, manual := newLab(t), string(testkit.Must(os.ReadFile(testkit.Path("docs/simulators.md"))))
	for name, language := range map[string]string{"two.yaml": "yaml", "steady.py": "python"} {
		l.write(name, regexp.MustCompile("(?s)```" + language + "\n(.*?)```").FindStringSubmatch(manual)[1])
	}
	return l
}

func TestTheManualsSimulatorGivesTheOptimumAndItsRecordReplays(t *testing.T) {
	const slots = 10_000
	l := simulatorLab(t)
	run := decoded[summary](l.start("sim", "two.yaml", "--simulator", "python3 steady.py", "--slots", "10000", "--record", "r.rec", "--json"))
	// The far link's floor takes three quarters of the slots at 1 Mbps, and leaves a quarter at 4 Mbps.
	testkit.Near(t, "the near link's rate", run.Links[0].Rate, 1e6, 0.03e6)
	testkit.Near(t, "the far link's rate", run.Links[1].Rate, 0.75e6, 0.0075e6)
	testkit.OK(t, os.Remove(l.path("steady.py")))
	if again := decoded[replayed](l.start("replay", "r.rec", "--json")); again != (replayed{Slots: slots}) {
		t.Errorf("the replay gave %+v", again)
	}
}

func TestABusyLinkGetsNoGrant(t *testing.T) {
	l := simulatorLab(t)
	l.write("busy.py", strings.NewReplacer("[slot, 0, 6]", "[slot, 0, 7]", "*receipt]", "*receipt, slot % 4 > 0]").Replace(l.read("steady.py")))
	run := decoded[summary](l.start("sim", "two.yaml", "--simulator", "python3 busy.py", "--slots", "400", "--json"))
	testkit.Near(t, "the links' duty", run.Links[0].Duty+run.Links[1].Duty, 0.25, 1e-9)
}

func TestASimulatorMayStartHilctl(t *testing.T) {
	l := simulatorLab(t)
	l.write("parent.py", `import subprocess, sys
child = subprocess.Popen([sys.argv[1], "sim", "two.yaml", "--simulator", "-", "--slots", "300"], stdin=-1, stdout=-1, text=True)
sys.stdin, sys.stdout = child.stdout, child.stdin
`+l.read("steady.py")+`    elif kind == 4:
        print(payload.decode(), file=sys.__stdout__)
sys.exit(child.wait())
`)
	if run := decoded[summary](l.startProgram("python3", "parent.py", binary)); run.Slots != 300 || run.Score == 0 {
		t.Errorf("the parent was given %+v", run)
	}
}

func TestASimulatorsFailureStillLeavesASummaryAndARecord(t *testing.T) {
	l := simulatorLab(t)
	l.write("dies.py", l.read("steady.py")+"        if slot == 49:\n            sys.exit(5)\n")
	l.start("sim", "two.yaml", "--simulator", "python3 dies.py", "--record", "r.rec").ends(1, "failed in slot 50", "exit status 5", "near", "Score")
	if again := decoded[replayed](l.start("replay", "r.rec", "--json")); again != (replayed{Slots: 51}) {
		t.Errorf("the replay gave %+v", again)
	}
}

func TestMistakesWithASimulator(t *testing.T) {
	l := simulatorLab(t)
	l.start("sim", "two.yaml").ends(2, "two.yaml:8", "--simulator")
	l.start("run", "two.yaml").ends(2, "two.yaml:8", "--simulator")
	l.start("sim", "two.yaml", "--simulator", " ").ends(2, "give the command")
	l.start("sim", "two.yaml", "--simulator", "true").ends(2, "did not start", "greeting")
	l.start("sim", "two.yaml", "--simulator", "python3 steady.py", "--random-faults", "1").ends(2, "leave out --random-faults")
	l.start("sim", "t.yaml", "--simulator", "python3 steady.py").ends(1, "sim keys do not apply", "testbed's 3 links")
	l.start("check", "two.yaml").ends(0)
}

func TestOnlyAnOutsideSimulatorMayRepeatFrames(t *testing.T) {
	l := simulatorLab(t)
	repeating := strings.Replace(l.read("two.yaml"), "snr: 15dB", "snr: 15dB, repeats: 3", 1)
	l.write("outside.yaml", repeating)
	l.start("check", "outside.yaml").ends(0)
	l.write("own.yaml", strings.Replace(repeating, "sim: outside", "sim: {snr: 20dB}", 1))
	l.start("sim", "own.yaml").ends(2, "own.yaml:8", "only an outside simulator makes")
}

func TestReceiptsThatNeverComeAreNoted(t *testing.T) {
	l := simulatorLab(t)
	l.write("mute.py", strings.Replace(l.read("steady.py"), "send(REPORTS,", "reports[6:10] = [-1, 0, 0, 0]; send(REPORTS,", 1))
	l.start("sim", "two.yaml", "--simulator", "python3 mute.py", "--slots", "400").ends(0, "no receipt in time")
}
