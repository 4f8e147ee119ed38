package trace

import (
	"archive/zip"
	"bufio"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"hilctl/sim/textfile"
)

// xlsxreader has no limits, takes damage for a sheet's end, and trusts the indexes and counts that it reads. So each part is checked first.

const (
	// These are held in memory.
	largestPart, largestStrings = 4 << 20, 256 << 20
	// These are the limits of gzip.
	freeBytes, mostRatio = 16 << 20, 200
	// A line's worth of cells takes several times as much XML.
	longestRow = 4 * textfile.MaxLine
)

// checkedParts returns those that hold cells, or say where they are.
func checkedParts(in *input) (parts []*zip.File, err error) {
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
	if has(".npy") {
		return nil, errors.New("it is a NumPy archive: unpack it with unzip, and name one of its .npy files")
	} else if !has("workbook.xml") {
		return nil, errors.New("it is an archive, or a spreadsheet other than .xlsx: unpack it, or save it as .xlsx or CSV")
	}
	var unpacked uint64
	for _, part := range archive.File {
		switch name, bytes := strings.ToLower(part.Name), part.UncompressedSize64; {
		case name == "xl/sharedstrings.xml" && bytes > largestStrings:
			return nil, fmt.Errorf("it holds more than %d MiB of text: save the sheet as CSV", largestStrings>>20)
		case name == "xl/sharedstrings.xml", strings.Contains(name, "sheets/") && strings.HasSuffix(name, ".xml"),
			bytes <= largestPart && slices.Contains([]string{"xl/workbook.xml", "xl/_rels/workbook.xml.rels", stylesPart}, name):
			parts, unpacked = append(parts, part), unpacked+min(bytes, MaxBytes+1)
		}
	}
	if unpacked > MaxBytes || unpacked > freeBytes && unpacked > mostRatio*uint64(size) {
		return nil, fmt.Errorf("it expands more than %d times, or to more than %d GiB: if that is meant, save the sheet as CSV", mostRatio, MaxBytes>>30)
	}
	for _, part := range parts {
		if err := checkPart(part, unpacked); err != nil {
			return nil, err
		}
	}
	return parts, nil
}

var errLongRow = fmt.Errorf("a row is longer than %d MiB: check that this is a log", textfile.MaxLine>>20)

func checkPart(part *zip.File, unpacked uint64) error {
	// A cell that refers to a shared text takes at least so many bytes.
	const shortestCell = 16
	from, err := part.Open()
	if err != nil {
		return errDamagedWorkbook
	}
	defer func() { _ = from.Close() }()
	row := &io.LimitedReader{R: from, N: longestRow}
	decoder := xml.NewDecoder(bufio.NewReader(row))
	// cells counts those that are open, and shared says that the value is the index of a text.
	depth, cells, shared := 0, 0, false
	for {
		token, err := decoder.Token()
		if row.N <= 0 {
			return errLongRow
		} else if err == io.EOF {
			return nil
		}
		sound := err == nil
		switch t := token.(type) {
		case xml.StartElement:
			depth++
			if t.Name.Local == "c" {
				cells, shared = cells+1, slices.ContainsFunc(t.Attr, func(a xml.Attr) bool { return a.Name.Local == "t" && a.Value == "s" })
			}
			sound = depth <= deepest && cells <= 1 && !slices.ContainsFunc(t.Attr, func(a xml.Attr) bool {
				if depth > 1 || a.Name.Local != "count" {
					return false
				}
				count, _ := strconv.ParseUint(strings.TrimPrefix(a.Value, "+"), 10, 64)
				return count > unpacked/shortestCell
			})
		case xml.EndElement:
			// Rows are the third level of a sheet.
			const rowDepth = 3
			depth--
			if t.Name.Local == "c" {
				cells, shared = cells-1, false
			} else if depth < rowDepth {
				row.N = longestRow
			}
		case xml.CharData:
			sound = !shared || !slices.Contains(t, '-')
		}
		if !sound {
			return errDamagedWorkbook
		}
	}
}
