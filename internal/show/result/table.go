package result

import (
	"fmt"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"
)

// Table lines up rows of cells.
type Table struct{ rows strings.Builder }

// NewTable starts a table with its first row.
func NewTable(first ...any) *Table {
	t := new(Table)
	t.Add(first...)
	return t
}

// Add appends a row.
func (t *Table) Add(cells ...any) {
	for i, cell := range cells {
		if i > 0 {
			t.rows.WriteByte('\t')
		}
		t.rows.WriteString(printable(fmt.Sprint(cell)))
	}
	t.rows.WriteByte('\n')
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

func (t *Table) String() string {
	var aligned, out strings.Builder
	aligner := tabwriter.NewWriter(&aligned, 0, 0, 3, ' ', 0)
	// Writing to memory cannot fail.
	_, _ = aligner.Write([]byte(t.rows.String()))
	_ = aligner.Flush()
	for line := range strings.Lines(aligned.String()) {
		out.WriteString(strings.TrimRight(line, " \n") + "\n")
	}
	return out.String()
}

// Paragraphs joins the parts that are not empty with blank lines.
func Paragraphs(parts ...string) string {
	var kept []string
	for _, part := range parts {
		if part != "" {
			kept = append(kept, strings.TrimRight(part, "\n")+"\n")
		}
	}
	return strings.Join(kept, "\n")
}
