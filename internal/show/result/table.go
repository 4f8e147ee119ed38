package result

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/rivo/uniseg"
)

const (
	// pageWidth is that of a plain terminal.
	pageWidth = 80
	// Columns stand wideGap apart, or narrowGap if that saves wrapping.
	wideGap, narrowGap = 3, 2
	// In a table that is too wide, a row whose name is longer than longestName has that on a line of its own.
	longestName = 24
)

// Table lines up rows of cells within the width of a terminal. It wraps cells between
// words, and if that is not enough, continues below with the next columns. It breaks only a word that no line could hold.
type Table struct{ rows [][]string }

// NewTable starts a table with its first row.
func NewTable(first ...any) *Table {
	t := new(Table)
	t.Add(first...)
	return t
}

// Add appends a row. If it is short, its last cell runs on under the columns that are left.
func (t *Table) Add(cells ...any) {
	var row []string
	for _, cell := range cells {
		row = append(row, printable(fmt.Sprint(cell)))
	}
	t.rows = append(t.rows, row)
}

// printable escapes what a terminal would act on, since text may come from a device or a file.
func printable(text string) string {
	var out strings.Builder
	for _, r := range text {
		if unicode.IsGraphic(r) || unicode.Is(unicode.Join_Control, r) {
			out.WriteRune(r)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return out.String()
}

// column holds the widths that one may have: so that nothing wraps, so that only its heading does, and the least.
type column struct{ width, body, word int }

func (t *Table) measure() []column {
	columns := make([]column, len(slices.MaxFunc(t.rows, func(a, b []string) int { return len(a) - len(b) })))
	for r, row := range t.rows {
		for i, cell := range row {
			c, width := &columns[i], uniseg.StringWidth(cell)
			for word := range strings.FieldsSeq(cell) {
				c.word = max(c.word, min(uniseg.StringWidth(word), pageWidth-longestName-narrowGap))
			}
			if runsOn := i == len(row)-1 && len(row) < len(columns) && i > 0; runsOn {
				width = c.word
			}
			c.width = max(c.width, width)
			if r > 0 {
				c.body = max(c.body, width)
			}
		}
	}
	// A row's name is never wrapped.
	columns[0].word = columns[0].width
	return columns
}

func widthOf(columns []column, gap int, of func(column) int) int {
	total := -gap
	for _, c := range columns {
		total += of(c) + gap
	}
	return total
}

func full(c column) int { return c.width }

// comfortable lets prose wrap, and no figure with its unit.
func comfortable(c column) int {
	const longestFigure = 24
	return max(c.word, min(c.body, longestFigure))
}

func (t *Table) String() string {
	columns := t.measure()
	if widthOf(columns, wideGap, full) <= pageWidth {
		return t.lay(columns, wideGap)
	}
	if widthOf(columns, narrowGap, comfortable) > pageWidth && columns[0].width > longestName {
		columns[0] = column{longestName, longestName, longestName}
	}
	fits := len(columns)
	for fits > 2 && widthOf(columns[:fits], narrowGap, comfortable) > pageWidth {
		fits--
	}
	if fits < len(columns) {
		// Even halves read better than a last column by itself.
		first, rest := t.split(min(fits, len(columns)/2+1))
		return first.String() + "\n" + rest.String()
	}
	narrow(columns, func(c column) int { return max(c.word, c.body) })
	narrow(columns, comfortable)
	return t.lay(columns, narrowGap)
}

// narrow takes from the column with most to spare, until the table fits or all are at their least.
func narrow(columns []column, least func(column) int) {
	for over := widthOf(columns, narrowGap, full) - pageWidth; over > 0; over-- {
		roomiest := &columns[0]
		for i := range columns {
			if columns[i].width-least(columns[i]) > roomiest.width-least(*roomiest) {
				roomiest = &columns[i]
			}
		}
		if roomiest.width <= least(*roomiest) {
			return
		}
		roomiest.width--
	}
}

// split returns the first so many columns, and the rest beside the rows' names again.
func (t *Table) split(count int) (first, rest *Table) {
	first, rest = new(Table), new(Table)
	for _, row := range t.rows {
		first.rows = append(first.rows, row[:min(count, len(row))])
		if len(row) > count {
			rest.rows = append(rest.rows, slices.Concat(row[:1], row[count:]))
		}
	}
	return first, rest
}

func (t *Table) lay(columns []column, gap int) string {
	var out strings.Builder
	for _, row := range t.rows {
		if uniseg.StringWidth(row[0]) > columns[0].width && len(row) > 1 && columns[0].width == longestName {
			out.WriteString(strings.Join(wrap(row[0], pageWidth), "\n") + "\n")
			row = slices.Concat([]string{""}, row[1:])
		}
		var lines []string
		start := 0
		for i, cell := range row {
			width := columns[i].width
			if i == len(row)-1 {
				width = max(width, pageWidth-start)
			}
			for line, text := range wrap(cell, width) {
				if line == len(lines) {
					lines = append(lines, "")
				}
				lines[line] += strings.Repeat(" ", max(start-uniseg.StringWidth(lines[line]), 0)) + text
			}
			start += width + gap
		}
		for _, line := range lines {
			out.WriteString(strings.TrimRight(line, " ") + "\n")
		}
	}
	return out.String()
}

// wrap breaks a text between words, and leaves one that fits as it is.
func wrap(text string, width int) (lines []string) {
	if uniseg.StringWidth(text) <= width {
		return []string{text}
	}
	for word := range strings.FieldsSeq(text) {
		if last := len(lines) - 1; last >= 0 && uniseg.StringWidth(lines[last]+" "+word) <= width {
			lines[last] += " " + word
		} else {
			lines = append(lines, pieces(word, width)...)
		}
	}
	return lines
}

// pieces cuts a word that is too long for a line, such as the path of a port.
func pieces(word string, width int) []string {
	cut := []string{""}
	for letters := uniseg.NewGraphemes(word); letters.Next(); {
		if last := cut[len(cut)-1]; last != "" && uniseg.StringWidth(last)+letters.Width() > width {
			cut = append(cut, "")
		}
		cut[len(cut)-1] += letters.Str()
	}
	return cut
}

// Paragraphs joins the parts that are not empty with blank lines, and wraps their prose.
func Paragraphs(parts ...string) string {
	var kept []string
	for _, part := range parts {
		var lines []string
		for line := range strings.Lines(part) {
			lines = append(lines, wrap(strings.TrimRight(line, "\n"), pageWidth)...)
		}
		if lines != nil {
			kept = append(kept, strings.Join(lines, "\n")+"\n")
		}
	}
	return strings.Join(kept, "\n")
}
