package result

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"hilctl/control/converge"
	"hilctl/internal/testkit"
)

func TestAStudyLeadsWithWhatMattersAndKeepsTheRest(t *testing.T) {
	var swept converge.Study
	add := func(claim, quantity string, first, last float64) {
		swept.Series = append(swept.Series, converge.Series{
			Claim: claim, Quantity: quantity, Horizons: []int64{100, 10_000_000}, Measured: []float64{first, last}, Bound: []float64{1e6, 3660},
		})
	}
	add("Corollary 3.1", converge.Cost, 0.1, -0.000123)
	add("Theorem 4.1", converge.Distance, 2e-14, 1e-13)
	for _, claim := range []string{"Theorem 3.2", "Theorem 4.2"} {
		add(claim, converge.Gap, 1, 0.1)
		add(claim, converge.Violation, 1, -0.1)
	}
	add("Corollary 4.4, random graph", converge.Disagreement, 1, 5000)
	s := NewStudy(&swept)

	for line := range strings.Lines(s.String()) {
		if len(line) > 80+len("\n") || strings.Contains(line, converge.Distance) && !strings.Contains(strings.Join(strings.Fields(line), " "), "about 0 3.66e+03 - ") {
			t.Errorf("the table has the line %q", line)
		}
	}
	testkit.Contains(t, s.String(), "Corollary 3.1", converge.Distance, "NO")
	if text := string(testkit.Must(json.Marshal(s))); strings.Count(text, `"measured_slope":null`) != 1 || strings.Count(text, `"claim"`) != len(swept.Series) {
		t.Error(text)
	}
	path := filepath.Join(t.TempDir(), "study.svg")
	testkit.OK(t, s.Plot(path))
	svg := string(testkit.Must(os.ReadFile(path)))
	testkit.Contains(t, svg, "BROKEN: Corollary 4.4", "Theorem 3.2: violation", "measured below 0", "4 of 7 bounds")
	if strings.Contains(svg, converge.Distance) || strings.Index(svg, "BROKEN") > strings.Index(svg, "Theorem") {
		t.Error("the plot draws noise, or does not lead with the broken bound")
	}
}
