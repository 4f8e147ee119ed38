// Package lora is what hilctl knows of LoRa without touching a radio: times on air, what fits
// a grant, the radios' addresses, and the law. docs/lora.md has the sources.
package lora

import (
	"sort"
	"time"

	"hilctl/phy"
)

const (
	// FastestSF and SturdiestSF bound the spreading factors that hilctl uses.
	FastestSF, SturdiestSF = 7, 12
	// MaxFrameBytes is the longest payload of a LoRa frame.
	MaxFrameBytes = 255
	// SyncWord is that of private networks, as the SX1262's registers hold it.
	SyncWord = 0x1424

	preambleSymbols = 8
	// slowSymbol is the length from which symbols need the low-data-rate mode.
	slowSymbol = 16 * time.Millisecond
)

// Bandwidths lists those that both radios have.
var Bandwidths = []phy.Hertz{125 * phy.KHz, 250 * phy.KHz, 500 * phy.KHz}

// Modulation decides how long a frame lasts. Frames have an explicit header and a CRC.
type Modulation struct {
	SF        int
	Bandwidth phy.Hertz
	// CodingRate is 1 to 4, for 4/5 to 4/8.
	CodingRate  int
	Preamble    int // in symbols
	LowDataRate bool
}

// NewModulation returns the one that hilctl sends with.
func NewModulation(sf int, bandwidth phy.Hertz) Modulation {
	m := Modulation{SF: sf, Bandwidth: bandwidth, CodingRate: 1, Preamble: preambleSymbols}
	m.LowDataRate = m.Symbol() >= slowSymbol
	return m
}

// Symbol returns the length of one.
func (m Modulation) Symbol() time.Duration {
	return time.Second << m.SF / time.Duration(m.Bandwidth)
}

// Airtime returns how long a frame with so long a payload is on the air.
func (m Modulation) Airtime(bytes int) time.Duration {
	const crcBits, headerBits, firstBlockSymbols, dataSymbolsPerBlock = 16, 20, 8, 4
	// The sync word and the downchirps take 4.25 symbols, and the first block is sent at 2 bits a symbol less.
	syncQuarters, firstBlockBits, bitsPerSymbol := 17, dataSymbolsPerBlock*(m.SF-2), m.SF
	if m.SF < FastestSF {
		syncQuarters, firstBlockBits = 25, dataSymbolsPerBlock*m.SF
	} else if m.LowDataRate {
		bitsPerSymbol -= 2
	}
	bits, blockBits := max(0, 8*bytes+crcBits+headerBits-firstBlockBits), dataSymbolsPerBlock*bitsPerSymbol
	symbols := m.Preamble + firstBlockSymbols + (bits+blockBits-1)/blockBits*(dataSymbolsPerBlock+m.CodingRate)
	return m.Symbol() * time.Duration(4*symbols+syncQuarters) / 4
}

// Floor returns the SNR down to which Semtech's data sheets say that a spreading factor is decoded.
func Floor(sf int) phy.DB {
	const atFastest, step = -7.5, 2.5
	return atFastest - phy.DB(step*phy.DB(sf-FastestSF))
}

// NoiseFloor returns the noise that a typical receiver has in a bandwidth.
func NoiseFloor(bandwidth phy.Hertz) phy.DBm {
	const thermalPerHertz, noiseFigure = -174, 6
	return thermalPerHertz + noiseFigure + phy.DBm(phy.RatioToDB(float64(bandwidth)))
}

// longestFrame returns the most bytes for which fits holds, or 0.
func longestFrame(fits func(bytes int) bool) int {
	return sort.Search(MaxFrameBytes, func(i int) bool { return !fits(i + 1) })
}
