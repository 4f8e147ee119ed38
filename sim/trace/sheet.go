package trace

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/thedatashed/xlsxreader"

	"hilctl/sim/textfile"
)

// sheetText writes a sheet's rows out as lines with tabs. Numbers are as stored, since a format may round them.
type sheetText struct {
	rows <-chan xlsxreader.Row
	// dated marks the columns that are shown as dates or times, which a sheet stores as days.
	dated        map[string]bool
	line, widest int
	text         []byte
	err          error
}

var oneLine = strings.NewReplacer("\t", " ", "\n", " ", "\r", " ", `"`, "'")

// datedColumns goes by the first rows.
func datedColumns(styled <-chan xlsxreader.Row) map[string]bool {
	const sampled = 250
	dated := map[string]bool{}
	for range sampled {
		for _, cell := range (<-styled).Cells {
			if _, isStamp := parseStamp([]byte(cell.Value)); cell.Type == xlsxreader.TypeDateTime && isStamp && cell.Column != "" {
				dated[cell.Column] = true
			}
		}
	}
	return dated
}

func (s *sheetText) Err() error { return s.err }

func (s *sheetText) read() (line, bool) {
	row, more := <-s.rows
	s.line = max(s.line+1, row.Index)
	if s.err == nil && row.Error != nil {
		s.err = errDamagedWorkbook
	} else if s.err == nil && more {
		s.err = s.write(row.Cells)
	}
	return line{s.text, s.line, true}, more && s.err == nil
}

// write fills a row up, since a sheet leaves out its empty cells.
func (s *sheetText) write(cells []xlsxreader.Cell) error {
	const mostLetters = 3
	s.text = s.text[:0]
	at := 0
	pad := func(column int) {
		for ; at < column; at++ {
			s.text = append(s.text, '\t')
		}
	}
	for i, cell := range cells {
		// A cell may leave out its place, and then follows the one before.
		column := max(cell.ColumnIndex(), 0)
		if i > 0 {
			column = max(column, at+1)
		}
		if len(cell.Column) > mostLetters || column >= MaxColumns {
			return errTooWide
		}
		pad(column)
		if days, err := strconv.ParseFloat(cell.Value, 64); s.dated[cell.Column] && err == nil {
			s.text = appendDays(s.text, days)
		} else {
			s.text = append(s.text, oneLine.Replace(cell.Value)...)
		}
		if len(s.text) > textfile.MaxLine {
			return errLongRow
		}
	}
	s.widest = max(s.widest, at)
	pad(s.widest)
	return nil
}

// appendDays writes a date, or a time since midnight, to the millisecond, which is all that a sheet keeps.
func appendDays(to []byte, days float64) []byte {
	const unixEpoch, lastDay = 25569, 100_000
	if !(days >= 0 && days < lastDay) {
		return strconv.AppendFloat(to, days, 'g', -1, 64)
	}
	milliseconds := int64(math.Round(days * float64(day/time.Millisecond)))
	if days >= unixEpoch {
		return time.UnixMilli(milliseconds).UTC().AddDate(0, 0, -unixEpoch).AppendFormat(to, "2006-01-02 15:04:05.000")
	}
	return time.UnixMilli(milliseconds).UTC().AppendFormat(fmt.Appendf(to, "%d", time.Duration(milliseconds)*time.Millisecond/time.Hour), ":04:05.000")
}
