//go:build sdr

package ofdm

/*
#cgo CFLAGS: -O3 -Wall -Wextra -Wno-unused-parameter
#cgo LDFLAGS: -lliquid -lm
#include <complex.h>
#include <liquid/liquid.h>

static void slide(dotprod_cccf pattern, float complex *samples, float complex *sums, int count) {
	for (int i = 0; i < count; i++)
		dotprod_cccf_execute(pattern, samples + i, sums + i);
}
*/
import "C"

import (
	"unsafe"

	"hilctl/internal/modem"
)

// transform is an FFT of one symbol, with no scaling. Its buffers are C's, since the plan keeps their addresses.
type transform struct {
	in, out *[modem.Carriers]complex64
	plan    C.fftplan
}

const (
	toCarriers = C.LIQUID_FFT_FORWARD
	toSamples  = C.LIQUID_FFT_BACKWARD
)

func newTransform(direction C.int) *transform {
	t := new(transform)
	in, out := C.fft_malloc(C.uint(unsafe.Sizeof(*t.in))), C.fft_malloc(C.uint(unsafe.Sizeof(*t.out)))
	t.in, t.out = (*[modem.Carriers]complex64)(in), (*[modem.Carriers]complex64)(out)
	t.plan = C.fft_create_plan(modem.Carriers, (*C.complexfloat)(in), (*C.complexfloat)(out), direction, 0)
	return t
}

func (t *transform) run() { C.fft_execute(t.plan) }

func (t *transform) close() {
	if t.plan != nil {
		C.fft_destroy_plan(t.plan)
		C.fft_free(unsafe.Pointer(t.in))
		C.fft_free(unsafe.Pointer(t.out))
	}
	*t = transform{}
}

// correlator is a filter matched to a pattern.
type correlator struct {
	product C.dotprod_cccf
	length  int
}

func newCorrelator(pattern []complex64) *correlator {
	taps := make([]C.complexfloat, len(pattern))
	for i, x := range pattern {
		taps[i] = C.complexfloat(complex(real(x), -imag(x)))
	}
	return &correlator{C.dotprod_cccf_create(&taps[0], C.uint(len(taps))), len(taps)}
}

// slide sets sums[i] to the pattern's match with samples[i:].
func (c *correlator) slide(sums, samples []complex64) {
	samples = samples[:len(sums)+c.length-1]
	C.slide(c.product, (*C.complexfloat)(&samples[0]), (*C.complexfloat)(&sums[0]), C.int(len(sums)))
}

func (c *correlator) close() {
	if c.product != nil {
		C.dotprod_cccf_destroy(c.product)
	}
	c.product = nil
}

// invert replaces a matrix by its inverse.
func invert(matrix *[band][band]float64) {
	C.matrix_inv((*C.double)(&matrix[0][0]), band, band)
}
