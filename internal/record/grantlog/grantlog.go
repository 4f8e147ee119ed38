// Package grantlog writes the CSV file of --log: a row for each grant.
package grantlog

import (
	"bufio"
	"io"
	"math"
	"strconv"

	"hilctl/control"
	"hilctl/internal/show/csvtext"
)

// Header is the first line.
const Header = "slot,link,channel,snr_db,rate,power_dbm,delivered_bps,fate"

// Writer formats rows without allocating, so that it makes no work for the
// garbage collector during a run. It serves one goroutine.
type Writer struct {
	out                  *bufio.Writer
	links, rates, powers []string
	row                  []byte
}

// New writes the header.
func New(out io.Writer, p *control.Problem) *Writer {
	w := &Writer{out: bufio.NewWriterSize(out, 64<<10)}
	for _, link := range p.Links {
		w.links = append(w.links, csvtext.Cell(link.Name))
	}
	for _, rate := range p.Rates {
		w.rates = append(w.rates, csvtext.Cell(rate.Name))
	}
	for _, power := range p.Powers {
		w.powers = append(w.powers, string(appendNumber(nil, float64(power))))
	}
	_, _ = w.out.WriteString(Header + "\n") // Flush returns any error
	return w
}

// Write adds a row. An error waits for Flush.
func (w *Writer) Write(o control.Outcome) {
	row := append(strconv.AppendInt(w.row[:0], o.Slot, 10), ',')
	row = append(append(row, w.links[o.Link]...), ',')
	row = append(strconv.AppendInt(row, int64(o.Channel), 10), ',')
	row = append(appendNumber(row, float64(o.SNR)), ',')
	row = append(append(row, w.rates[o.Rate]...), ',')
	row = append(append(row, w.powers[o.Power]...), ',')
	row = append(appendNumber(row, float64(o.Delivered)), ',')
	w.row = append(append(row, o.Fate.String()...), '\n')
	_, _ = w.out.Write(w.row)
}

// Flush writes what is buffered, and returns the first error so far.
func (w *Writer) Flush() error { return w.out.Flush() }

func appendNumber(to []byte, value float64) []byte {
	return strconv.AppendFloat(to, math.Round(value*1e6)/1e6, 'f', -1, 64)
}
