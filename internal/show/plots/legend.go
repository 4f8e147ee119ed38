package plots

import (
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

const sampleWidth, sampleHeight, legendRowHeight = 26, 9, 15

// entry is a name in a legend, after a sample of what it names. A remark has no sample.
type entry struct {
	name    string
	samples []plot.Thumbnailer
}

func (e entry) indent() vg.Length {
	if len(e.samples) == 0 {
		return 0
	}
	return sampleWidth + gap
}

// legend lies under its chart, in a strip of its own that grows with it, so it can hide nothing.
type legend []entry

// placed is an entry whose name fits, with its row and its distance from the left.
type placed struct {
	entry
	row  int
	left vg.Length
}

func legendLettering() text.Style { return lettering(smallSize, text.XLeft, text.YCenter) }

// place puts the entries on one row if they fit, and otherwise in as many equal columns as do.
func (l legend) place(width vg.Length) (places []placed) {
	const between = 2 * gap
	var left, widest vg.Length
	for _, e := range l {
		e.name = shorten(legendLettering(), e.name, width-e.indent())
		needs := e.indent() + room(legendLettering(), e.name) + between
		places = append(places, placed{entry: e, left: left})
		left, widest = left+needs, max(widest, needs)
	}
	if left > width+between {
		columns := max(1, int((width+between)/widest))
		for i := range places {
			places[i].row, places[i].left = i/columns, vg.Length(i%columns)*widest
		}
	}
	return places
}

func (l legend) height(width vg.Length) vg.Length {
	if len(l) == 0 {
		return 0
	}
	return gap + legendRowHeight*vg.Length(l.place(width)[len(l)-1].row+1)
}

func (l legend) draw(strip draw.Canvas) {
	for _, p := range l.place(strip.Size().X) {
		x, y := strip.Min.X+p.left, strip.Max.Y-gap-legendRowHeight*(vg.Length(p.row)+0.5)
		box := vg.Rectangle{Min: vg.Point{X: x, Y: y - sampleHeight/2.0}, Max: vg.Point{X: x + sampleWidth, Y: y + sampleHeight/2.0}}
		for _, sample := range p.samples {
			sample.Thumbnail(&draw.Canvas{Canvas: strip.Canvas, Rectangle: box})
		}
		writeLevel(strip, legendLettering(), vg.Point{X: x + p.indent(), Y: y}, p.name)
	}
}

// writeLevel centres small letters on a height. The library centres the line, descenders and all.
func writeLevel(canvas draw.Canvas, style text.Style, at vg.Point, words string) {
	at.Y += style.FontExtents().Descent / 2
	canvas.FillText(style, at, words)
}
