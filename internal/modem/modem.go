// Package modem is what hilctl knows of hilctl-sdr without running it: its rates, the
// room in a burst, and the ways of each kind of SDR. It needs no cgo.
package modem

import (
	"time"

	"hilctl/phy"
)

// AirDriver is the virtual air's name in SoapySDR.
const AirDriver = "hilctl_air"

// FullScale is the RMS amplitude of a burst at a node's highest power. OFDM peaks at nearly four times its RMS.
const FullScale = 0.25

// Settings is all that one modem needs.
type Settings struct {
	// Args selects the device, as in driver=uhd,serial=31A.
	Args string
	// Node is its number in the testbed.
	Node                  int
	Frequency, SampleRate phy.Hertz
	Sends, Receives       bool
	// A gain that is nil is the middle of the device's range, and an antenna that is "" is the device's choice.
	TxGain, RxGain       *phy.DB
	TxAntenna, RxAntenna string
	// TopPower is the power that FullScale stands for.
	TopPower phy.DBm
	// Timed says that the device sends a burst at a time that it is given.
	Timed bool
	// Guard is the part of each grant that no burst may use. It is at least that of the device's Profile.
	Guard time.Duration
	// Schemes has an index into the package's Schemes for each of the problem's rates.
	Schemes []int
}

// Samples returns how many samples a burst may have in a grant of this length.
func (s *Settings) Samples(length time.Duration) int {
	return int(max(length-s.Guard, 0).Seconds() * float64(s.SampleRate))
}
