package trace

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"hilctl/sim/textfile"
)

// source is a log of any form, seen as rows.
type source interface {
	head() *header
	// feed gives every row to g, and says in g's format what the file is. It may be called again.
	feed(g *gatherer) error
	close()
}

// input is a file that can be gone through several times, unless it is a pipe.
type input struct {
	file     io.ReadSeeker
	encoding string
	// fresh is set until the file is first read.
	fresh *bufio.Reader
}

var errPipe = errors.New("a log of this kind is read twice, which a pipe cannot be: save it to a file")

func (in *input) bytes() (*bufio.Reader, error) {
	if first := in.fresh; first != nil {
		in.fresh = nil
		return first, nil
	}
	if _, err := in.file.Seek(0, io.SeekStart); err != nil {
		return nil, errPipe
	}
	return bufio.NewReader(in.file), nil
}

func (in *input) isPipe() bool {
	_, err := in.file.Seek(0, io.SeekCurrent)
	return err != nil
}

func (in *input) text() (*plainText, error) {
	stored, err := in.bytes()
	if err != nil {
		return nil, err
	}
	text, err := textfile.NewReader(stored, in.encoding, MaxBytes)
	return &plainText{Reader: text}, err
}

func (in *input) lines() (*lines, error) {
	text, err := in.text()
	return &lines{text: text}, err
}

// describe says how a text was stored, once it has been read.
func (p *plainText) describe(g *gatherer) {
	g.format.Encoding, g.format.Compressed = p.Encoding, p.Compressed
	if p.Guessed {
		g.note("the file is not UTF-8, so its names were read as Windows-1252: if they look wrong, set encoding")
	}
}

// foreignForms are those that their own tools export in one line.
var foreignForms = []struct {
	mark, cure string
}{
	{"MATLAB ", `it is a MATLAB file: export the variable, here snr, in MATLAB with load("log.mat"); writematrix(snr(:), "log.csv")` +
		`, or with python3 -c "import numpy, scipy.io; numpy.save('log.npy', scipy.io.loadmat('log.mat')['snr'])"`},
	{"PAR1", `it is a Parquet file: export it with python3 -c "import pandas; pandas.read_parquet('log.parquet').to_csv('log.csv')"`},
	{"ARROW1", `it is a Feather file: export it with python3 -c "import pandas; pandas.read_feather('log.feather').to_csv('log.csv')"`},
	{"\x89HDF", `it is an HDF5 file: export the dataset, here snr, with python3 -c "import h5py, numpy; numpy.save('log.npy', h5py.File('log.h5')['snr'])"`},
	{"\xd0\xcf\x11\xe0", "it is an old or a locked spreadsheet: save it as .xlsx or CSV, with no password"},
}

// open finds out what form a file has, and which columns.
func open(file io.ReadSeeker, wanted []string, o Options) (source, error) {
	const longestMark = 8
	in := &input{file: file, encoding: o.Encoding, fresh: bufio.NewReader(file)}
	head, _ := in.fresh.Peek(longestMark) // an error comes again with the first line
	starts := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }
	for _, form := range foreignForms {
		if starts(form.mark) && !isHeaderLine(in.fresh) {
			return nil, errors.New(form.cure)
		}
	}
	switch {
	case starts("PK\x03\x04"):
		return openWorkbook(in, wanted, o)
	case o.Sheet != "":
		return nil, fmt.Errorf("it is no .xlsx workbook, so it has no sheet %q: leave that out", o.Sheet)
	case starts(numpyMark):
		return openNumPy(in)
	}
	return openText(in, wanted, o)
}

// isHeaderLine tells a column named PAR1 from the mark of a binary file.
func isHeaderLine(file *bufio.Reader) bool {
	head, _ := file.Peek(256)
	return bytes.IndexByte(head, '\n') >= 0 && !slices.ContainsFunc(head, func(b byte) bool { return b < '\t' })
}

// openText takes the text for a table if it is a good one, and otherwise looks for what else it could be.
func openText(in *input, wanted []string, o Options) (source, error) {
	text, err := in.text()
	if err != nil {
		return nil, err
	} else if startsAsJSON(text.Head()) {
		return openJSON(in, text)
	}
	first := &lines{text: text}
	sample := first.sample()
	if err := text.Err(); err != nil {
		return nil, err
	}
	if isTestbed(sample) {
		return nil, errors.New("it is a testbed, and no log: name the file of a link's trace")
	}
	shape, noTable := detect(sample, wanted, o)
	fitting, named := 0, countNamed(sample, wanted)
	if noTable == nil {
		fitting = shape.merit[fittingRows]
	}
	has := noTable == nil && shape.merit[hasColumn] > 0
	solid := noTable == nil && 5*(fitting+1) >= 4*len(sample)
	switch records := countJSON(sample); {
	case has && named <= fitting && (solid || shape.merit[namedColumns] > 1):
	case noTable != nil && !errors.Is(noTable, errNoRows), o.Separator != "", in.isPipe() && named+records == 0:
	case records > 0 && records >= named:
		return openJSON(in, nil)
	case named > 0 || !solid || countNamed(sample, nil) > 0:
		if found, err := searchText(in, wanted, o); found != nil || err != nil {
			return found, err
		}
		first = nil
	}
	if noTable != nil {
		return nil, noTable
	}
	return newTable(shape, sample, first, in.lines), nil
}

// isTestbed keeps the snr keys of one from being read as a console's named values.
func isTestbed(sample []line) bool {
	has := func(key string) bool {
		return slices.ContainsFunc(sample, func(l line) bool { return bytes.HasPrefix(l.text, []byte(key)) })
	}
	return has("slot:") && (has("links:") || has("version:"))
}

// searchText goes through a whole console log for named values, and then for a table that starts late. It may find neither.
func searchText(in *input, wanted []string, o Options) (source, error) {
	c, err := openConsole(in, wanted)
	if err != nil || c.matches(firstOf(wanted)) != nil {
		return c, err
	}
	all, err := in.lines()
	if err != nil {
		return nil, err
	}
	const mostTries = 8
	for tries, words := 0, newLineParser(wanted); tries < mostTries; {
		next, ok := all.next()
		if !ok {
			break
		} else if !words.mentions(next.text) {
			continue
		}
		next.text, tries = bytes.Clone(next.text), tries+1
		all.queued = slices.Insert(all.queued, 0, next)
		sample := all.sample()
		if shape, err := detect(sample, wanted, o); err == nil && shape.merit[hasColumn] > 0 && shape.merit[fittingRows] > 0 && shape.merit[namedColumns] > 1 {
			return newTable(shape, sample, all, in.lines), nil
		}
		all.queued = all.queued[len(sample)/2+min(len(sample), 1):]
	}
	if len(c.names) == 0 {
		return nil, all.text.Err()
	}
	return c, all.text.Err()
}

func firstOf(wanted []string) string { return append(slices.Clip(wanted), "")[0] }
