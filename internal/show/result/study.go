package result

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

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

// NewStudy fits the slopes. That of values which are only noise is unknown.
func NewStudy(study *converge.Study) *Study {
	c := study.Constants
	s := &Study{Constants: map[string]Number{}}
	for name, value := range map[string]float64{"M": c.M, "K": c.K, "B": c.B, "D": c.D, "L": c.L, "A": c.A, "lambda": c.Lambda, "A_lambda": c.ALambda, "epsilon": c.Epsilon} {
		s.Constants[name] = Number(value)
	}
	for _, x := range study.Series {
		measured, bound := x.Slopes()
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

// String gives each claim a line over its quantities, since the two side by side would not fit 80 columns.
func (s *Study) String() string {
	const row = "%-23s %9s %9s %6s %14s  %s\n"
	table, claim := fmt.Sprintf(row, "CLAIM AND QUANTITY", "MEASURED", "BOUND", "SLOPE", "BOUND'S SLOPE", "HOLDS"), ""
	for _, x := range s.Series {
		last := len(x.Horizons) - 1
		if x.Claim != claim {
			claim = x.Claim
			table += fmt.Sprintf("%s, at T = %d\n", claim, x.Horizons[last])
		}
		measured, holds := fmt.Sprintf("%.3g", x.Measured[last]), "NO"
		if x.Measured[last] != 0 && converge.IsNoise(x.Quantity, x.Measured[last]) {
			measured = "about 0"
		}
		if x.Holds {
			holds = "at every T"
		}
		table += fmt.Sprintf(row, "  "+x.Quantity, measured, fmt.Sprintf("%.3g", x.Bound[last]), slope(x.MeasuredSlope), slope(x.BoundSlope), holds)
	}
	return Paragraphs(table, "Constants: "+s.constants("M", "K", "B", "D", "L")+"\n           "+s.constants("A", "lambda", "A_lambda", "epsilon"),
		"A slope is the power of T that fits the sizes of the values best. Values that\n"+
			"cannot be told from 0 are left out, and there is no slope if too few remain.")
}

func (s *Study) constants(names ...string) string {
	var pairs []string
	for _, name := range names {
		pairs = append(pairs, fmt.Sprintf("%s=%.3g", name, s.Constants[name]))
	}
	return strings.Join(pairs, " ")
}

// A plot has mainPanels panels of this size in points, and up to mostPanels if bounds are broken.
const mainPanels, mostPanels, panelColumns, panelWidth, panelHeight = 4, 8, 2, 420, 270

// leading returns what a plot shows: any bound that is broken, and then the theorems, of which the corollaries are variants.
func (s *Study) leading() []Series {
	const broken, theorem, corollary, slight = 0, 1, 2, 3
	rank := func(x Series) int {
		switch {
		case !x.Holds:
			return broken
		case !x.MeasuredSlope.Known() || x.Quantity == converge.Distance:
			return slight
		case strings.HasPrefix(x.Claim, "Theorem"):
			return theorem
		}
		return corollary
	}
	ranked := slices.SortedStableFunc(slices.Values(s.Series), func(a, b Series) int { return cmp.Compare(rank(a), rank(b)) })
	count := min(len(ranked), mainPanels)
	for count < min(len(ranked), mostPanels) && !ranked[count].Holds {
		count++
	}
	return ranked[:count]
}

// Plot writes a panel for each of the few inequalities that matter most.
func (s *Study) Plot(path string) error {
	var charts []*plots.Chart
	for _, x := range s.leading() {
		charts = append(charts, x.chart())
	}
	if len(charts) < len(s.Series) {
		charts[len(charts)-1].Remark(fmt.Sprintf("%d of %d bounds: the table has them all", len(charts), len(s.Series)))
	}
	return plots.Save(path, min(len(charts), panelColumns), panelWidth, panelHeight, charts...)
}

func (x Series) chart() *plots.Chart {
	// A logarithmic axis leaves out what is 0 here.
	horizons, above, below := make([]float64, len(x.Horizons)), make([]float64, len(x.Horizons)), make([]float64, len(x.Horizons))
	for i, measured := range x.Measured {
		horizons[i] = float64(x.Horizons[i])
		if !converge.IsNoise(x.Quantity, measured) {
			above[i], below[i] = max(measured, 0), max(-measured, 0)
		}
	}
	title, fit := x.Claim+": "+x.Quantity, "no slope"
	if !x.Holds {
		title = "BROKEN: " + title
	}
	if x.MeasuredSlope.Known() {
		fit = "slope " + slope(x.MeasuredSlope)
	}
	c := plots.New(title, "Horizon T (slots)", "Size (scaled)").Logarithmic(true)
	c.Line("bound, slope "+slope(x.BoundSlope), horizons, x.Bound)
	belowName := "measured below 0, by its size"
	if slices.Max(above) > 0 {
		c.Line("measured, "+fit, horizons, above)
	} else {
		belowName += ", " + fit
	}
	// Such a value is within its bound whatever its size, so it must not look like the others.
	if slices.Max(below) > 0 {
		c.Line(belowName, horizons, below)
	}
	if slices.ContainsFunc(x.Measured, func(m float64) bool { return converge.IsNoise(x.Quantity, m) }) {
		c.Remark("values of about 0 are not drawn")
	}
	return c
}
