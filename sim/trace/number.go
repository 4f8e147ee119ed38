package trace

import (
	"math"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// cellKind is what a cell holds.
type cellKind int

const (
	text cellKind = iota
	number
	missing
)

var missingSpellings = map[string]bool{
	"": true, "-": true, "--": true, "---": true, ".": true, "?": true, "na": true, "n/a": true, "n.a.": true, "n.a": true, "<na>": true,
	"nan": true, "-nan": true, "null": true, "(null)": true, "none": true, "nil": true, "missing": true, "unknown": true, "undefined": true,
	"no data": true, "nodata": true, `\n`: true, "nd": true, "n/d": true, "ovl": true,
}

var lookalikes = strings.NewReplacer("\u2212", "-", "\u2013", "-", "\u2014", "-", "\u2010", "-", "\u200b", "", "\u200e", "")

// parseValue reads a measurement, and the unit after it if there is one. No
// measurement reaches a thousand, so a comma can only mark decimals.
func parseValue(cell []byte) (value float64, unit string, kind cellKind) {
	if value, ok := parsePlain(cell); ok {
		return value, "", number
	}
	const longest = 64
	if len(cell) > longest {
		return 0, "", text
	}
	s := strings.ToLower(lookalikes.Replace(norm.NFKC.String(string(cell))))
	if missingSpellings[s] || isSheetError(cell) {
		return 0, "", missing
	}
	for _, suffix := range [...]string{"dbm", "db"} {
		if rest, found := strings.CutSuffix(s, suffix); found {
			s, unit = strings.TrimSpace(rest), suffix
			break
		}
	}
	s = strings.TrimPrefix(s, "'")
	if s == "-inf" || s == "-infinity" {
		return math.Inf(-1), unit, number
	}
	// Accounting formats put a negative number in brackets, or its sign last.
	if inner, found := strings.CutPrefix(s, "("); found && strings.HasSuffix(inner, ")") {
		s = "-" + inner[:len(inner)-1]
	} else if rest, found := strings.CutSuffix(s, "-"); found {
		s = "-" + rest
	}
	s = strings.Replace(strings.Replace(s, "- ", "-", 1), ",", ".", 1)
	value, err := strconv.ParseFloat(s, 64)
	if err != nil || strings.Trim(s, "0123456789.e+-") != "" {
		return 0, "", text
	}
	return value, unit, number
}

// parsePlain reads the usual short decimal without allocating. Both the digits
// and the power of ten are exact, so their quotient is the nearest float.
func parsePlain(cell []byte) (value float64, ok bool) {
	const exactDigits = 15
	var whole uint64
	digits, decimals := 0, -1
	for i, b := range cell {
		switch {
		case isDigit(b):
			whole, digits = whole*10+uint64(b-'0'), digits+1
			if decimals >= 0 {
				decimals++
			}
		case (b == '.' || b == ',') && decimals < 0:
			decimals = 0
		case i > 0 || b != '-' && b != '+':
			return 0, false
		}
	}
	if digits == 0 || digits > exactDigits {
		return 0, false
	}
	value = float64(whole) / math.Pow10(max(decimals, 0))
	if cell[0] == '-' {
		value = -value
	}
	return value, true
}

// isSentinel reports the numbers that tools commonly write in place of a measurement.
func isSentinel(value float64) bool {
	switch math.Abs(value) {
	case 999, 9999, 99999, 999.9, 999.99, math.MaxInt16, math.MaxInt16 + 1, math.MaxUint16, math.MaxInt32, math.MaxInt32 + 1:
		return true
	}
	return false
}
