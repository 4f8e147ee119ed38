package trace

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"codeberg.org/sbinet/npyio/npy"
	"codeberg.org/sbinet/npyio/npy/float16"
)

const numpyMark = "\x93NUMPY"

// numpyArray is a .npy file of one or two dimensions. The longer one is time.
type numpyArray struct {
	header
	in   *input
	rows int
	// byColumn says that each column's values lie together in the file, and turned that its rows are our columns.
	byColumn, turned bool
}

// arrayReader counts the bytes of the values, since npy reads zeros past the end of a file.
type arrayReader struct {
	*npy.Reader
	file  *bufio.Reader
	short bool
}

func (r *arrayReader) read(into []byte) (int, error) {
	n, err := io.ReadFull(r.file, into)
	r.short = r.short || err != nil
	return n, err
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(into []byte) (int, error) { return f(into) }

// unlessPanic turns a library's panic on a damaged file into an error.
func unlessPanic(err *error, damaged error) {
	if recover() != nil {
		*err = damaged
	}
}

var errDamagedArray = errors.New("it is a damaged NumPy file, or one that is cut short: save it again with numpy.save")

func openArray(in *input) (r *arrayReader, err error) {
	const versionAt, lengthAt, longestHeader = 6, 8, 1 << 16
	defer unlessPanic(&err, errDamagedArray)
	r = new(arrayReader)
	if r.file, err = in.bytes(); err != nil {
		return nil, err
	}
	// npy sets aside as much as the header claims.
	if head, err := r.file.Peek(lengthAt + 4); err != nil || head[versionAt] != 1 && binary.LittleEndian.Uint32(head[lengthAt:]) > longestHeader {
		return nil, errDamagedArray
	}
	r.Reader, err = npy.NewReader(readerFunc(r.read))
	if err != nil || r.short {
		return nil, errDamagedArray
	}
	return r, nil
}

func openNumPy(in *input) (source, error) {
	r, err := openArray(in)
	if err != nil {
		return nil, err
	}
	about := r.Header.Descr
	shape := slices.DeleteFunc(slices.Clone(about.Shape), func(length int) bool { return length == 1 })
	switch kind := r.kind(); {
	case strings.HasPrefix(kind, "c"):
		return nil, errors.New("it holds complex numbers: save their levels, as with numpy.save('log.npy', 20 * numpy.log10(abs(h)))")
	case chunkReaders[kind] == nil:
		return nil, errors.New(`it holds records, text or objects, and no plain numbers: export it with python3 -c "import numpy, pandas; pandas.DataFrame(numpy.load('log.npy')).to_csv('log.csv', index=False)"`)
	case len(shape) > 2:
		return nil, fmt.Errorf("its shape is %v: save a slice of one or two dimensions, with a row for each measurement", about.Shape)
	case slices.ContainsFunc(shape, func(length int) bool { return length <= 0 }):
		return nil, errors.New("its array is empty: give a log with measurements")
	}
	shape = append(shape, 1, 1)
	a := &numpyArray{in: in, rows: max(shape[0], shape[1]), turned: shape[1] > shape[0]}
	a.columns, a.used, a.byColumn = min(shape[0], shape[1]), min(shape[0], shape[1]), a.turned != about.Fortran
	if a.rows > MaxRows {
		return nil, errTooLong
	} else if a.columns > MaxColumns {
		return nil, errTooWide
	}
	return a, nil
}

// kind is the type without its byte order, such as f8.
func (r *arrayReader) kind() string { return strings.Trim(r.Header.Descr.Type, "'<>|=") }

// chunkReaders fill a slice with the next values.
var chunkReaders = map[string]func(*npy.Reader, []float64) error{
	"f8": readChunk[float64], "f4": readChunk[float32], "f2": readHalves,
	"i1": readChunk[int8], "i2": readChunk[int16], "i4": readChunk[int32], "i8": readChunk[int64],
	"u1": readChunk[uint8], "u2": readChunk[uint16], "u4": readChunk[uint32], "u8": readChunk[uint64],
}

func readChunk[T float32 | float64 | int8 | int16 | int32 | int64 | uint8 | uint16 | uint32 | uint64](r *npy.Reader, into []float64) error {
	chunk := make([]T, len(into))
	err := r.Read(&chunk)
	for i, value := range chunk {
		into[i] = float64(value)
	}
	return err
}

// readHalves takes their bits, since npy has no slices of them.
func readHalves(r *npy.Reader, into []float64) error {
	bits := *r
	bits.Header.Descr.Type = strings.Replace(r.Header.Descr.Type, "f2", "u2", 1)
	err := readChunk[uint16](&bits, into)
	for i, value := range into {
		into[i] = float64(float16.Float16Frombits(uint16(value)).Float32())
	}
	return err
}

func (a *numpyArray) head() *header { return &a.header }
func (*numpyArray) close()          {}

// each passes visit every value, in the order of the file.
func (a *numpyArray) each(r *arrayReader, visit func(row, column int, value float64) error) error {
	chunk := make([]float64, 8192)
	for at, total := int64(0), int64(a.rows)*int64(a.columns); at < total; {
		chunk = chunk[:min(int64(len(chunk)), total-at)]
		if err := chunkReaders[r.kind()](r.Reader, chunk); err != nil || r.short {
			return errDamagedArray
		}
		for _, value := range chunk {
			row, column := at/int64(a.columns), at%int64(a.columns)
			if a.byColumn {
				row, column = at%int64(a.rows), at/int64(a.rows)
			}
			if err := visit(int(row), int(column), value); err != nil {
				return err
			}
			at++
		}
	}
	return nil
}

func (a *numpyArray) feed(g *gatherer) (err error) {
	defer unlessPanic(&err, errDamagedArray)
	r, err := openArray(a.in)
	if err != nil {
		return err
	}
	g.format.Form = "NumPy"
	if a.turned {
		g.note("the array has %d rows of %d values, so each of its rows is taken as a column", a.columns, a.rows)
	}
	// A float32 reads as the decimal that it stands for.
	bits, needed := map[bool]int{true: 32, false: 64}[r.kind() == "f4"], g.needed()
	cells, kept := make([][]byte, a.columns), make([][]float64, a.columns)
	for _, column := range needed {
		kept[column] = []float64{}
	}
	return a.each(r, func(row, column int, value float64) error {
		// Only where columns lie together must more than a row be kept.
		if kept[column] != nil && a.byColumn {
			kept[column] = append(kept[column], value)
		} else if kept[column] != nil {
			kept[column] = append(kept[column][:0], value)
		}
		if column < a.columns-1 {
			return nil
		}
		for _, i := range needed {
			cells[i] = strconv.AppendFloat(cells[i][:0], kept[i][min(row, len(kept[i])-1)], 'g', -1, bits)
		}
		return g.take(cells, row+1)
	})
}
