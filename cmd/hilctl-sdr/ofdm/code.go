//go:build sdr

package ofdm

/*
#cgo LDFLAGS: -lfec
#include <fec.h>
#include "viterbi.h"
*/
import "C"

import (
	"math/bits"
	"sync"
	"unsafe"

	"hilctl/internal/modem"
)

// The convolutional code has a rate of 1/2 and a constraint length of 7. A soft bit is an
// int8 that is above zero for a one, and zero where nothing is known.

// codedBits returns how many bits encode makes of so many bytes.
func codedBits(bytes int) int { return 2 * (8*bytes + modem.TailBits) }

// outputs has the two coded bits for each content of the encoder's register.
var outputs = func() (table [256][2]byte) {
	for register := range uint(len(table)) {
		table[register] = [2]byte{byte(bits.OnesCount(register&C.V27POLYA) & 1), byte(bits.OnesCount(register&C.V27POLYB) & 1)}
	}
	return table
}()

// encode fills coded with the code of data, a bit to a byte, and then with that of zeros.
func encode(coded, data []byte) {
	var register byte
	for i := range codedBits(len(data)) / 2 {
		register <<= 1
		if i/8 < len(data) {
			register |= data[i/8] >> (7 - i&7) & 1
		}
		*(*[2]byte)(coded[2*i:]) = outputs[register]
	}
	clear(coded[codedBits(len(data)):])
}

// payloadDecoder is ours because Debian builds libfec without SIMD on x86-64, which is too slow
// for the top rates. BenchmarkViterbi compares the two.
type payloadDecoder struct{ choices []C.viterbi_choices }

func newPayloadDecoder(mostBytes int) payloadDecoder {
	return payloadDecoder{make([]C.viterbi_choices, codedBits(mostBytes)/2)}
}

func (p payloadDecoder) decode(data []byte, soft []int8) {
	soft, choices := soft[:codedBits(len(data))], p.choices[:codedBits(len(data))/2]
	C.viterbi_decode((*C.int8_t)(&soft[0]), C.int(len(data)), &choices[0], (*C.uint8_t)(&data[0]))
}

// fecDecoder is libfec's. It decodes headers, and tests hold payloadDecoder to it.
type fecDecoder struct {
	viterbi unsafe.Pointer
	symbols []C.uchar
}

// settingUp guards the tables that libfec fills when it makes its first decoder.
var settingUp sync.Mutex

func newFECDecoder(mostBytes int) *fecDecoder {
	settingUp.Lock()
	defer settingUp.Unlock()
	return &fecDecoder{C.create_viterbi27(C.int(8 * mostBytes)), make([]C.uchar, codedBits(mostBytes))}
}

func (f *fecDecoder) decode(data []byte, soft []int8) {
	const unknown = 128
	symbols := f.symbols[:codedBits(len(data))]
	for i := range symbols {
		symbols[i] = C.uchar(int(soft[i]) + unknown)
	}
	C.init_viterbi27(f.viterbi, 0)
	C.update_viterbi27_blk(f.viterbi, &symbols[0], C.int(len(symbols)/2))
	C.chainback_viterbi27(f.viterbi, (*C.uchar)(&data[0]), C.uint(8*len(data)), 0)
}

func (f *fecDecoder) close() {
	if f.viterbi != nil {
		C.delete_viterbi27(f.viterbi)
	}
	f.viterbi = nil
}
