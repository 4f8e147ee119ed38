//go:build sdr

// Package airmodule is the SoapySDR driver hilctl_air, whose devices are the nodes of
// internal/emulate/air. A blank import links it in. For other programs, build it as a module:
//
//	g++ -std=c++17 -O2 -shared -fPIC *.cpp -lSoapySDR -o $SOAPY_SDR_PLUGIN_PATH/libhilctlAir.so
package airmodule

// #cgo CXXFLAGS: -std=c++17 -O2 -Wall -Wextra
// #cgo LDFLAGS: -lSoapySDR
import "C"
