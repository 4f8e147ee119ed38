package trace

import (
	"bytes"
	"math"
	"slices"
)

// This file mends tables whose writer ends each line before its last cell, as some releases of Meshtastic do.

// unlikeness sums, over the cells that both rows have, how little each is like the other: from 0 to 1.
func unlikeness(a, b [][]byte) (sum float64) {
	for i := range min(len(a), len(b)) {
		x, _, xKind := parseValue(a[i])
		y, _, yKind := parseValue(b[i])
		switch {
		case xKind == missing || yKind == missing:
		case xKind != yKind:
			sum++
		case x != y:
			sum += min(math.Abs(math.Asinh(x)-math.Asinh(y))/2, 1)
		}
	}
	return sum
}

// findSlip returns a row as it should be, without its last cell, if the table's last cells slip.
func findSlip(l *layout, sample []line) (aligned [][]byte) {
	const mostRows, fewestColumns = 12, 3
	if l.names == nil || l.delimiter == 0 || l.used < fewestColumns {
		return nil
	}
	var rows [][][]byte
	for _, next := range sample {
		if next.number < l.firstLine || isComment(next.text) {
			continue
		}
		cells := l.split(nil, next.text)
		if len(rows) == mostRows || len(cells) != l.used && (len(cells) != l.used-1 || rows != nil) {
			break
		}
		rows = append(rows, cells)
	}
	if len(rows) == 0 {
		return nil
	}
	// The first row is the one that has not slipped. If it is gone, times that stand beside their column still tell.
	if last := rows[len(rows)-1]; l.timeRank(0) > 0 && l.timeRank(1) == 0 && isClock(last[1]) && isLevel(last[0]) {
		return last[1:]
	}
	var inPlace, shifted float64
	aligned = rows[0][:l.used-1]
	for _, row := range rows[1:] {
		inPlace, shifted = inPlace+unlikeness(aligned, row), shifted+unlikeness(aligned, row[1:])
	}
	// A first row that is whole may be one that a user has filled in. That takes more proof.
	proof := 1.0
	if len(rows[0]) == l.used {
		proof = 2
	}
	if len(rows) > 1 && inPlace >= proof*float64(len(rows)-1) && 2*proof*shifted < inPlace {
		return aligned
	}
	return nil
}

func isClock(cell []byte) bool { return bytes.Count(cell, []byte(":")) == 2 }

// isLevel reports whether a cell could be an RSSI, and so is no time.
func isLevel(cell []byte) bool {
	value, _, kind := parseValue(cell)
	return kind == number && value < 0
}

// slipMender holds each row back until the next line has brought its last cell.
type slipMender struct {
	aligned [][]byte
	held    [][]byte
	line    line
}

func (m *slipMender) mend(cells [][]byte, l line, take func([][]byte, line) error) error {
	var last []byte
	whole := len(m.aligned) + 1
	if width(cells) == 1 || len(cells) != whole-1 && unlikeness(m.aligned, cells[1:]) <= unlikeness(m.aligned, cells) {
		last, cells = cells[0], cells[1:]
	}
	if err := m.flush(last, take); err != nil || width(cells) == 0 {
		return err
	} else if len(cells) != whole-1 {
		return take(cells, l)
	}
	m.line = l
	m.line.text = bytes.Clone(l.text)
	for _, cell := range cells {
		m.held = append(m.held, slices.Clone(cell))
	}
	return nil
}

func (m *slipMender) flush(last []byte, take func([][]byte, line) error) error {
	if len(m.held) == 0 {
		return nil
	}
	row := append(m.held, last)
	m.held = row[:0]
	return take(row, m.line)
}
