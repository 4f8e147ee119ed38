package modem

import "hilctl/phy"

// Scheme is a modulation with a code.
type Scheme struct {
	Name string
	// BitsPerSample is that of a frame's payload, with no preamble, header or guard.
	BitsPerSample float64
	// SNR and Width are as in phy.Rate, for a frame of 9,800 samples.
	SNR, Width phy.DB
	// CarrierBits is the coded bits on one carrier.
	CarrierBits int
	// CodeBits gives the rate of the code, which sends one bit more for every so many.
	CodeBits int
}

// Schemes lists them from the slowest to the fastest. A header names one by its index.
// BenchmarkRateTable, in cmd/hilctl-sdr/ofdm, measures each SNR and Width.
var Schemes = []Scheme{
	newScheme("bpsk-1/2", 1, 1, -0.1, 0.30),
	newScheme("qpsk-1/2", 2, 1, 3.2, 0.29),
	newScheme("qpsk-3/4", 2, 3, 6.2, 0.30),
	newScheme("16qam-1/2", 4, 1, 9.2, 0.34),
	newScheme("16qam-3/4", 4, 3, 12.8, 0.32),
	newScheme("64qam-2/3", 6, 2, 17.0, 0.36),
	newScheme("64qam-3/4", 6, 3, 18.5, 0.35),
}

func newScheme(name string, carrierBits, codeBits int, snr, width phy.DB) Scheme {
	s := Scheme{Name: name, SNR: snr, Width: width, CarrierBits: carrierBits, CodeBits: codeBits}
	s.BitsPerSample = float64(s.symbolBits()) / SymbolSamples
	return s
}

// symbolBits returns the bits of payload in one OFDM symbol.
func (s *Scheme) symbolBits() int {
	return DataCarriers * s.CarrierBits * s.CodeBits / (s.CodeBits + 1)
}
