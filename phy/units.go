// Package phy holds the physical layer's arithmetic: units, rate tables, and
// the way from an SNR to delivered bits. It does no I/O.
package phy

import (
	"math"
	"strconv"

	"hilctl/phy/portable"
)

// DB is a ratio in decibels, such as an SNR.
type DB float64

// DBm is a power in decibels above one milliwatt.
type DBm float64

// Milliwatt is a power on the linear scale, on which powers add and average.
type Milliwatt float64

// BitRate is a rate in bits per second.
type BitRate float64

// Hertz is a frequency or a bandwidth.
type Hertz float64

// Multiples of the units, as in 2 * phy.Mbps.
const (
	Kbps BitRate = 1e3
	Mbps BitRate = 1e6
	KHz  Hertz   = 1e3
	MHz  Hertz   = 1e6
)

// NoSignal stands for an SNR that is unknown or too low for any rate. It is
// finite so that sums with it stay numbers.
const NoSignal DB = -300

// Ratio returns d on the linear scale.
func (d DB) Ratio() float64 { return portable.Exp(float64(d) * (math.Ln10 / 10)) }

// RatioToDB returns a linear ratio in decibels, and NoSignal for zero.
func RatioToDB(ratio float64) DB { return max(NoSignal, DB(10/math.Ln10*portable.Log(ratio))) }

// Milliwatts returns p on the linear scale.
func (p DBm) Milliwatts() Milliwatt {
	// Whole decades are taken apart so that 20dBm is exactly 100mW.
	decades := math.Floor(min(max(float64(p)/10, -300), 300))
	return Milliwatt(math.Pow10(int(decades)) * DB(float64(p)-float64(10*decades)).Ratio())
}

// DBm returns p on the logarithmic scale.
func (p Milliwatt) DBm() DBm {
	return DBm(math.Round(1e12*10/math.Ln10*portable.Log(float64(p))) / 1e12)
}

func (d DB) String() string  { return fourDigits(float64(d)) + "dB" }
func (p DBm) String() string { return fourDigits(float64(p)) + "dBm" }

func (p Milliwatt) String() string {
	if p == 0 {
		return "0mW"
	}
	return withPrefix(float64(p)*1e6, "nW", "uW", "mW", "W")
}

func (r BitRate) String() string { return withPrefix(float64(r), "bps", "kbps", "Mbps", "Gbps") }
func (f Hertz) String() string   { return withPrefix(float64(f), "Hz", "kHz", "MHz", "GHz") }

// withPrefix prints a value, given in the first of units, in the largest unit
// that keeps it at 1 or more.
func withPrefix(value float64, units ...string) string {
	for len(units) > 1 && math.Abs(value) >= 999.95 {
		value /= 1000
		units = units[1:]
	}
	return fourDigits(value) + units[0]
}

func fourDigits(value float64) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'g', 4, 64), 64)
	if rounded == 0 {
		return "0" // and never -0
	}
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}
