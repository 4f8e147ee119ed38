package compare

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"hilctl/internal/show/result"
	"hilctl/internal/testkit"
)

func TestThePlotSaysOnlyWhatIsTrue(t *testing.T) {
	for _, c := range []struct {
		promises int
		queued   bool
		counts   map[string]int
	}{
		{0, false, map[string]int{"the optimum, 100%": 1, "promise": 0, "kept": 0, "missed": 0}},
		{2, false, map[string]int{"the optimum, 100%": 1, "kept every promise on every seed": 2, ">kept all<": 2, ">missed 2 of 2<": 2}},
		{2, true, map[string]int{"the optimum": 0, "no optimum": 1, "kept every promise on every seed": 2, ">kept all<": 2, ">missed 2 of 2<": 2, "drops over 1%": 1}},
	} {
		r := Result{Promises: c.promises, queued: c.queued, problem: testkit.Problem(2), Policies: []Row{
			{Policy: "keeper", Met: c.promises, OfOptimum: Estimate{Mean: 0.6}},
			{Policy: "breaker", OfOptimum: Estimate{Mean: 0.5}, P99Delay: Estimate{Mean: result.Number(math.Inf(1))}},
		}}
		path := filepath.Join(t.TempDir(), "plot.svg")
		testkit.OK(t, r.Plot(path))
		svg := string(testkit.Must(os.ReadFile(path)))
		for words, want := range c.counts {
			if got := strings.Count(svg, words); got != want {
				t.Errorf("with %d promises and traffic %v, %q is there %d times, want %d", c.promises, c.queued, words, got, want)
			}
		}
		if !c.queued {
			testkit.Contains(t, svg, ">100<")
		}
	}
}
