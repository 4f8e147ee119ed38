package python_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.uber.org/zap"

	"hilctl/control"
	"hilctl/internal/outside"
	"hilctl/internal/run"
	"hilctl/internal/testbed"
	"hilctl/internal/testkit"
	"hilctl/internal/testkit/draw"
)

// proportionalFair is the rule of examples/proportional_fair.py.
type proportionalFair struct {
	problem *control.Problem
	mean    []float64
}

func (f *proportionalFair) Decide(slot *control.Slot, out *control.Decision) {
	var best control.Grant
	var highest, granted float64
	for i, link := range slot.Links {
		power := max(0, (^slot.Barred(i)).Highest(len(f.problem.Powers)))
		rung := link.Ladder.At(link.SNR[0] + f.problem.Gain(power))
		rate := float64(rung.Goodput)
		if queued := float64(link.Demand) * rung.Chance; queued < rate {
			rate = queued
		}
		if metric := rate / max(f.mean[i], 1e-9); metric > highest {
			best, highest, granted = control.Grant{Link: i, Rate: rung.Rate, Power: power}, metric, rate
		}
	}
	for i := range f.mean {
		if i == best.Link {
			f.mean[i] += float64(0.02 * (granted - f.mean[i]))
		} else {
			f.mean[i] -= float64(0.02 * f.mean[i])
		}
	}
	if highest > 0 {
		out.Grants = append(out.Grants, best)
	}
}

func (*proportionalFair) Learn([]control.Booking) {}

func TestProportionalFairMakesTheSameGrantsInPythonAndInGo(t *testing.T) {
	testkit.Long(t)
	needPython(t)
	example := testkit.Must(outside.NewCommand("PYTHONPATH=src python3 examples/proportional_fair.py"))
	for seed := range testkit.Pick[uint64](0, 4, 20) {
		bed := testkit.Must(testbed.Parse("drawn.yaml", []byte(draw.Any(seed))))
		grants := func(o run.Options) string {
			o.Virtual, o.Slots, o.Seed, o.Log, o.GrantLog = true, 2000, seed, zap.NewNop(), filepath.Join(t.TempDir(), "grants.csv")
			testkit.Must(testkit.Must(run.Prepare(t.Context(), bed, o)).Run(t.Context()))
			return string(testkit.Must(os.ReadFile(o.GrantLog)))
		}
		inGo := grants(run.Options{Custom: &proportionalFair{bed.Problem, make([]float64, len(bed.Problem.Links))}})
		if inPython := grants(run.Options{Agent: example}); inPython != inGo || strings.Count(inGo, "\n") < 100 {
			t.Errorf("testbed %d: %d grants in Python, and %d in Go, which must be the same", seed, strings.Count(inPython, "\n"), strings.Count(inGo, "\n"))
		}
	}
}
