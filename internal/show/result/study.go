package result

import (
	"fmt"
	"math"
	"slices"

	"hilctl/control/converge"
	"hilctl/internal/show/plots"
)

// Study is converge.Study.
type Study struct {
	Constants map[string]Number `json:"constants"`
	Series    []Series          `json:"series"`
}

// Series is converge.Series.
type Series struct {
	Claim         string    `json:"claim"`
	Quantity      string    `json:"quantity"`
	Horizons      []int64   `json:"horizons"`
	Measured      []float64 `json:"measured"`
	Bound         []float64 `json:"bound"`
	Holds         bool      `json:"holds"`
	MeasuredSlope Number    `json:"measured_slope"`
	BoundSlope    Number    `json:"bound_slope"`
}

// NewStudy fits the slopes.
func NewStudy(study *converge.Study) *Study {
	c := study.Constants
	s := &Study{Constants: map[string]Number{}}
	for name, value := range map[string]float64{"M": c.M, "K": c.K, "B": c.B, "D": c.D, "L": c.L, "A": c.A, "lambda": c.Lambda, "A_lambda": c.ALambda, "epsilon": c.Epsilon} {
		s.Constants[name] = Number(value)
	}
	for _, x := range study.Series {
		measured, bound := x.Slopes()
		if !slices.ContainsFunc(x.Measured, func(m float64) bool { return m != 0 }) {
			measured = math.NaN()
		}
		s.Series = append(s.Series, Series{x.Claim, x.Quantity, x.Horizons, x.Measured, x.Bound, x.Holds(), Number(measured), Number(bound)})
	}
	return s
}

func slope(n Number) string {
	if !n.Known() {
		return "-"
	}
	return fmt.Sprintf("%.2f", n)
}

func (s *Study) String() string {
	constants := "Constants:"
	for _, name := range []string{"M", "K", "B", "D", "L", "A", "lambda", "A_lambda", "epsilon"} {
		constants += fmt.Sprintf(" %s=%.3g", name, s.Constants[name])
	}
	claims := tableOf(s.Series, []any{"CLAIM", "QUANTITY", "LONGEST T", "MEASURED", "BOUND", "SLOPE", "BOUND'S SLOPE", "HOLDS"}, func(x Series) []any {
		last := len(x.Horizons) - 1
		return []any{x.Claim, x.Quantity, x.Horizons[last], fmt.Sprintf("%.3g", x.Measured[last]), fmt.Sprintf("%.3g", x.Bound[last]),
			slope(x.MeasuredSlope), slope(x.BoundSlope), map[bool]string{true: "at every T", false: "NO"}[x.Holds]}
	})
	return Paragraphs(claims, constants+"\nA slope is the power of T that fits the sizes of the values best.")
}

// Plot writes a panel for each inequality.
func (s *Study) Plot(path string) error {
	var charts []*plots.Chart
	for _, x := range s.Series {
		var horizons, sizes []float64
		for i, horizon := range x.Horizons {
			horizons, sizes = append(horizons, float64(horizon)), append(sizes, math.Abs(x.Measured[i]))
		}
		title := fmt.Sprintf("%s: slope %s, bound's %s", x.Claim, slope(x.MeasuredSlope), slope(x.BoundSlope))
		if slices.Max(sizes) == 0 {
			title = x.Claim + ": measured 0 at every T"
		}
		c := plots.New(title, "Horizon T (slots)", x.Quantity+" (scaled)").Logarithmic(true)
		c.Line("bound", horizons, x.Bound)
		c.Line("|measured|", horizons, sizes)
		charts = append(charts, c)
	}
	return plots.Save(path, min(len(charts), 4), 340, 200, charts...)
}
