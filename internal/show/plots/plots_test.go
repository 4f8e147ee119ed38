package plots

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/recorder"

	"hilctl/internal/testkit"
)

func TestTicksAreRoundAndCoverTheData(t *testing.T) {
	for _, c := range []struct {
		cover     func(low, high float64, steps int) []plot.Tick
		low, high float64
		want      string
	}{
		{linearTicks, 0, 0.3, "0 0.05 0.1 0.15 0.2 0.25 0.3"},
		{linearTicks, 0.4, 79.6, "0 20 40 60 80"},
		{linearTicks, -3, 8, "-4 -2 0 2 4 6 8"},
		{linearTicks, 5, 5, "4.4 4.6 4.8 5 5.2 5.4 5.6"},
		{linearTicks, 0, 0, "0 0.2 0.4 0.6 0.8 1"},
		{linearTicks, 0, math.SmallestNonzeroFloat64, "0 0.2 0.4 0.6 0.8 1"},
		{linearTicks, 0, 2.5e-7, "0 5e-08 1e-07 1.5e-07 2e-07 2.5e-07"},
		{linearTicks, math.Inf(1), math.Inf(-1), "0 0.2 0.4 0.6 0.8 1"},
		{logTicks, 100, 3000, "100 200 500 1000 2000 5000"},
		{logTicks, 3, 4, "2 5"},
		{logTicks, 10, 10, "10 20"},
		{logTicks, 0.03, 40, "0.01 0.1 1 10 100"},
		{logTicks, 2e-9, 50, "1e-10 1e-08 1e-06 0.0001 0.01 1 100"},
	} {
		var labels []string
		for _, tick := range c.cover(c.low, c.high, mostSteps) {
			labels = append(labels, tick.Label)
		}
		if got := strings.Join(labels, " "); got != c.want {
			t.Errorf("%v to %v has the ticks %s, want %s", c.low, c.high, got, c.want)
		}
		if few := c.cover(c.low, c.high, fewestSteps); len(few) > fewestSteps+1 {
			t.Errorf("%v to %v has %d ticks on a short axis", c.low, c.high, len(few))
		}
	}
}

const longName = "warehouse-north-loading-dock-sensor-by-the-door-that-never-quite-shuts-%d"

// crowded has long names, many lines and many bars.
func crowded() []*Chart {
	long, short := New(fmt.Sprintf(longName, 0), "Time (s)", "Rate (bps)"), New("Short names", "T", "Size").Logarithmic(true)
	var bars []Bar
	for i := range 24 {
		x, y := []float64{100_000, 100_700}, []float64{1, float64(i + 2)}
		long.Line(fmt.Sprintf(longName, i), x, y)
		short.Line(fmt.Sprint("link ", i), x, y)
		bars = append(bars, Bar{Name: fmt.Sprintf(longName, i), Value: 1e4 * float64(i), Doubt: 1e3, Note: "missed 1 of 3"})
	}
	barred := New("Bars", "Score", "")
	barred.Bars(append(bars, Bar{Name: "none", Value: math.Inf(1), Instead: "drops"}))
	barred.Fills("kept", "missed")
	barred.Mark("best", 2e5)
	return []*Chart{long, short, barred}
}

func TestEveryFormatHasOneSansFace(t *testing.T) {
	svg := string(testkit.Must(Render("svg", 2, 400, 230, crowded()...)))
	if texts := strings.Count(svg, "<text"); texts == 0 || strings.Count(svg, svgFaces) != texts || strings.Count(svg, "textLength") != texts {
		t.Errorf("%d of %d texts are in the face, and %d held to a length", strings.Count(svg, svgFaces), texts, strings.Count(svg, "textLength"))
	}
	faces := regexp.MustCompile(`/BaseFont /(\S+)`).FindAllSubmatch(testkit.Must(Render("pdf", 2, 400, 230, crowded()...)), -1)
	if len(faces) != 1 || !strings.Contains(string(faces[0][1]), "LiberationSans") {
		t.Errorf("the PDF has the faces %q", faces)
	}
}

func overlap(a, b vg.Rectangle) bool {
	return a.Min.X < b.Max.X && b.Min.X < a.Max.X && a.Min.Y < b.Max.Y && b.Min.Y < a.Max.Y
}

// written returns the level words that paint draws, and their boxes.
func written(area vg.Rectangle, paint func(draw.Canvas)) (words []string, boxes []vg.Rectangle) {
	var canvas recorder.Canvas
	paint(draw.Canvas{Canvas: &canvas, Rectangle: area})
	turned := false
	for _, action := range canvas.Actions {
		switch a := action.(type) {
		case *recorder.Rotate:
			turned = true
		case *recorder.Pop:
			turned = false
		case *recorder.FillString:
			if !turned {
				size := a.Size
				width := lettering(size, text.XLeft, text.YTop).Width(a.String)
				words, boxes = append(words, a.String), append(boxes, vg.Rectangle{Min: a.Point, Max: a.Point.Add(vg.Point{X: width, Y: 0.8 * size})})
			}
		}
	}
	return words, boxes
}

func TestNoWordsOverlapOrLeaveTheirPlace(t *testing.T) {
	charts := crowded()
	panels, _ := arrange(2, vg.Point{X: 400, Y: 230}, charts)
	var areas []vg.Rectangle
	for i, c := range charts {
		for area, paint := range map[vg.Rectangle]func(draw.Canvas){panels[i].chart: c.draw, panels[i].legend: c.legend.draw} {
			if slices.ContainsFunc(areas, func(other vg.Rectangle) bool { return overlap(area, other) }) {
				t.Errorf("a part of chart %d lies on another", i)
			}
			areas = append(areas, area)
			words, boxes := written(area, paint)
			if len(words) < len(c.legend) && area == panels[i].legend || len(words) == 0 {
				t.Errorf("chart %d has only the words %q", i, words)
			}
			for k, box := range boxes {
				if box.Min.X < area.Min.X-1 || box.Max.X > area.Max.X+1 || box.Min.Y < area.Min.Y-1 || box.Max.Y > area.Max.Y+1 {
					t.Errorf("%q is at %v, outside %v", words[k], box, area)
				}
				if other := slices.IndexFunc(boxes[:k], func(b vg.Rectangle) bool { return overlap(box, b) }); other >= 0 {
					t.Errorf("%q lies on %q", words[k], words[other])
				}
			}
		}
	}
}

func TestShortenedNamesKeepBothEnds(t *testing.T) {
	got := shorten(legendLettering(), fmt.Sprintf(longName, 17), 150)
	if !strings.HasPrefix(got, "warehouse") || !strings.HasSuffix(got, "shuts-17") || room(legendLettering(), got) > 150 {
		t.Error(got)
	}
}
