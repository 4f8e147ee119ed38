package main

import (
	"strings"
	"syscall"
	"testing"

	"hilctl/internal/testkit"
	"hilctl/internal/testkit/fakeagent"
)

func agentFlag(habit string) string { return "--agent=" + fakeagent.Command(habit).String() }

func TestAnAgentsRecordIsReadWithoutIt(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	const decided = "decided 100 slots, and pdfw the rest: 200 crashed"
	l.start("sim", "t.yaml", "--slots=300", "--record=a.rec", agentFlag("crashes")).ends(0, decided, "exit status 3", "Restarts")
	if r := decoded[replayed](l.start("replay", "a.rec", "--json")); r.Slots != 300 || r.Mismatches > 0 {
		t.Errorf("%+v", r)
	}
	l.start("report", "a.rec").ends(0)
	testkit.Contains(t, l.read("a.rec.html"), decided)
	l.start("replay", "a.rec", agentFlag("hogs")).ends(0, "decided all 300 slots", "The recorded run scored")
	l.start("replay", "a.rec", "--policy=pdfw").ends(0, "with policy pdfw")
	l.start("replay", "a.rec", "--set=v=1").ends(2, "--agent COMMAND")
}

func TestCompareGivesEachAgentARow(t *testing.T) {
	t.Parallel()
	type row struct {
		Policy string
		Score  struct{ Mean float64 }
		Agent  struct{ Passed, Crashed int64 }
	}
	rows := decoded[struct{ Policies []row }](newLab(t).start("compare", "t.yaml", "--slots=100", "--seeds=3", "--policies=pdfw", "--json",
		agentFlag("passes"), agentFlag("crashes"))).Policies
	// The one that crashes has a new life on each seed.
	if len(rows) != 3 || rows[1].Score != rows[0].Score || rows[1].Agent.Passed != 300 || rows[2].Policy != "agent-2" || rows[2].Agent.Crashed != 3*(100-fakeagent.Lifetime) {
		t.Errorf("%+v", rows)
	}
}

func TestAnAgentsSlotsAreAmongTheMetrics(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	run := l.start("run", "t.yaml", "--listen=127.0.0.1:0", agentFlag("sleeps"))
	url, metrics := run.says(pageURL), ""
	l.until("a late answer", func() string { return metrics }, func() bool {
		metrics = ask(t, "GET", url+"/metrics", "", "")
		return !strings.Contains(metrics, `hilctl_agent_slots_total{answer="late"} 0`)
	})
	testkit.Contains(t, metrics, `hilctl_agent_slots_total{answer="late"}`, `hilctl_agent_slots_total{answer="grants"} 0`)
	run.signal(syscall.SIGINT).ends(0, "decided 0 slots")
}

func TestOnlyTheCommandLineCanStartAnAgent(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	l.write("key.yaml", testkit.Testbed+"agent: touch started\n")
	l.write("policy.yaml", testkit.Testbed+"policy: agent\nsettings: {command: touch started}\n")
	l.start("sim", "key.yaml").ends(2, "agent")
	l.start("sim", "policy.yaml").ends(2, "agent")
	l.startProgram("test", "-e", "started").ends(1)
	for words, args := range map[string][]string{
		"one of them":          {"sim", "t.yaml", "--policy=pdfw", agentFlag("passes")},
		"in quotes":            {"sim", "t.yaml", "--agent= "},
		"given twice":          {"compare", "t.yaml", "--agent=-", "--agent=-"},
		"with pipes":           {"sim", "t.yaml", "--agent=-"},
		"only for an --agent":  {"compare", "t.yaml", "--set=v=1"},
		"exit status 127":      {"run", "t.yaml", "--agent=./absent"},
		"goes with an --agent": {"sim", "t.yaml", "--time-agent"},
	} {
		l.start(args...).ends(2, words)
	}
}
