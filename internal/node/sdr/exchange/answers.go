package exchange

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// Fault is why a modem cannot go on, with the cure.
type Fault struct {
	Text string
	// Unavailable blames the machine, and not the settings.
	Unavailable bool
}

func (f *Fault) Error() string { return f.Text }

// Unavailable returns a Fault of the machine.
func Unavailable(format string, args ...any) error {
	return &Fault{Text: fmt.Sprintf(format, args...), Unavailable: true}
}

// Listing is the SDRs that are plugged into this machine.
type Listing struct {
	Devices []Listed
	// Drivers are those whose SoapySDR modules are installed.
	Drivers []string
}

// Listed is one SDR.
type Listed struct {
	Args, Label string
	// Trouble is why it cannot be used, if that is known.
	Trouble string
}

// Description is what an SDR can do.
type Description struct {
	Hardware        string
	Timed, HasClock bool
	// A direction that it lacks is nil.
	Send, Receive *Direction
	// ClockDoubt is how closely a timed device's clock could be read.
	ClockDoubt time.Duration
	// ReceiveLatency is the median age of a read's first sample. That of an untimed device leaves out the delay which never varies.
	ReceiveLatency time.Duration
	Overflows      int
}

// Direction is what a transmitter or a receiver can be set to.
type Direction struct {
	Frequencies []Range  `json:"frequencies_hz"`
	SampleRates []Range  `json:"sample_rates_hz"`
	Gain        Range    `json:"gain_db"`
	Antennas    []string `json:"antennas"`
}

// Range includes both its ends.
type Range struct {
	Min float64 `json:"min"`
	Max float64 `json:"max"`
}

// Spell writes ranges in a unit, such as phy.Hertz. A long list is cut to its two ends.
func Spell[Unit ~float64](ranges ...Range) string {
	const mostShown = 6
	var parts []string
	for _, r := range ranges {
		if r.Min == r.Max {
			parts = append(parts, fmt.Sprint(Unit(r.Min)))
		} else {
			parts = append(parts, fmt.Sprint(Unit(r.Min), " to ", Unit(r.Max)))
		}
	}
	if len(parts) > mostShown {
		parts = slices.Replace(parts, mostShown-1, len(parts)-1, "...")
	}
	return strings.Join(parts, ", ")
}

// HowToInstall is the cure for a machine with no modem.
const HowToInstall = "install the hilctl-sdr .deb (sudo apt install ./hilctl-sdr_*.deb), or build it in hilctl's source with " +
	"`sudo apt install g++ libliquid-dev libfec-dev libsoapysdr-dev` and `go install -tags sdr ./cmd/hilctl-sdr`"
