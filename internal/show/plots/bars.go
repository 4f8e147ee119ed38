package plots

import (
	"image/color"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

const (
	// A bar takes barShare of its row, which is at least leastRowHeight so that names stay apart.
	barShare, thickestBar, leastRowHeight = 0.65, 14, 15
	// namesShare is the most of a panel's width that the bars' names may take.
	namesShare = 0.4
	// capShare is the height of a whisker's ends, as a share of the bar's.
	capShare = 0.5
)

// Bar is one row of Bars, with half of its confidence interval.
type Bar struct {
	Name         string
	Value, Doubt float64
	// Pale bars are outlined, and the others filled.
	Pale bool
	// Instead is written in place of a bar whose Value is no finite number.
	Instead string
	// Note is written to the right of the data, where it shows even if the bar has no length.
	Note string
}

// Bars fills the chart with horizontal bars, the first at the top.
func (c *Chart) Bars(bars []Bar) {
	c.bars, c.grid.Horizontal.Color = bars, nil
	c.plot.Add(rows(bars))
}

// Fills says in the legend what a filled bar means, and what a pale one.
func (c *Chart) Fills(filled, pale string) {
	c.legend = append(c.legend, entry{filled, []plot.Thumbnailer{swatch{}}}, entry{pale, []plot.Thumbnailer{swatch{pale: true}}})
}

// Mark draws a named line across the bars at a value. Call it after Bars.
func (c *Chart) Mark(name string, value float64) {
	across := plotter.XYs{{X: value, Y: c.plot.Y.Min}, {X: value, Y: c.plot.Y.Max}}
	line := &plotter.Line{XYs: across, LineStyle: draw.LineStyle{Color: colours[2], Width: lineWidth, Dashes: dashes[1]}}
	c.plot.Add(line)
	c.legend = append(c.legend, entry{name, []plot.Thumbnailer{line}})
}

// swatch paints a bar, or its sample in a legend.
type swatch struct{ pale bool }

func (s swatch) Thumbnail(c *draw.Canvas) {
	corners, fill := []vg.Point{c.Min, {X: c.Max.X, Y: c.Min.Y}, c.Max, {X: c.Min.X, Y: c.Max.Y}, c.Min}, barColour
	if s.pale {
		fill = color.White
	}
	c.FillPolygon(fill, corners)
	c.StrokeLines(thinLine, corners)
}

// rows plots bars at the heights 0, -1, -2 and so on.
type rows []Bar

func (r rows) DataRange() (left, right, bottom, top float64) {
	for _, b := range r {
		if finite(b.Value) {
			left, right = min(left, b.Value), max(right, b.Value+b.doubt())
		}
	}
	// A whisker is cut at 0 unless some value is below it too.
	for _, b := range r {
		if left < 0 && finite(b.Value) {
			left = min(left, b.Value-b.doubt())
		}
	}
	return left, right, 0.5 - float64(max(len(r), 1)), 0.5
}

func (b Bar) doubt() float64 {
	if finite(b.Doubt) {
		return math.Abs(b.Doubt)
	}
	return 0
}

func (r rows) Plot(c draw.Canvas, p *plot.Plot) {
	toX, toY := p.Transforms(&c)
	half, words := min(thickestBar, barShare*(toY(1)-toY(0)))/2, lettering(smallSize, text.XLeft, text.YCenter)
	for i, b := range r {
		y := toY(-float64(i))
		if b.Note != "" {
			writeLevel(c, words, vg.Point{X: c.Max.X + gap, Y: y}, b.Note)
		}
		if !finite(b.Value) {
			writeLevel(c, words, vg.Point{X: toX(0) + gap, Y: y}, b.Instead)
			continue
		}
		box := vg.Rectangle{Min: vg.Point{X: toX(0), Y: y - half}, Max: vg.Point{X: toX(b.Value), Y: y + half}}
		swatch{b.Pale}.Thumbnail(&draw.Canvas{Canvas: c.Canvas, Rectangle: box})
		if b.doubt() == 0 {
			continue
		}
		low, high := toX(b.Value-b.doubt()), toX(b.Value+b.doubt())
		c.StrokeLine2(thinLine, max(low, c.Min.X), y, high, y)
		for _, end := range []vg.Length{low, high} {
			if end >= c.Min.X {
				c.StrokeLine2(thinLine, end, y-capShare*half, end, y+capShare*half)
			}
		}
	}
}

// label names the rows along an axis, and returns the room that the names need beyond the library's, and that of the notes.
func (r rows) label(axis *plot.Axis, panelWidth vg.Length) (left, right vg.Length) {
	var names plot.ConstantTicks
	for i, b := range r {
		name := shorten(axis.Tick.Label, b.Name, namesShare*panelWidth)
		names = append(names, plot.Tick{Value: -float64(i), Label: name})
		left, right = max(left, room(axis.Tick.Label, name)-axis.Tick.Label.Width(name)), max(right, room(axis.Tick.Label, b.Note))
	}
	axis.Tick.Marker, axis.Tick.Length, axis.Tick.Width, axis.Width = names, 0, 0, 0
	return left, right
}
