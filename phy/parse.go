package phy

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var (
	quantityPattern = regexp.MustCompile(`^([+-]?(?:\d[\d.,]*|\.\d+)(?:[eE][+-]?\d+)?)\s*(.*)$`)
	// Word processors and keyboards offer several signs for the same thing.
	lookalikes = strings.NewReplacer("\u2212", "-", "\u2013", "-", "\u00b5", "u", "\u03bc", "u", "\u00a0", " ", "\u202f", " ", "\u2009", " ")
)

// splitQuantity separates a finite number from its unit. Errors offer example as the cure.
func splitQuantity(text, example string) (value float64, unit string, err error) {
	parts := quantityPattern.FindStringSubmatch(strings.TrimSpace(lookalikes.Replace(text)))
	if parts == nil {
		return 0, "", fmt.Errorf("%q is not a number with a unit: write it like %s", text, example)
	}
	if strings.Contains(parts[1], ",") {
		return 0, "", fmt.Errorf("%q has a comma, which could mark decimals or thousands: write it like %s, with a point for decimals", text, example)
	}
	value, err = strconv.ParseFloat(parts[1], 64)
	if err != nil || math.Abs(value) > 1e100 {
		return 0, "", fmt.Errorf("%q is not a usable number: write it like %s", text, example)
	}
	if parts[2] == "" {
		return 0, "", fmt.Errorf("%s has no unit: write it like %s", text, example)
	}
	return value, parts[2], nil
}

func wrongUnit(text, units string) error {
	return fmt.Errorf("%q has the wrong unit: use %s", text, units)
}

// multiples is looked up in lower case. Nobody means millibits, so "mbps" is a mistyped "Mbps".
var multiples = map[string]float64{"": 1, "k": 1e3, "m": 1e6, "g": 1e9}

// ParseBitRate reads a rate such as "1Mbps", "1 Mbit/s" or "1000kb/s".
func ParseBitRate(text string) (BitRate, error) {
	value, unit, err := splitQuantity(text, "1.5Mbps")
	if err != nil {
		return 0, err
	}
	for _, suffix := range []string{"bps", "bit/s", "bits/s", "b/s", "bit/sec", "bits/sec"} {
		prefix, found := strings.CutSuffix(strings.ToLower(unit), suffix)
		multiple, known := multiples[prefix]
		if !found || !known {
			continue
		}
		if strings.Contains(unit, "B") && !strings.HasPrefix(suffix, "bit") {
			return 0, fmt.Errorf("%q has a capital B, which means bytes: write %v if you mean bits, or %v if you mean bytes",
				text, BitRate(value*multiple), BitRate(8*value*multiple))
		}
		return BitRate(value * multiple), nil
	}
	return 0, wrongUnit(text, "bps, kbps, Mbps or Gbps")
}

// ParseHertz reads a frequency such as "5Hz" or "20 MHz".
func ParseHertz(text string) (Hertz, error) {
	value, unit, err := splitQuantity(text, "5Hz or 20MHz")
	if err != nil {
		return 0, err
	}
	if unit == "mHz" {
		return 0, fmt.Errorf("%q could mean millihertz or megahertz: write %vHz or %vMHz", text, value/1000, value)
	}
	prefix, found := strings.CutSuffix(strings.ToLower(unit), "hz")
	multiple, known := multiples[prefix]
	if !found || !known {
		return 0, wrongUnit(text, "Hz, kHz, MHz or GHz")
	}
	return Hertz(value * multiple), nil
}

// ParseDB reads a ratio such as "-3.5dB".
func ParseDB(text string) (DB, error) {
	value, unit, err := splitQuantity(text, "12dB")
	if err != nil {
		return 0, err
	}
	if !strings.EqualFold(unit, "dB") {
		return 0, wrongUnit(text, "dB")
	}
	return DB(value), nil
}

// ParseDBm reads a power above zero, such as "20dBm" or "100mW".
func ParseDBm(text string) (DBm, error) {
	if value, unit, err := splitQuantity(text, ""); err == nil && strings.EqualFold(unit, "dBm") {
		return DBm(value), nil
	}
	power, err := ParseMilliwatt(text)
	if err == nil && power <= 0 {
		err = fmt.Errorf("%q is no power to send at: give more than 0mW", text)
	}
	if err != nil {
		return 0, err
	}
	return power.DBm(), nil
}

// ParseMilliwatt reads a power such as "35mW", "2uW" or "15dBm".
func ParseMilliwatt(text string) (Milliwatt, error) {
	value, unit, err := splitQuantity(text, "20dBm or 100mW")
	if err != nil {
		return 0, err
	}
	if strings.EqualFold(unit, "dBm") {
		return DBm(min(value, 1000)).Milliwatts(), nil
	}
	milliwatts, known := map[string]float64{"w": 1e3, "mw": 1, "uw": 1e-3, "nw": 1e-6}[strings.ToLower(unit)]
	if !known || unit[0] == 'M' {
		return 0, wrongUnit(text, "dBm, W, mW, uW or nW")
	}
	return Milliwatt(value * milliwatts), nil
}

// ParseDuration reads a time such as "10ms", "200 µs" or "1.5s".
func ParseDuration(text string) (time.Duration, error) {
	value, unit, err := splitQuantity(text, "10ms")
	if err != nil {
		return 0, err
	}
	length, known := map[string]time.Duration{
		"ns": time.Nanosecond, "us": time.Microsecond, "usec": time.Microsecond, "ms": time.Millisecond, "msec": time.Millisecond,
		"s": time.Second, "sec": time.Second, "m": time.Minute, "min": time.Minute, "h": time.Hour,
	}[strings.ToLower(unit)]
	if !known {
		return 0, wrongUnit(text, "us, ms, s, min or h")
	}
	nanoseconds := math.Round(value * float64(length))
	if math.Abs(nanoseconds) > 1e18 {
		return 0, fmt.Errorf("%q is too long a time: give less than 30 years", text)
	}
	return time.Duration(nanoseconds), nil
}

// ParseShare reads a percentage such as "10%", and returns it as a fraction.
func ParseShare(text string) (float64, error) {
	value, unit, err := splitQuantity(text, "10%")
	if err != nil {
		return 0, err
	}
	if unit != "%" {
		return 0, wrongUnit(text, "%")
	}
	return value / 100, nil
}

// ParseBytes reads a size such as "1500B", "64 kB" or "2GiB".
func ParseBytes(text string) (int64, error) {
	value, unit, err := splitQuantity(text, "1500B or 100MB")
	if err != nil {
		return 0, err
	}
	bytes, known := map[string]float64{"b": 1, "bytes": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9, "kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30}[strings.ToLower(unit)]
	if !known || strings.HasSuffix(unit, "b") {
		return 0, wrongUnit(text, "B, kB, MB or GB, with a capital B for bytes")
	}
	return int64(min(max(math.Round(value*bytes), -1e18), 1e18)), nil
}
