package modem

// A frame is a run of OFDM symbols: a beacon, training, a header, and then the payload with its CRC.
const (
	// Carriers is the size of the FFT, of which DataCarriers carry bits.
	Carriers     = 64
	DataCarriers = 48
	// Prefix is the cyclic prefix, in samples.
	Prefix        = 16
	SymbolSamples = Carriers + Prefix

	BeaconSymbols   = 2
	TrainingSymbols = 2
	HeaderSymbols   = 5
	// LeadSamples is all that comes before the payload.
	LeadSamples = (BeaconSymbols + TrainingSymbols + HeaderSymbols) * SymbolSamples

	// CheckBytes of CRC follow the payload, and then TailBits that empty the encoder.
	CheckBytes = 4
	TailBits   = 6

	// MaxFrames is how many frames of one burst a header can tell apart.
	MaxFrames = 64
	// MaxFrameSamples keeps the drift of clocks 40 ppm apart to a small part of the prefix.
	MaxFrameSamples = 32000
	// MaxPayload is the bytes in the longest frame of the fastest scheme.
	MaxPayload = ((MaxFrameSamples-LeadSamples)/SymbolSamples*mostSymbolBits-TailBits)/8 - CheckBytes

	// usualFrameSamples weighs the cost of a frame's lead against that of losing it.
	usualFrameSamples = 10000
	mostSymbolBits    = DataCarriers * 6 * 3 / 4
)

// FrameSamples returns the length of a frame with so many bytes of payload.
func FrameSamples(scheme, bytes int) int {
	bits, each := 8*(bytes+CheckBytes)+TailBits, Schemes[scheme].symbolBits()
	return LeadSamples + (bits+each-1)/each*SymbolSamples
}

// Room returns how many frames fit so many samples, and the most payload bytes in each. It gives 0, 0 if none fits.
// Frames have at most 10,000 samples while MaxFrames of them fill the room, and never more than MaxFrameSamples.
func Room(scheme, samples int) (frames, bytes int) {
	if samples < FrameSamples(scheme, 1) {
		return 0, 0
	}
	frames = min((samples-1)/usualFrameSamples+1, MaxFrames)
	symbols := (min(samples/frames, MaxFrameSamples) - LeadSamples) / SymbolSamples
	return frames, (symbols*Schemes[scheme].symbolBits()-TailBits)/8 - CheckBytes
}
