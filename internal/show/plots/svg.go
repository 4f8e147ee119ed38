package plots

import (
	"bytes"
	"fmt"
	"html"
	"regexp"
	"strconv"

	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
)

// The faces that follow ours in an SVG have the same widths, but for the last.
const svgFace, svgFaces = `"font-family:Liberation Sans;`, `"font-family:Liberation Sans,Arial,Helvetica,sans-serif;`

// svgText matches the attributes of a text, its size among them, and its words.
var svgText = regexp.MustCompile(`<text([^>]*font-size:([0-9.]+)px[^>]*)>([^<]*)`)

// portable readies an SVG for a viewer that lacks our face. The library places words by their
// left end, so in a wider face a name would run into its bar unless it is held to its length.
func portable(svg []byte) []byte {
	return svgText.ReplaceAllFunc(bytes.ReplaceAll(svg, []byte(svgFace), []byte(svgFaces)), func(element []byte) []byte {
		parts := svgText.FindSubmatch(element)
		attributes, words := parts[1], parts[3]
		size, _ := strconv.ParseFloat(string(parts[2]), 64) // the library wrote it
		length := lettering(vg.Length(size), text.XLeft, text.YTop).Width(html.UnescapeString(string(words)))
		return fmt.Appendf(nil, `<text%s textLength="%.1f" lengthAdjust="spacingAndGlyphs">%s`, attributes, length, words)
	})
}
