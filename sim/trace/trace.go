// Package trace reads channel logs.
package trace

import (
	"encoding/csv"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"

	"hilctl/phy"
)

// Read returns one column of a CSV file with a header, as SNRs in decibels.
// A cell that is empty or "-" repeats the value before it.
func Read(path, column string) ([]phy.DB, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	reader := csv.NewReader(file)
	header, err := reader.Read()
	if err != nil {
		return nil, fmt.Errorf("%s has no header: %w", path, err)
	}
	index := slices.Index(header, column)
	if index < 0 {
		return nil, fmt.Errorf("%s has no column %q: use one of %s", path, column, strings.Join(header, ", "))
	}
	var snrs []phy.DB
	last, seen := phy.NoSignal, false
	for {
		row, err := reader.Read()
		if err == io.EOF {
			break
		} else if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		if cell := strings.TrimSpace(row[index]); cell != "" && cell != "-" {
			value, err := strconv.ParseFloat(cell, 64)
			if err != nil || !(math.Abs(value) <= 200) {
				line, _ := reader.FieldPos(index)
				return nil, fmt.Errorf("%s:%d: %q is not an SNR: write decibels as a plain number", path, line, cell)
			}
			last, seen = phy.DB(value), true
		}
		snrs = append(snrs, last)
	}
	if !seen {
		return nil, fmt.Errorf("%s has no values in column %q: choose another column or file", path, column)
	}
	return snrs, nil
}
