package modem

import "hilctl/phy"

// Scheme is a modulation with a code.
type Scheme struct {
	Name string
	// BitsPerSample is that of a frame's payload, with no preamble, header or guard.
	BitsPerSample float64
	// SNR and Width are as in phy.Rate, for a frame of 10,000 samples.
	SNR, Width phy.DB
}

// Schemes lists them from the slowest to the fastest.
var Schemes = []Scheme{
	{"bpsk-1/2", 0.3, 3, 0.5}, {"qpsk-1/2", 0.6, 5, 0.5}, {"qpsk-3/4", 0.9, 8, 0.5}, {"16qam-1/2", 1.2, 11, 0.5},
	{"16qam-3/4", 1.8, 15, 0.5}, {"64qam-2/3", 2.4, 19, 0.5}, {"64qam-3/4", 2.7, 21, 0.5},
}

// Room returns how many frames fit so many samples, and the most payload bytes in each. It gives 0, 0 if none fits.
func Room(scheme, samples int) (frames, bytes int) {
	frames = min((samples+9999)/10000, 64)
	if frames == 0 || samples/frames < 1000 {
		return 0, 0
	}
	return frames, int(float64(samples/frames-720) * Schemes[scheme].BitsPerSample / 8)
}
