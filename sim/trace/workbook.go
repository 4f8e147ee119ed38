package trace

import (
	"archive/zip"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"

	"hilctl/sim/textfile"
)

// workbook is an .xlsx file. One of its sheets is read as a table.
type workbook struct {
	*table
	file  *excelize.File
	sheet string
}

var errDamagedWorkbook = errors.New("it is a damaged workbook or archive: save it again as .xlsx or CSV")

func openWorkbook(in *input, wanted []string, o Options) (_ source, err error) {
	defer unlessPanic(&err, errDamagedWorkbook)
	trimmed, err := trimWorkbook(in)
	if err != nil {
		return nil, err
	}
	w := new(workbook)
	if w.file, err = excelize.OpenReader(trimmed); err != nil {
		return nil, errDamagedWorkbook
	}
	defer func() {
		if w.table == nil {
			w.close()
		}
	}()
	return w, w.chooseSheet(wanted, o)
}

// chooseSheet takes the first that has the column, or else the first with a table.
func (w *workbook) chooseSheet(wanted []string, o Options) (noTable error) {
	sheets := w.file.GetSheetList()
	if named := slices.IndexFunc(sheets, func(name string) bool { return strings.EqualFold(name, o.Sheet) }); named >= 0 {
		sheets = sheets[named : named+1]
	} else if o.Sheet != "" {
		return fmt.Errorf("there is no sheet %q: use one of %.40q", o.Sheet, sheets)
	}
	o.Separator = "tab"
	for _, sheet := range sheets {
		again := func() (*lines, error) { return newSheetLines(w.file, sheet) }
		first, err := again()
		if err != nil {
			continue // a chart
		}
		sample := first.sample()
		shape, err := detect(sample, wanted, o)
		if noTable = cmp.Or(noTable, first.text.Err(), err); err != nil || w.table != nil && shape.merit[hasColumn] == 0 {
			continue
		}
		if w.table, w.sheet = newTable(shape, sample, first, again), sheet; shape.merit[hasColumn] > 0 {
			break
		}
	}
	if w.table == nil {
		return cmp.Or(noTable, errDamagedWorkbook)
	}
	return nil
}

func (w *workbook) feed(g *gatherer) (err error) {
	defer unlessPanic(&err, errDamagedWorkbook)
	if sheets := w.file.GetSheetList(); len(sheets) > 1 && g.options.Sheet == "" {
		g.warn("the sheet %q is read, of %.40q: choose another with sheet", w.sheet, sheets[:min(len(sheets), mostKeys)])
	}
	err = w.table.feed(g)
	g.format.Form, g.format.Separator = "xlsx", "none"
	return err
}

func (w *workbook) close() { _ = w.file.Close() } // it only removes its temporary files

const (
	// largestWorkbook is its size on the disk, since that much is held in memory.
	largestWorkbook = 256 << 20
	// A part that is no sheet is held whole. Styles beyond that size are left out.
	largestPart = 4 << 20
	// These are the limits of gzip.
	freeBytes, mostRatio = 16 << 20, 200
)

// trimWorkbook checks a workbook against the limits, which excelize would not, and returns only the parts that hold cells.
func trimWorkbook(in *input) (io.Reader, error) {
	file, ok := in.file.(io.ReaderAt)
	size, err := in.file.Seek(0, io.SeekEnd)
	if err != nil || !ok {
		return nil, errPipe
	}
	archive, err := zip.NewReader(file, size)
	if err != nil {
		return nil, errDamagedWorkbook
	}
	has := func(suffix string) bool {
		return slices.ContainsFunc(archive.File, func(f *zip.File) bool { return strings.HasSuffix(f.Name, suffix) })
	}
	switch {
	case has(".npy"):
		return nil, errors.New("it is a NumPy archive: unpack it with unzip, and name one of its .npy files")
	case !has("workbook.xml"):
		return nil, errors.New("it is an archive, or a spreadsheet other than .xlsx: unpack it, or save it as .xlsx or CSV")
	case size > largestWorkbook:
		return nil, fmt.Errorf("it is a workbook of more than %d MiB: save the sheet as CSV", largestWorkbook>>20)
	}
	var trimmed bytes.Buffer
	var unpacked uint64
	to := zip.NewWriter(&trimmed)
	for _, part := range archive.File {
		name := strings.ToLower(path.Base(part.Name))
		cells := name == "sharedstrings.xml" || strings.HasPrefix(name, "sheet") && path.Ext(name) == ".xml"
		if !cells && (!slices.Contains(smallParts, name) || part.UncompressedSize64 > largestPart) {
			continue
		}
		if unpacked += min(part.UncompressedSize64, MaxBytes+1); unpacked > MaxBytes || unpacked > freeBytes && unpacked > mostRatio*uint64(size) {
			return nil, fmt.Errorf("it expands more than %d times, or to more than %d GiB: if that is meant, save the sheet as CSV", mostRatio, MaxBytes>>30)
		}
		if err := cmp.Or(checkPart(part, cells), to.Copy(part)); err != nil {
			return nil, err
		}
	}
	return &trimmed, to.Close()
}

var smallParts = []string{"[content_types].xml", ".rels", "workbook.xml", "workbook.xml.rels", "styles.xml"}

// checkPart refuses a part that is damaged, or has a row or a text that is too long. excelize would take damage for the sheet's end.
func checkPart(part *zip.File, cells bool) error {
	// A line's worth of cells takes several times as much XML.
	const longestRow = 4 * textfile.MaxLine
	from, err := part.Open()
	if err != nil {
		return errDamagedWorkbook
	}
	defer func() { _ = from.Close() }()
	chunk, since, tail := make([]byte, 64<<10), 0, ""
	for err == nil {
		var n int
		n, err = io.ReadFull(from, chunk)
		if since += n; bytes.Contains(chunk[:n], []byte("row")) || bytes.Contains(chunk[:n], []byte("si>")) {
			since = 0
		} else if since > longestRow && cells {
			return fmt.Errorf("a row is longer than %d MiB: check that this is a log", textfile.MaxLine>>20)
		}
		tail = tail[max(0, len(tail)-64):] + string(chunk[max(0, n-64):n])
	}
	whole := !cells || slices.ContainsFunc([]string{"sheet>", "sst>", "/>"}, func(end string) bool { return strings.HasSuffix(strings.TrimSpace(tail), end) })
	if err != io.EOF && err != io.ErrUnexpectedEOF || !whole {
		return errDamagedWorkbook
	}
	return nil
}
