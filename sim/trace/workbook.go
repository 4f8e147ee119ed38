package trace

import (
	"archive/zip"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/thedatashed/xlsxreader"
)

// workbook is an .xlsx file. One of its sheets is read as a table.
type workbook struct {
	*table
	// styled tells which cells are dates. plain gives those as they are stored, where styled would cut them to seconds.
	styled, plain *xlsxreader.XlsxFileCloser
	sheet         string
}

var errDamagedWorkbook = errors.New("it is a damaged workbook or archive: save it again as .xlsx or CSV")

const stylesPart = "xl/styles.xml"

func openWorkbook(in *input, wanted []string, o Options) (_ source, err error) {
	defer unlessPanic(&err, errDamagedWorkbook)
	parts, err := checkedParts(in)
	if err != nil {
		return nil, err
	}
	unstyled, err := emptyStyles()
	if err != nil {
		return nil, err
	}
	// Of two parts with one name, the first is read.
	w, plainParts, styledParts := new(workbook), new(zip.ReadCloser), new(zip.ReadCloser)
	plainParts.File, styledParts.File = slices.Concat(unstyled, parts), slices.Concat(parts, unstyled)
	w.plain, err = xlsxreader.OpenReaderZip(plainParts)
	if err == nil {
		w.styled, err = xlsxreader.OpenReaderZip(styledParts)
	}
	if err != nil {
		return nil, errDamagedWorkbook
	}
	if err := w.chooseSheet(wanted, o); err != nil {
		w.close()
		return nil, err
	}
	return w, nil
}

func emptyStyles() ([]*zip.File, error) {
	var stored bytes.Buffer
	to := zip.NewWriter(&stored)
	part, err := to.Create(stylesPart)
	if err == nil {
		_, err = part.Write([]byte("<styleSheet/>"))
	}
	if err := cmp.Or(err, to.Close()); err != nil {
		return nil, err
	}
	archive, err := zip.NewReader(bytes.NewReader(stored.Bytes()), int64(stored.Len()))
	if err != nil {
		return nil, err
	}
	return archive.File, nil
}

// chooseSheet takes the first that has the column, or else the first with a table.
func (w *workbook) chooseSheet(wanted []string, o Options) (noTable error) {
	const mostTried = 64
	sheets := w.plain.Sheets
	if named := slices.IndexFunc(sheets, func(name string) bool { return strings.EqualFold(name, o.Sheet) }); named >= 0 {
		sheets = sheets[named : named+1]
	} else if o.Sheet != "" {
		return fmt.Errorf("there is no sheet %q: use one of %.40q", o.Sheet, sheets[:min(len(sheets), mostTried)])
	}
	o.Separator = "tab"
	for _, sheet := range sheets[:min(len(sheets), mostTried)] {
		dated := datedColumns(w.styled.ReadRows(sheet))
		again := func() (*lines, error) {
			return &lines{text: &sheetText{rows: w.plain.ReadRows(sheet), dated: dated}}, nil
		}
		first, _ := again()
		sample := first.sample()
		shape, err := detect(sample, wanted, o)
		noTable = cmp.Or(noTable, first.text.Err(), err)
		if err != nil || w.table != nil && shape.merit[hasColumn] == 0 {
			continue
		}
		w.table, w.sheet = newTable(shape, sample, first, again), sheet
		if shape.merit[hasColumn] > 0 {
			break
		}
	}
	if w.table == nil {
		return cmp.Or(noTable, errDamagedWorkbook)
	}
	return nil
}

func (w *workbook) feed(g *gatherer) error {
	const mostNamed = 8
	if sheets := w.plain.Sheets; len(sheets) > 1 && g.options.Sheet == "" {
		g.warn("the sheet %q is read, of %.40q: choose another with sheet", w.sheet, sheets[:min(len(sheets), mostNamed)])
	}
	err := w.table.feed(g)
	g.format.Form, g.format.Separator = "xlsx", "none"
	return err
}

// close ends the goroutines that read rows. The file is not the workbook's to close.
func (w *workbook) close() { _, _ = w.plain.Close(), w.styled.Close() }
