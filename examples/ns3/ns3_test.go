// SPDX-License-Identifier: GPL-2.0-only

//go:build linux

// Package ns3 holds only the test of this example, which is in C++ and Python.
package ns3

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"hilctl/internal/testkit"
)

const (
	seconds   = 3
	scenarios = `
[steady]
bulk = [2000, 9000]

[fading]
bulk = [3000, 12000]
floors = [0, 3.2]
voice = [4000]
fading = "flat"
`
)

type counts struct {
	Rates []float64 `json:"rates_bps"`
}

type comparison struct {
	Name   string
	Met    bool
	Scores []struct {
		Scheduler string
		Runs      []counts
	}
}

func TestInNs3(t *testing.T) {
	testkit.Soak(t)
	testkit.Tool(t, "g++", "g++")
	python, folder := testkit.Python(t, "tomllib", "python3"), t.TempDir()
	if _, err := os.Stat("/usr/include/ns3/lte-helper.h"); err != nil {
		testkit.Missing(t, "ns-3", "libns3-dev")
	}
	compare := func(scenarios string, args ...string) *exec.Cmd {
		file := testkit.Write(t, folder, "scenarios.toml", scenarios)
		return exec.Command(python, append([]string{"-B", "compare.py", "--build", folder, "--scenarios", file, "--seeds", "1"}, args...)...)
	}
	var results []comparison
	testkit.OK(t, json.Unmarshal([]byte(testkit.Output(t, compare(scenarios, "--seconds", fmt.Sprint(seconds), "--json"))), &results))
	cell, hilctl := filepath.Join(folder, "lte-cell"), filepath.Join(folder, "hilctl")

	t.Run("hilctl keeps the floors and leads", func(t *testing.T) {
		for i, floor := range []float64{0, 3.2e6} {
			checkLead(t, results[i], floor)
		}
	})
	t.Run("hilctl's books agree with ns-3's, and its record replays", func(t *testing.T) {
		checkBooks(t, cell, hilctl)
	})
	t.Run("the table fits a terminal", func(t *testing.T) {
		table := testkit.Output(t, compare(scenarios, "--hilctl", hilctl, "--seconds", "0.1", "steady"))
		testkit.Contains(t, table, "WORST FLOOR", "HILCTL", "CQA", "* missed a floor")
		for line := range strings.Lines(table) {
			if len(line) > 81 {
				t.Errorf("too wide: %s", line)
			}
		}
	})
	t.Run("mistakes", func(t *testing.T) {
		for text, words := range map[string]string{
			"bulk = [1000]":                         "start each scenario with its [name]",
			"[a]\nbulks = [1000]":                   "[a] has the unknown key bulks",
			"[a]\nbulk = 1000":                      "give a list of numbers",
			"[a]\nbulk = [-5]":                      "--bulk has -5",
			"[a]\nbulk = [1000]\nfloors = [1, 2]":   "differ in length",
			"[a]\nbulk = [1000]\nfading = \"rice\"": "give none, flat or selective",
		} {
			fails(t, compare(text, "--hilctl", hilctl), words)
		}
		fails(t, exec.Command(cell, "--bulk=1000"), "start this with hilctl sim")
		testbed := testkit.Output(t, exec.Command(cell, "--bulk=1000", "--testbed"))
		sim := func(testbed string, slots string) *exec.Cmd {
			return exec.Command(hilctl, "sim", testkit.Write(t, folder, "t.yaml", testbed), "--slots", slots, "--simulator", cell+" --bulk=1000 --seconds=1")
		}
		fails(t, sim(testbed, "100"), "give it --slots 1000")
		fails(t, sim(strings.Replace(testbed, "slot: 1ms", "slot: 2ms", 1), "1000"), "not this cell's")
	})
}

// checkLead judges ns-3's counts again, apart from the script. The second UE has the floor, if there is one.
func checkLead(t *testing.T, result comparison, floor float64) {
	const kept = 0.99
	score := func(c counts) float64 { return math.Sqrt(c.Rates[0] * c.Rates[1]) }
	ours := result.Scores[0].Runs[0]
	if !result.Met || ours.Rates[1] < kept*floor {
		t.Errorf("%s: hilctl delivered %v with a floor of %v, and met is %v", result.Name, ours.Rates, floor, result.Met)
	}
	for _, peer := range result.Scores[1:] {
		theirs := peer.Runs[0]
		beaten := theirs.Rates[1] >= kept*floor && score(theirs) > score(ours)
		if floor == 0 {
			beaten = peer.Scheduler == "pf" && kept*score(theirs) > score(ours)
		}
		if beaten || theirs.Rates[1] == 0 {
			t.Errorf("%s: %s delivered %v, and hilctl %v", result.Name, peer.Scheduler, theirs.Rates, ours.Rates)
		}
	}
}

func checkBooks(t *testing.T, cell, hilctl string) {
	for _, harq := range []string{"true", "false"} {
		folder := t.TempDir()
		out, record := filepath.Join(folder, "out.json"), filepath.Join(folder, "run.rec")
		flags := []string{"--bulk=3000,12000", "--fading=selective", "--doppler=30", "--seconds=2", "--harq=" + harq, "--out=" + out}
		testbed := testkit.Write(t, folder, "t.yaml", testkit.Output(t, exec.Command(cell, append(flags, "--testbed")...)))
		var ours struct {
			Slots int
			Links []struct {
				Rate float64 `json:"rate_bps"`
			}
		}
		var theirs counts
		// With no --slots, ns-3 ends the run.
		summary := testkit.Output(t, exec.Command(hilctl, "sim", testbed, "--json", "--record", record, "--simulator", cell+" "+strings.Join(flags, " ")))
		testkit.OK(t, json.Unmarshal([]byte(summary), &ours))
		testkit.OK(t, json.Unmarshal(testkit.Must(os.ReadFile(out)), &theirs))
		if ours.Slots != 2000 || len(theirs.Rates) != 2 {
			t.Fatalf("hilctl ran %d slots, and ns-3 counted %v", ours.Slots, theirs.Rates)
		}
		// hilctl also counts the blocks that are on their way at the end.
		for i, rate := range theirs.Rates {
			testkit.Near(t, "hilctl's count with HARQ "+harq, ours.Links[i].Rate, rate, 0.01*rate)
		}
		testkit.Output(t, exec.Command(hilctl, "replay", record)) // it fails on a mismatch
	}
}

func fails(t *testing.T, cmd *exec.Cmd, words string) {
	t.Helper()
	out, err := cmd.CombinedOutput()
	if err == nil {
		t.Errorf("%v did not fail", cmd)
	}
	testkit.Contains(t, string(out), words)
}
