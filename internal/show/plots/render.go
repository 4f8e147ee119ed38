package plots

import (
	"bytes"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
)

const (
	// margin surrounds each panel.
	margin = 10
	// titleHeight is over the data, and axisHeight about what the x axis takes under it.
	titleHeight, axisHeight = titleSize + 2*gap, 40
	// pngDPI keeps small letters sharp on a dense screen.
	pngDPI = 144
)

// Render lays charts out in so many columns, each of the given size in points, as "svg", "png" or "pdf".
// A row of charts grows by the height of its legends, and as far as the names of its bars need.
func Render(format string, columns int, width, height float64, charts ...*Chart) ([]byte, error) {
	panels, size := arrange(columns, vg.Point{X: vg.Length(width), Y: vg.Length(height)}, charts)
	canvas, err := newCanvas(format, size)
	if err != nil {
		return nil, err
	}
	whole := draw.New(canvas)
	whole.SetColor(color.White)
	whole.Fill(whole.Path())
	for i, c := range charts {
		c.draw(draw.Canvas{Canvas: canvas, Rectangle: panels[i].chart})
		c.legend.draw(draw.Canvas{Canvas: canvas, Rectangle: panels[i].legend})
	}
	var out bytes.Buffer
	_, err = canvas.WriteTo(&out)
	if format == "svg" {
		return portable(out.Bytes()), err
	}
	return out.Bytes(), err
}

func newCanvas(format string, size vg.Point) (vg.CanvasWriterTo, error) {
	if format == "png" {
		return vgimg.PngCanvas{Canvas: vgimg.NewWith(vgimg.UseWH(size.X, size.Y), vgimg.UseDPI(pngDPI))}, nil
	}
	return draw.NewFormattedCanvas(size.X, size.Y, format)
}

// panel is where a chart and its legend go.
type panel struct{ chart, legend vg.Rectangle }

// arrange works from the last row up, since heights count from the bottom.
func arrange(columns int, each vg.Point, charts []*Chart) (panels []panel, size vg.Point) {
	width := each.X - 2*margin
	for _, row := range slices.Backward(slices.Collect(slices.Chunk(charts, columns))) {
		chartHeight, legendHeight := each.Y-2*margin, vg.Length(0)
		for _, c := range row {
			chartHeight = max(chartHeight, titleHeight+axisHeight+leastRowHeight*vg.Length(len(c.bars)))
			legendHeight = max(legendHeight, c.legend.height(width))
		}
		bottom := size.Y + margin
		split := bottom + legendHeight
		for column := range row {
			left := vg.Length(column)*each.X + margin
			panels = slices.Insert(panels, column, panel{
				chart:  vg.Rectangle{Min: vg.Point{X: left, Y: split}, Max: vg.Point{X: left + width, Y: split + chartHeight}},
				legend: vg.Rectangle{Min: vg.Point{X: left, Y: bottom}, Max: vg.Point{X: left + width, Y: split}},
			})
		}
		size = vg.Point{X: vg.Length(columns) * each.X, Y: split + chartHeight + margin}
	}
	return panels, size
}

// draw writes the title and the y label itself: the library lets the one run into the next panel, and the other squash the data.
func (c *Chart) draw(canvas draw.Canvas) {
	p, width := *c.plot, canvas.Size().X
	title := lettering(titleSize, text.XLeft, text.YTop)
	canvas.FillText(title, vg.Point{X: canvas.Min.X, Y: canvas.Max.Y}, shorten(title, c.title, width))
	var left, right vg.Length
	if c.bars != nil {
		left, right = c.bars.label(&p.Y, width)
	} else {
		p.Y, _ = divide(p.Y, mostSteps)
	}
	if c.yLabel != "" {
		left += labelSize + 2*gap
	}
	inner := draw.Crop(canvas, left, -right, 0, -titleHeight)
	for steps := mostSteps; steps >= fewestSteps; steps-- {
		var ticks []plot.Tick
		p.X, ticks = divide(c.plot.X, steps)
		if apart(p.X, ticks, p.DataCanvas(inner).Size().X) {
			break
		}
	}
	p.Draw(inner)
	if c.yLabel != "" {
		label, data := lettering(labelSize, text.XCenter, text.YTop), p.DataCanvas(inner)
		label.Rotation = math.Pi / 2
		canvas.FillText(label, vg.Point{X: canvas.Min.X, Y: data.Center().Y}, shorten(label, c.yLabel, inner.Size().Y))
	}
}

// apart reports whether the labels along an axis of some length are clear of each other.
func apart(axis plot.Axis, ticks []plot.Tick, length vg.Length) bool {
	for i, next := range ticks[1:] {
		between := length * vg.Length(axis.Norm(next.Value)-axis.Norm(ticks[i].Value))
		if between < gap+(room(axis.Tick.Label, next.Label)+room(axis.Tick.Label, ticks[i].Label))/2 {
			return false
		}
	}
	return true
}
