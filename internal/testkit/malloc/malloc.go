//go:build sdr

// Package malloc lets a test see the C heap, since a test's own files cannot use cgo. It needs glibc.
package malloc

// #include <malloc.h>
import "C"

// InUse returns the bytes that malloc has given out and not had back.
func InUse() int {
	info := C.mallinfo2()
	return int(info.uordblks + info.hblkhd)
}
