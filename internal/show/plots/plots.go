// Package plots draws hilctl's charts in one style, which stays readable in grey.
package plots

import (
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg/draw"
)

// Chart is one panel.
type Chart struct {
	title, yLabel string
	plot          *plot.Plot
	grid          *plotter.Grid
	legend        legend
	bars          rows
	lines         int
	logY          bool
}

// New starts a chart. The labels should give the units.
func New(title, x, y string) *Chart {
	const tickLength = 4
	c := &Chart{title: title, yLabel: y, plot: plot.New(), grid: plotter.NewGrid()}
	c.grid.Vertical.Color, c.grid.Horizontal.Color = gridColour, gridColour
	c.plot.Add(c.grid)
	c.plot.X.Label.Text, c.plot.X.Label.Padding, c.plot.BackgroundColor = x, gap/2, nil
	for _, axis := range []*plot.Axis{&c.plot.X, &c.plot.Y} {
		axis.Label.TextStyle.Font, axis.Tick.Label.Font, axis.Tick.Length = face(labelSize), face(smallSize), tickLength
	}
	return c
}

// Logarithmic gives the y axis, and if asked the x axis, a scale of powers of ten. Call it before adding lines.
func (c *Chart) Logarithmic(x bool) *Chart {
	c.logY, c.plot.Y.Scale = true, plot.LogScale{}
	if x {
		c.plot.X.Scale = plot.LogScale{}
	}
	return c
}

// FromZero makes the y axis include 0.
func (c *Chart) FromZero() *Chart {
	c.plot.Y.Min, c.plot.Y.Max = min(c.plot.Y.Min, 0), max(c.plot.Y.Max, 0)
	return c
}

// Remark adds words to the legend that name no line.
func (c *Chart) Remark(words string) { c.legend = append(c.legend, entry{name: words}) }

func finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

// Line adds a line, which breaks wherever y is NaN.
func (c *Chart) Line(name string, x, y []float64) {
	// Each line's markers are shifted by stagger points, so that lines which coincide still show theirs.
	const markersPerLine, stagger = 8, 5
	style := draw.LineStyle{Color: colours[c.lines%len(colours)], Width: lineWidth, Dashes: dashes[c.lines%len(dashes)]}
	marker := draw.GlyphStyle{Color: style.Color, Radius: markerRadius, Shape: markers[c.lines%len(markers)]}
	var run, marked plotter.XYs
	every := 1 + len(x)/markersPerLine
	if len(x) < 2*markersPerLine {
		every = 1
	}
	for i := range len(x) + 1 {
		if i < len(x) && finite(y[i]) && (!c.logY || y[i] > 0) {
			run = append(run, plotter.XY{X: x[i], Y: y[i]})
			if (i+stagger*c.lines)%every == 0 {
				marked = append(marked, run[len(run)-1])
			}
		} else if len(run) > 0 {
			c.plot.Add(&plotter.Line{XYs: run, LineStyle: style})
			run = nil
		}
	}
	if len(marked) > 0 {
		c.plot.Add(&plotter.Scatter{XYs: marked, GlyphStyle: marker})
	}
	c.lines++
	if name != "" {
		c.legend = append(c.legend, entry{name, []plot.Thumbnailer{&plotter.Line{LineStyle: style}, &plotter.Scatter{GlyphStyle: marker}}})
	}
}
