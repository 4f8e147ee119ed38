//go:build sdr

// Package soapy binds the part of SoapySDR's C API that the modem uses. It drives only a device's first channel.
package soapy

/*
#cgo CFLAGS: -Wall -Wextra -Wno-unused-parameter
#cgo LDFLAGS: -lSoapySDR
#include <stdlib.h>
#include <SoapySDR/Device.h>
#include <SoapySDR/Modules.h>
#include <SoapySDR/Version.h>
*/
import "C"

import (
	"errors"
	"runtime"
	"slices"
	"unsafe"

	"hilctl/internal/node/sdr/exchange"
)

// Direction is that of a channel.
type Direction C.int

// The two directions.
const (
	Send    Direction = C.SOAPY_SDR_TX
	Receive Direction = C.SOAPY_SDR_RX
)

func (d Direction) String() string {
	if d == Send {
		return "transmit"
	}
	return "receive"
}

// checked makes a call, and returns the exception that it threw. SoapySDR keeps that for each thread.
func checked(call func()) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	call()
	if C.SoapySDRDevice_lastStatus() != 0 {
		return errors.New(C.GoString(C.SoapySDRDevice_lastError()))
	}
	return nil
}

func withText(text string, use func(*C.char)) {
	inC := C.CString(text)
	defer C.free(unsafe.Pointer(inC))
	use(inC)
}

func takeText(text *C.char) string {
	defer C.SoapySDR_free(unsafe.Pointer(text))
	return C.GoString(text)
}

func takeTexts(list **C.char, length C.size_t) []string {
	defer C.SoapySDRStrings_clear(&list, length)
	texts := []string{}
	for _, text := range unsafe.Slice(list, length) {
		texts = append(texts, C.GoString(text))
	}
	return texts
}

func takeRanges(list *C.SoapySDRRange, length C.size_t) []exchange.Range {
	defer C.SoapySDR_free(unsafe.Pointer(list))
	ranges := []exchange.Range{}
	for _, r := range unsafe.Slice(list, length) {
		ranges = append(ranges, exchange.Range{Min: float64(r.minimum), Max: float64(r.maximum)})
	}
	return ranges
}

func toMap(args *C.SoapySDRKwargs) map[string]string {
	pairs, values := map[string]string{}, unsafe.Slice(args.vals, args.size)
	for i, key := range unsafe.Slice(args.keys, args.size) {
		pairs[C.GoString(key)] = C.GoString(values[i])
	}
	return pairs
}

// Version returns the library's.
func Version() string { return C.GoString(C.SoapySDR_getLibVersion()) }

// Drivers returns those of the modules that could be loaded.
func Drivers() (drivers []string) {
	C.SoapySDR_loadModules()
	var length C.size_t
	list := C.SoapySDR_listModules(&length)
	for _, module := range takeTexts(list, length) {
		withText(module, func(path *C.char) {
			loaded := C.SoapySDR_getLoaderResult(path)
			defer C.SoapySDRKwargs_clear(&loaded)
			for driver, failure := range toMap(&loaded) {
				if failure == "" {
					drivers = append(drivers, driver)
				}
			}
		})
	}
	slices.Sort(drivers)
	return drivers
}

// Enumerate returns the devices that match. Args that name no driver make every module search, some on the network.
func Enumerate(args string) (found []map[string]string) {
	withText(args, func(args *C.char) {
		var length C.size_t
		list := C.SoapySDRDevice_enumerateStrArgs(args, &length)
		defer C.SoapySDRKwargsList_clear(list, length)
		for _, device := range unsafe.Slice(list, length) {
			found = append(found, toMap(&device))
		}
	})
	return found
}

// Device is an open SDR.
type Device struct{ handle *C.SoapySDRDevice }

// Open opens the device that args select.
func Open(args string) (d Device, err error) {
	withText(args, func(args *C.char) {
		err = checked(func() { d.handle = C.SoapySDRDevice_makeStrArgs(args) })
	})
	return d, err
}

// Close must follow that of its streams.
func (d Device) Close() { C.SoapySDRDevice_unmake(d.handle) }

// Hardware returns its model.
func (d Device) Hardware() string { return takeText(C.SoapySDRDevice_getHardwareKey(d.handle)) }

// HasClock says whether Time can be read.
func (d Device) HasClock() (has bool) {
	withText("", func(what *C.char) { has = bool(C.SoapySDRDevice_hasHardwareTime(d.handle, what)) })
	return has
}

// Channel is a device's transmitter or receiver.
type Channel struct {
	device *C.SoapySDRDevice
	way    C.int
}

// Channel returns the first in a direction, if there is one.
func (d Device) Channel(way Direction) (Channel, bool) {
	return Channel{d.handle, C.int(way)}, C.SoapySDRDevice_getNumChannels(d.handle, C.int(way)) > 0
}

// Direction returns the channel's.
func (c Channel) Direction() Direction { return Direction(c.way) }

// Abilities returns what it can be set to. A list is empty if the module does not tell.
func (c Channel) Abilities() *exchange.Direction {
	var frequencies, rates, antennas C.size_t
	frequencyList := C.SoapySDRDevice_getFrequencyRange(c.device, c.way, 0, &frequencies)
	rateList := C.SoapySDRDevice_getSampleRateRange(c.device, c.way, 0, &rates)
	antennaList := C.SoapySDRDevice_listAntennas(c.device, c.way, 0, &antennas)
	gain := C.SoapySDRDevice_getGainRange(c.device, c.way, 0)
	return &exchange.Direction{
		Frequencies: takeRanges(frequencyList, frequencies), SampleRates: takeRanges(rateList, rates),
		Antennas: takeTexts(antennaList, antennas), Gain: exchange.Range{Min: float64(gain.minimum), Max: float64(gain.maximum)},
	}
}

// Filters returns the bandwidths of its analogue filter.
func (c Channel) Filters() []exchange.Range {
	var length C.size_t
	list := C.SoapySDRDevice_getBandwidthRange(c.device, c.way, 0, &length)
	return takeRanges(list, length)
}

// SetFilter sets the bandwidth of its analogue filter.
func (c Channel) SetFilter(hertz float64) error {
	return checked(func() { C.SoapySDRDevice_setBandwidth(c.device, c.way, 0, C.double(hertz)) })
}

// SetSampleRate may set another rate without an error.
func (c Channel) SetSampleRate(hertz float64) error {
	return checked(func() { C.SoapySDRDevice_setSampleRate(c.device, c.way, 0, C.double(hertz)) })
}

// SampleRate returns the rate that it really has.
func (c Channel) SampleRate() float64 {
	return float64(C.SoapySDRDevice_getSampleRate(c.device, c.way, 0))
}

// SetFrequency may tune elsewhere without an error.
func (c Channel) SetFrequency(hertz float64) error {
	return checked(func() { C.SoapySDRDevice_setFrequency(c.device, c.way, 0, C.double(hertz), new(C.SoapySDRKwargs)) })
}

// Frequency returns where it is really tuned.
func (c Channel) Frequency() float64 {
	return float64(C.SoapySDRDevice_getFrequency(c.device, c.way, 0))
}

// SetAntenna selects a port.
func (c Channel) SetAntenna(name string) (err error) {
	withText(name, func(name *C.char) {
		err = checked(func() { C.SoapySDRDevice_setAntenna(c.device, c.way, 0, name) })
	})
	return err
}

// Gain returns the gain that it has.
func (c Channel) Gain() float64 { return float64(C.SoapySDRDevice_getGain(c.device, c.way, 0)) }

// SetGain also turns off the automatic gain that a Pluto starts with, which would ignore it and pump between bursts.
func (c Channel) SetGain(dB float64) error {
	if C.SoapySDRDevice_hasGainMode(c.device, c.way, 0) {
		if err := checked(func() { C.SoapySDRDevice_setGainMode(c.device, c.way, 0, false) }); err != nil {
			return err
		}
	}
	return checked(func() { C.SoapySDRDevice_setGain(c.device, c.way, 0, C.double(dB)) })
}
