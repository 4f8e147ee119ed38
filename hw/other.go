//go:build !linux

package hw

import (
	"errors"
	"fmt"
	"time"
)

// Radios need Linux. This much lets the simulator's commands build and run elsewhere.

var processStart = time.Now()

func kernelTime() time.Duration { return time.Since(processStart) }

func sleepInKernel(until time.Duration) { time.Sleep(until - kernelTime()) }

type watchList []struct{}

func (watchList) set(int, int)               {}
func (watchList) wait(timeout time.Duration) { time.Sleep(min(timeout, retryInterval)) }
func (watchList) ready(int) bool             { return true }

func openSerial(a Address) (Port, error) {
	return nil, fmt.Errorf("%v needs Linux: on this system use hilctl sim", a)
}

func (r Realtime) apply(warn func(error)) (undo func()) {
	if r.Priority > 0 || r.Pin || r.LockMemory {
		warn(errors.New("running without the realtime settings, which need Linux"))
	}
	return func() {}
}

var openSPI, openUDP = openSerial, openSerial

// Ports lists the addresses at which this machine may have a radio.
func Ports() []string { return nil }

// MayIgnoreSpeed reports whether the port is there, and of a kind that only a round trip can tell the speed of.
func (Address) MayIgnoreSpeed() bool { return false }
