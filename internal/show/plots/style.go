package plots

import (
	"image/color"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Lengths are in points.
const (
	titleSize, labelSize, smallSize = 13, 11.5, 11
	lineWidth, thinWidth            = 1.2, 0.7
	markerRadius                    = 2.5
	// gap keeps any two parts of a panel apart.
	gap = 6
	// widerFace leaves room for an SVG's viewer that takes a face as wide as DejaVu Sans, and ignores textLength.
	widerFace = 1.18
)

// Lines differ in dash and marker as well as in colour.
var (
	colours = []color.Color{rgb(0x000000), rgb(0x0072b2), rgb(0xd55e00), rgb(0x009e73), rgb(0xcc79a7), rgb(0x777777), rgb(0xe69f00)}
	dashes  = [][]vg.Length{nil, {5, 2}, {1.5, 1.5}, {6, 2, 1.5, 2}}
	markers = []draw.GlyphDrawer{draw.CircleGlyph{}, draw.TriangleGlyph{}, draw.BoxGlyph{}, draw.CrossGlyph{}, draw.RingGlyph{}, draw.PlusGlyph{}}

	gridColour, barColour = rgb(0xdddddd), colours[1]
	thinLine              = draw.LineStyle{Color: color.Black, Width: thinWidth}
)

func rgb(code uint32) color.Color {
	return color.RGBA{R: uint8(code >> 16), G: uint8(code >> 8), B: uint8(code), A: 255}
}

// face is the one typeface, which the plotting library carries.
func face(size vg.Length) font.Font {
	return font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
}

func lettering(size vg.Length, x text.XAlignment, y text.YAlignment) text.Style {
	return text.Style{Color: color.Black, Font: face(size), XAlign: x, YAlign: y, Handler: plot.DefaultTextHandler}
}

// room is the width to keep free for some words.
func room(style text.Style, words string) vg.Length { return widerFace * style.Width(words) }

// shorten cuts from the middle, since names that are alike mostly differ at an end.
func shorten(style text.Style, words string, width vg.Length) string {
	// No panel has room for more, and measuring is slow.
	const mostRunes = 200
	runes := []rune(words)
	for keep := min(len(runes)-1, mostRunes); keep > 0 && room(style, words) > width; keep-- {
		words = string(runes[:keep/2]) + "..." + string(runes[len(runes)-(keep+1)/2:])
	}
	return words
}
