package air

import (
	"fmt"
	"strings"

	"hilctl/phy"
)

// span is the range of a setting.
type span struct{ low, high float64 }

func (s span) holds(value float64) bool { return value >= s.low && value <= s.high }

// chosen returns a gain, or for nil the middle of the range.
func (s span) chosen(gain *phy.DB) float64 {
	if gain == nil {
		return (s.low + s.high) / 2
	}
	return float64(*gain)
}

var sampleRates = span{100e3, 20e6}

// kind is the habits of a family of SDRs.
type kind struct {
	name string
	// timed devices have a clock, and send a burst at the time that it names.
	timed, halfDuplex bool
	// reports says that late bursts and underflows are told, and acknowledges that the end of each burst is too.
	reports, acknowledges bool
	// mtu is the most samples that one write takes, unless the kind dropsLongEnds: that takes all, and ignores END_BURST on more than a txBuffer.
	mtu           int
	dropsLongEnds bool
	// txBuffer, if set, is how many samples must gather before any leaves. END_BURST sends a part
	// of one, which pads fills with zeros, unless the kind neverFlushes.
	txBuffer           int64
	pads, neverFlushes bool
	// holdsLast says that the converter keeps sending a burst's last sample.
	holdsLast bool
	// Received samples come in buffers of rxBuffer samples, or rxBuffersPerSecond times a second, or else as they are taken.
	rxBuffer, rxBuffersPerSecond int64
	// txBufferKey and rxBufferKey name the stream's argument that sets another size.
	txBufferKey, rxBufferKey string

	frequencies, txGains, rxGains span
	// The antennas are separated by spaces, with the default first.
	txAntennas, rxAntennas string
}

var kinds = []kind{
	{
		name: "uhd", timed: true, reports: true, acknowledges: true, mtu: 2040,
		frequencies: span{70e6, 6e9}, txGains: span{0, 89.75}, rxGains: span{0, 76}, txAntennas: "TX/RX", rxAntennas: "RX2 TX/RX",
	},
	{
		name: "bladerf", timed: true, reports: true, mtu: 4096, dropsLongEnds: true, txBuffer: 4096, txBufferKey: "buflen",
		frequencies: span{70e6, 6e9}, txGains: span{-23.75, 66}, rxGains: span{-15, 60}, txAntennas: "TX", rxAntennas: "RX",
	},
	{
		name: "lime", timed: true, reports: true, mtu: 1020, holdsLast: true,
		frequencies: span{100e3, 3.8e9}, txGains: span{-12, 64}, rxGains: span{-12, 61}, txAntennas: "BAND1 BAND2", rxAntennas: "LNAW LNAH LNAL",
	},
	{
		name: "plutosdr", mtu: 4096, txBuffer: 4096, pads: true, rxBuffersPerSecond: 60, rxBufferKey: "bufflen",
		frequencies: span{70e6, 6e9}, txGains: span{0, 89}, rxGains: span{0, 73}, txAntennas: "A", rxAntennas: "A_BALANCED",
	},
	{
		name: "hackrf", halfDuplex: true, reports: true, mtu: largestBuffer, txBuffer: largestBuffer, neverFlushes: true, rxBuffer: largestBuffer,
		frequencies: span{1e6, 6e9}, txGains: span{0, 61}, rxGains: span{0, 116}, txAntennas: "TX/RX", rxAntennas: "TX/RX",
	},
	{
		name: "untimed", mtu: 2048,
		frequencies: span{1e6, 6e9}, txGains: span{0, 60}, rxGains: span{0, 60}, txAntennas: "TX", rxAntennas: "RX",
	},
}

const largestBuffer = 1 << 17

// bufferSizes are those that a stream may ask for.
var bufferSizes = span{256, largestBuffer}

// Kinds lists the SDRs that the air can imitate, with the default first.
func Kinds() []string {
	names := make([]string, len(kinds))
	for i := range kinds {
		names[i] = kinds[i].name
	}
	return names
}

func kindNamed(name string) (*kind, error) {
	for i := range kinds {
		if name == "" || name == kinds[i].name {
			return &kinds[i], nil
		}
	}
	return nil, fmt.Errorf("the virtual air cannot be like %q: use one of %s", name, strings.Join(Kinds(), ", "))
}

// receiveBuffer returns how many samples arrive together.
func (k *kind) receiveBuffer(sampleRate float64) int64 {
	if k.rxBuffersPerSecond > 0 {
		return int64(sampleRate) / k.rxBuffersPerSecond
	}
	return max(k.rxBuffer, 1)
}

// resize reports whether the kind lets a stream choose its buffer's size.
func (k *kind) resize(receiving bool, samples int64) bool {
	switch {
	case receiving && k.rxBufferKey != "":
		k.rxBuffer, k.rxBuffersPerSecond = samples, 0
	case !receiving && k.txBufferKey != "":
		k.txBuffer = samples
	default:
		return false
	}
	return true
}

// describe returns what the module needs to know, in the form of SoapySDR's arguments.
func (k *kind) describe() string {
	return fmt.Sprintf("like=%s,timed=%t,half_duplex=%t,reports=%t,short_writes=%t,mtu=%d,rx_buffers_per_second=%d,"+
		"tx_buffer_key=%s,rx_buffer_key=%s,buffer_sizes=%v,rates=%v,frequencies=%v,tx_gains=%v,rx_gains=%v,tx_antennas=%s,rx_antennas=%s",
		k.name, k.timed, k.halfDuplex, k.reports, !k.dropsLongEnds, k.mtu, k.rxBuffersPerSecond,
		k.txBufferKey, k.rxBufferKey, bufferSizes, sampleRates, k.frequencies, k.txGains, k.rxGains, k.txAntennas, k.rxAntennas)
}

func (s span) String() string { return fmt.Sprint(s.low, " ", s.high) }
