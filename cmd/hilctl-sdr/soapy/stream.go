//go:build sdr

package soapy

/*
#include <SoapySDR/Device.h>
#include <SoapySDR/Errors.h>
#include <SoapySDR/Formats.h>

// These return by value what SoapySDR returns through pointers, which Go would have to allocate.
typedef struct { int code, flags; long long time; } outcome;

static outcome read_samples(SoapySDRDevice *device, SoapySDRStream *stream, void *samples, size_t count, long timeout) {
	outcome o = {0, 0, 0};
	o.code = SoapySDRDevice_readStream(device, stream, &samples, count, &o.flags, &o.time, timeout);
	return o;
}

static int write_samples(SoapySDRDevice *device, SoapySDRStream *stream, const void *samples, size_t count, int flags, long long time, long timeout) {
	return SoapySDRDevice_writeStream(device, stream, &samples, count, &flags, time, timeout);
}

static outcome read_status(SoapySDRDevice *device, SoapySDRStream *stream) {
	outcome o = {0, 0, 0};
	size_t channels = 0;
	o.code = SoapySDRDevice_readStreamStatus(device, stream, &channels, &o.flags, &o.time, 0);
	return o;
}

static outcome read_time(SoapySDRDevice *device) {
	outcome o = {0, 0, SoapySDRDevice_getHardwareTime(device, "")};
	o.code = SoapySDRDevice_lastStatus();
	return o;
}
*/
import "C"

import (
	"time"
	"unsafe"
)

// Code is how a call on a stream went.
type Code int

// The codes that the modem acts on.
const (
	OK           Code = 0
	Timeout      Code = C.SOAPY_SDR_TIMEOUT
	Corruption   Code = C.SOAPY_SDR_CORRUPTION
	Overflow     Code = C.SOAPY_SDR_OVERFLOW
	NotSupported Code = C.SOAPY_SDR_NOT_SUPPORTED
	TimeError    Code = C.SOAPY_SDR_TIME_ERROR
	Underflow    Code = C.SOAPY_SDR_UNDERFLOW
)

func (c Code) Error() string { return C.GoString(C.SoapySDR_errToStr(C.int(c))) }

// Stamp is a time on the device's clock, or none.
type Stamp struct {
	Time  time.Duration
	Known bool
}

func stampOf(o C.outcome) Stamp {
	return Stamp{time.Duration(o.time), o.flags&C.SOAPY_SDR_HAS_TIME != 0}
}

func split(result C.int) (int, Code) { return max(int(result), 0), Code(min(result, 0)) }

// Time reads the device's clock.
func (d Device) Time() Stamp {
	o := C.read_time(d.handle)
	return Stamp{time.Duration(o.time), o.code == 0}
}

// Stream is a stream of samples. Only one goroutine may use it, since bladeRF's has no lock.
type Stream struct {
	device *C.SoapySDRDevice
	handle *C.SoapySDRStream
}

// Stream sets one up.
func (c Channel) Stream(args string) (s *Stream, err error) {
	s = &Stream{device: c.device}
	var pairs C.SoapySDRKwargs
	withText(args, func(args *C.char) { pairs = C.SoapySDRKwargs_fromString(args) })
	defer C.SoapySDRKwargs_clear(&pairs)
	withText(C.SOAPY_SDR_CF32, func(format *C.char) {
		err = checked(func() { s.handle = C.SoapySDRDevice_setupStream(c.device, c.way, format, new(C.size_t), 1, &pairs) })
	})
	if err != nil {
		return nil, err
	}
	return s, nil
}

// Activate starts the stream.
func (s *Stream) Activate() error {
	var code C.int
	if err := checked(func() { code = C.SoapySDRDevice_activateStream(s.device, s.handle, 0, 0, 0) }); err != nil || code == 0 {
		return err
	}
	return Code(code)
}

// Close stops the stream.
func (s *Stream) Close() {
	C.SoapySDRDevice_deactivateStream(s.device, s.handle, 0, 0)
	C.SoapySDRDevice_closeStream(s.device, s.handle)
}

// MTU returns the most samples that one call is sure to take.
func (s *Stream) MTU() int { return int(C.SoapySDRDevice_getStreamMTU(s.device, s.handle)) }

// microseconds is never under a millisecond, which some modules would round to 0, and libbladeRF take as for ever.
func microseconds(timeout time.Duration) C.long {
	return C.long(max(timeout, time.Millisecond).Microseconds())
}

// Read returns how many samples it got, and the time of the first.
func (s *Stream) Read(samples []complex64, timeout time.Duration) (int, Stamp, Code) {
	o := C.read_samples(s.device, s.handle, unsafe.Pointer(&samples[0]), C.size_t(len(samples)), microseconds(timeout))
	count, code := split(o.code)
	return count, stampOf(o), code
}

// Write returns how many samples the device took. Last says that they end a burst.
func (s *Stream) Write(samples []complex64, at Stamp, last bool, timeout time.Duration) (int, Code) {
	var flags C.int
	if at.Known {
		flags |= C.SOAPY_SDR_HAS_TIME
	}
	if last {
		flags |= C.SOAPY_SDR_END_BURST
	}
	return split(C.write_samples(s.device, s.handle, unsafe.Pointer(&samples[0]), C.size_t(len(samples)), flags, C.longlong(at.Time), microseconds(timeout)))
}

// Status returns the next event of a transmit stream, or Timeout if there is none. It does not wait.
func (s *Stream) Status() (Stamp, Code) {
	o := C.read_status(s.device, s.handle)
	return stampOf(o), Code(o.code)
}
