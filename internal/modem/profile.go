package modem

import (
	"strings"
	"time"

	"hilctl/phy"
)

// Profile is how a kind of SDR must be driven.
type Profile struct {
	// Driver is its name in SoapySDR.
	Driver string
	Timed  bool
	// OneWay says that it cannot turn between sending and receiving within a run.
	OneWay bool
}

// ProfileOf returns the profile of the device that args select. The virtual air has that of the device which it imitates.
func ProfileOf(args string) Profile {
	driver := Arg(args, "driver")
	if driver == AirDriver {
		if driver = Arg(args, "like"); driver == "" {
			driver = "uhd"
		}
	}
	return Profile{Driver: driver, Timed: driver == "uhd" || driver == "lime" || driver == "bladerf", OneWay: driver == "hackrf"}
}

// Arg returns the value of a key in SoapySDR's arguments, or "".
func Arg(args, key string) string {
	for pair := range strings.SplitSeq(args, ",") {
		if name, value, _ := strings.Cut(pair, "="); strings.TrimSpace(name) == key {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

// Guard returns the least part of a grant that must stay empty.
func (p Profile) Guard(sampleRate phy.Hertz) time.Duration {
	if p.Timed {
		return 200 * time.Microsecond
	}
	return 10 * time.Millisecond
}

// ShortestSlot returns the shortest slot that can work at all, and GoodSlot one that wastes little.
func (p Profile) ShortestSlot(sampleRate phy.Hertz) time.Duration {
	return 5*time.Millisecond + p.Guard(sampleRate)
}

// GoodSlot returns the slot to recommend.
func (p Profile) GoodSlot(sampleRate phy.Hertz) time.Duration {
	return max(10*time.Millisecond, 5*p.Guard(sampleRate))
}
