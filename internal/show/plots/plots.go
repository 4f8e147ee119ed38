// Package plots draws hilctl's charts in one style, which stays readable in grey.
package plots

import (
	"bytes"
	"image/color"
	"math"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Lines differ in dash and marker as well as in colour.
var (
	colours = []color.Color{rgb(0x000000), rgb(0x0072b2), rgb(0xd55e00), rgb(0x009e73), rgb(0xcc79a7), rgb(0x777777), rgb(0xe69f00)}
	dashes  = [][]vg.Length{nil, {5, 2}, {1.5, 1.5}, {6, 2, 1.5, 2}}
	markers = []draw.GlyphDrawer{draw.CircleGlyph{}, draw.TriangleGlyph{}, draw.BoxGlyph{}, draw.CrossGlyph{}, draw.RingGlyph{}, draw.PlusGlyph{}}
)

func rgb(code uint32) color.Color {
	return color.RGBA{R: uint8(code >> 16), G: uint8(code >> 8), B: uint8(code), A: 255}
}

// Chart is one panel.
type Chart struct {
	plot   *plot.Plot
	legend plot.Legend
	names  []string
	lines  int
	logY   bool
}

// New starts a chart. The labels should give the units.
func New(title, x, y string) *Chart {
	c := &Chart{plot: plot.New(), legend: plot.NewLegend()}
	p, grid := c.plot, plotter.NewGrid()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = shorten(title, 60), x, y
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{Y: 228}, color.Gray{Y: 228}
	p.Add(grid)
	p.X.Tick.Marker, p.Y.Tick.Marker = shortTicks{}, shortTicks{}
	c.legend.Top, c.legend.Left, c.legend.ThumbnailWidth, c.legend.TextStyle.Font.Size = true, true, 26, 10
	return c
}

func shorten(text string, most int) string {
	if runes := []rune(text); len(runes) > most {
		return string(runes[:most-1]) + "…"
	}
	return text
}

// shortTicks prints 0.3 where the default prints 0.30000000000000004, and 1e-07 for a row of zeros.
type shortTicks struct{}

func (shortTicks) Ticks(low, high float64) []plot.Tick {
	ticks := plot.DefaultTicks{}.Ticks(low, high)
	for i, tick := range ticks {
		if tick.Label != "" {
			ticks[i].Label = strconv.FormatFloat(tick.Value, 'g', 7, 64)
		}
	}
	return ticks
}

// Logarithmic gives the y axis, and if asked the x axis, a scale of powers of ten. Call it before adding lines.
func (c *Chart) Logarithmic(x bool) *Chart {
	if c.logY, c.plot.Y.Scale, c.plot.Y.Tick.Marker = true, (plot.LogScale{}), (decades{}); x {
		c.plot.X.Scale, c.plot.X.Tick.Marker = plot.LogScale{}, decades{}
	}
	return c
}

type decades struct{}

func (decades) Ticks(low, high float64) (ticks []plot.Tick) {
	first, last := int(math.Ceil(math.Log10(low)-1e-9)), int(math.Floor(math.Log10(high)+1e-9))
	for power := first; power <= last; power += 1 + (last-first)/8 {
		ticks = append(ticks, plot.Tick{Value: math.Pow10(power), Label: strconv.FormatFloat(math.Pow10(power), 'g', 6, 64)})
	}
	return ticks
}

// FromZero makes the y axis include 0.
func (c *Chart) FromZero() *Chart {
	c.plot.Y.Min, c.plot.Y.Max = min(c.plot.Y.Min, 0), max(c.plot.Y.Max, 0)
	return c
}

// Line adds a line, which breaks wherever y is NaN.
func (c *Chart) Line(name string, x, y []float64) {
	style := draw.LineStyle{Color: colours[c.lines%len(colours)], Width: 1.2, Dashes: dashes[c.lines%len(dashes)]}
	marker := draw.GlyphStyle{Color: style.Color, Radius: 2.5, Shape: markers[c.lines%len(markers)]}
	var run, marked plotter.XYs
	const markersPerLine = 8
	every := 1 + len(x)/markersPerLine
	if len(x) < 2*markersPerLine {
		every = 1
	}
	for i := range len(x) + 1 {
		if i < len(x) && math.Abs(y[i]) <= math.MaxFloat64 && (!c.logY || y[i] > 0) {
			if run = append(run, plotter.XY{X: x[i], Y: y[i]}); (i+5*c.lines)%every == 0 {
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
	if c.lines++; name != "" {
		c.names = append(c.names, shorten(name, 28))
		c.legend.Add(c.names[len(c.names)-1], &plotter.Line{LineStyle: style}, &plotter.Scatter{GlyphStyle: marker})
	}
}

// Bar is one row of Bars, with half of its confidence interval.
type Bar struct {
	Name         string
	Value, Doubt float64
	// Pale bars are outlined, and the others filled.
	Pale bool
}

// Bars fills the chart with horizontal bars, the first at the top.
func (c *Chart) Bars(bars []Bar) {
	names, doubts := make([]string, len(bars)), struct {
		plotter.XYs
		plotter.XErrors
	}{}
	for i, b := range bars {
		row := len(bars) - 1 - i
		// The spaces leave room for a wider font, as the legend does.
		names[row] = shorten(b.Name, 36) + "    "
		bar, err := plotter.NewBarChart(plotter.Values{b.Value}, vg.Length(min(12, 130/float64(len(bars)))))
		if err != nil {
			continue // a value that is no number gets no bar
		}
		if bar.Horizontal, bar.XMin, bar.Color = true, float64(row), colours[1]; b.Pale {
			bar.Color = color.Gray{Y: 235}
		}
		if c.plot.Add(bar); b.Doubt > 0 {
			doubts.XYs = append(doubts.XYs, plotter.XY{X: b.Value, Y: float64(row)})
			doubts.XErrors = append(doubts.XErrors, struct{ Low, High float64 }{b.Doubt, b.Doubt})
		}
	}
	if whiskers, err := plotter.NewXErrorBars(doubts); err == nil && len(doubts.XYs) > 0 {
		c.plot.Add(whiskers)
	}
	c.plot.NominalY(names...)
	c.plot.Y.Min, c.plot.Y.Max = -0.5, float64(len(bars))-0.5
	if c.plot.X.Min = min(c.plot.X.Min, 0); !(c.plot.X.Max > 0) {
		c.plot.X.Max = 1
	}
}

// draw keeps the legend to the right of the data, so that it hides none.
func (c *Chart) draw(canvas draw.Canvas) {
	for _, axis := range []*plot.Axis{&c.plot.X, &c.plot.Y} {
		_, logarithmic := axis.Scale.(plot.LogScale)
		switch {
		case axis.Min > axis.Max:
			axis.Min, axis.Max = 1, 10
		case logarithmic:
			axis.Min, axis.Max = math.Pow10(int(math.Floor(math.Log10(axis.Min)))), math.Pow10(int(math.Floor(math.Log10(axis.Max)))+1)
		case axis.Max-axis.Min <= 1e-6*math.Abs(axis.Max):
			axis.Max += max(math.Abs(axis.Max), 1e-9) / 10
		}
	}
	var width vg.Length
	for _, name := range c.names {
		// An SVG may be shown in a wider font than it was laid out in.
		width = max(width, 1.25*c.legend.TextStyle.Width(name)+c.legend.ThumbnailWidth+14)
	}
	c.plot.Draw(draw.Crop(canvas, 0, -width, 0, 0))
	c.legend.Draw(draw.Crop(canvas, canvas.Size().X-width+8, 0, 0, -18))
}

// Render lays charts out in so many columns, each of the given size in points, as "svg", "png" or "pdf".
func Render(format string, columns int, width, height float64, charts ...*Chart) ([]byte, error) {
	tiles := draw.Tiles{Cols: columns, Rows: (len(charts) + columns - 1) / columns, PadX: 16, PadY: 12, PadLeft: 6, PadRight: 14, PadTop: 6, PadBottom: 6}
	canvas, err := draw.NewFormattedCanvas(vg.Length(width*float64(columns)), vg.Length(height*float64(tiles.Rows)), format)
	if err != nil {
		return nil, err
	}
	whole := draw.New(canvas)
	whole.SetColor(color.White)
	whole.Fill(whole.Path())
	for i, c := range charts {
		c.draw(tiles.At(whole, i%columns, i/columns))
	}
	var out bytes.Buffer
	if _, err = canvas.WriteTo(&out); format == "svg" {
		return bytes.ReplaceAll(out.Bytes(), []byte(`"font-family:Liberation Serif;`), []byte(`"font-family:Liberation Serif,Times New Roman,Times,serif;`)), err
	}
	return out.Bytes(), err
}
