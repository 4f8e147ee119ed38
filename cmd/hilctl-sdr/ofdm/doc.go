// Package ofdm is the modem's waveform: it turns frames into samples, and samples into frames.
// It needs cgo, liquid-dsp, libfec and the build tag sdr. Package modem has its geometry and rates.
//
// A frame begins with a beacon that repeats every 16 samples, by which a receiver finds it and
// learns the carrier offset and its own DC offset. Two known symbols give the timing and the
// channel. The header follows in BPSK at a rate of about 1/3, and then the payload in the scheme
// that the header names. Four pilots in every symbol show how phase, delay and gain move.
//
// SNR is always a frame's mean power over the noise in the whole sample bandwidth.
package ofdm
