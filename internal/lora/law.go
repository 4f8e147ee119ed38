package lora

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"hilctl/phy"
)

// Region names the rules of a licence-free band. What hilctl makes of them is help, and no certification.
type Region string

// The regions.
const (
	EU868 Region = "eu868"
	US915 Region = "us915"
)

// DutyWindow is the time over which EN 300 220 counts each transmitter's use of each sub-band.
const DutyWindow = time.Hour

// Law is what a region asks of a transmitter on one channel. The zero value asks nothing.
type Law struct {
	Region Region
	// Low and High are the edges of the channel's sub-band.
	Low, High phy.Hertz
	// Duty is the share of any DutyWindow for which it may be on the air, or 0 for all.
	Duty float64
	// Power is the limit on ERP in eu868, and at the antenna's socket in us915.
	Power phy.DBm
}

// The limits of 25 mW and 500 mW, to a tenth of a dB.
const erp25mW, erp500mW = 14, 27

// euBands has the sub-bands of ERC Recommendation 70-03, annex 1, with the duty cycles that need no listening before talking.
var euBands = []Law{
	{EU868, 863_000 * phy.KHz, 865_000 * phy.KHz, 0.001, erp25mW},
	{EU868, 865_000 * phy.KHz, 868_000 * phy.KHz, 0.01, erp25mW},
	{EU868, 868_000 * phy.KHz, 868_600 * phy.KHz, 0.01, erp25mW},
	{EU868, 868_700 * phy.KHz, 869_200 * phy.KHz, 0.001, erp25mW},
	{EU868, 869_400 * phy.KHz, 869_650 * phy.KHz, 0.1, erp500mW},
	{EU868, 869_700 * phy.KHz, 870_000 * phy.KHz, 0.01, erp25mW},
}

// usBand is that of FCC 15.247. A flat 500 kHz would reach its 8 dBm in 3 kHz at 30 dBm, but chirps are not flat, and Semtech's own stack stops at 26.
var usBand = Law{Region: US915, Low: 902 * phy.MHz, High: 928 * phy.MHz, Power: 26}

const (
	// usBandwidth is the least that FCC 15.247 allows a transmitter that does not hop.
	usBandwidth = 500 * phy.KHz
	// An antenna's gain over usFreeGain is taken from the power.
	usFreeGain phy.DB = 6
	// dipoleGain is what ERP is relative to, in dBi.
	dipoleGain phy.DB = 2.15
)

// Bandwidth returns the one to use where the file gives none.
func (r Region) Bandwidth() phy.Hertz {
	if r == US915 {
		return usBandwidth
	}
	return Bandwidths[0]
}

// LawOn returns the region's law for a channel, or why it may not be used.
func (r Region) LawOn(c Channel) (Law, error) {
	const rounding = 0.5 // Hz
	holds := func(l Law) bool {
		return c.Frequency-c.Bandwidth/2 >= l.Low-rounding && c.Frequency+c.Bandwidth/2 <= l.High+rounding
	}
	switch {
	case r == "":
		return Law{}, nil
	case r == US915 && c.Bandwidth < usBandwidth:
		return Law{}, fmt.Errorf("in us915 a channel of %v must hop, however short its frames, and hilctl stays on one: set bandwidth: %v", c.Bandwidth, usBandwidth)
	case r == US915 && !holds(usBand):
		return Law{}, fmt.Errorf("%v does not lie wholly within %s: use one like frequency: 915MHz", c, usBand.Band())
	case r == US915:
		return usBand, nil
	}
	var bands []string
	for _, band := range euBands {
		if holds(band) {
			return band, nil
		}
		bands = append(bands, fmt.Sprintf("%s (%g%%)", band.Band(), 100*band.Duty))
	}
	return Law{}, fmt.Errorf("%v does not lie wholly within one sub-band of eu868: use one like frequency: 869.525MHz, with bandwidth: 125kHz. The sub-bands are %s", c, strings.Join(bands, ", "))
}

func megahertz(f phy.Hertz) string {
	return strconv.FormatFloat(float64(int64(f+0.5))/1e6, 'f', -1, 64)
}

func (c Channel) String() string {
	return fmt.Sprintf("a channel of %v at %sMHz", c.Bandwidth, megahertz(c.Frequency))
}

// Band names the sub-band.
func (l Law) Band() string { return megahertz(l.Low) + "-" + megahertz(l.High) + "MHz" }

// Allowance is the airtime of one DutyWindow, or 0 if that has no limit.
func (l Law) Allowance() time.Duration {
	return time.Duration(l.Duty * float64(DutyWindow)).Round(time.Millisecond)
}

// HighestPower returns the most that may go into an antenna with so many dBi.
func (l Law) HighestPower(antennaGain phy.DB) phy.DBm {
	const noLimit = 1000
	switch l.Region {
	case EU868:
		return l.Power - phy.DBm(antennaGain-dipoleGain)
	case US915:
		return l.Power - phy.DBm(max(0, antennaGain-usFreeGain))
	}
	return noLimit
}
