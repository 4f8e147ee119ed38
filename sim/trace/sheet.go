package trace

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"

	"hilctl/sim/textfile"
)

// sheetText writes a sheet's rows out as lines with tabs. Numbers are as stored, since a format may round them.
type sheetText struct {
	rows *excelize.Rows
	// dated marks the columns that are shown as dates or times, which a sheet stores as days.
	dated        map[int]bool
	line, widest int
	text         []byte
	err          error
}

func newSheetLines(file *excelize.File, sheet string) (*lines, error) {
	dated, err := datedColumns(file, sheet)
	if err != nil {
		return nil, err
	}
	rows, err := file.Rows(sheet)
	return &lines{text: &sheetText{rows: rows, dated: dated}}, err
}

var (
	stored    = excelize.Options{RawCellValue: true}
	shownDate = regexp.MustCompile(`\d:\d|\d[-/.]\w+[-/.]\d|\d-[A-Z][a-z]{2}`)
	oneLine   = strings.NewReplacer("\t", " ", "\n", " ", "\r", " ", `"`, "'")
)

// datedColumns reads the first rows twice, as they are stored and as they are shown, since a stream of rows has no styles.
func datedColumns(file *excelize.File, sheet string) (map[int]bool, error) {
	const sampled = 250
	shownRows, err := file.Rows(sheet)
	if err != nil {
		return nil, err
	}
	defer func() { _ = shownRows.Close() }()
	storedRows, err := file.Rows(sheet)
	if err != nil {
		return nil, err
	}
	defer func() { _ = storedRows.Close() }()
	dated := map[int]bool{}
	for row := 0; row < sampled && shownRows.Next() && storedRows.Next(); row++ {
		// An error comes again when the rows are read.
		shown, _ := shownRows.Columns()
		cells, _ := storedRows.Columns(stored)
		for i := range min(len(shown), len(cells)) {
			dated[i] = dated[i] || shown[i] != cells[i] && shownDate.MatchString(shown[i])
		}
	}
	return dated, nil
}

func (s *sheetText) Err() error { return s.err }

func (s *sheetText) read() (line, bool) {
	for s.err == nil && s.rows.Next() {
		cells, err := s.rows.Columns(stored)
		if s.line++; err != nil {
			s.err = errDamagedWorkbook
		} else if len(cells) > 0 {
			return s.write(cells)
		}
	}
	if s.rows.Close() != nil {
		s.err = errDamagedWorkbook
	}
	return line{}, false
}

// write fills a row up, since a sheet leaves out the empty cells at its end.
func (s *sheetText) write(cells []string) (line, bool) {
	s.text, s.widest = s.text[:0], max(s.widest, len(cells))
	for i := range s.widest {
		if i > 0 {
			s.text = append(s.text, '\t')
		}
		if i >= len(cells) {
			continue
		} else if days, err := strconv.ParseFloat(cells[i], 64); s.dated[i] && err == nil {
			s.text = appendDays(s.text, days)
		} else {
			s.text = append(s.text, oneLine.Replace(cells[i])...)
		}
		if len(s.text) > textfile.MaxLine {
			s.err = fmt.Errorf("row %d is longer than %d MiB: check that this is a log", s.line, textfile.MaxLine>>20)
			break
		}
	}
	return line{s.text, s.line, true}, s.err == nil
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
