package probe

import (
	"fmt"
	"strings"
	"time"

	"hilctl/internal/modem"
	"hilctl/internal/node/sdr/exchange"
	"hilctl/internal/show/result"
	"hilctl/phy"
)

// SDRScheme comes before SoapySDR's arguments in an SDR's address.
const SDRScheme = "soapy://"

// ListedSDR is one SDR that is plugged in.
type ListedSDR struct {
	Address  string   `json:"address"`
	Label    string   `json:"label"`
	Troubles []string `json:"troubles"`
}

// WithSDRs adds what the modem found, or why it could not look.
func (l Listing) WithSDRs(found exchange.Listing, err error) Listing {
	for _, device := range found.Devices {
		listed := ListedSDR{Address: SDRScheme + device.Args, Label: device.Label, Troubles: []string{}}
		if device.Trouble != "" {
			listed.Troubles = append(listed.Troubles, device.Trouble)
		}
		l.SDRs = append(l.SDRs, listed)
	}
	switch {
	case err != nil:
		l.SDRNote = "SDRs cannot be listed: " + err.Error()
	case len(found.Drivers) == 0:
		l.SDRNote = "SoapySDR has no module for any SDR: sudo apt install soapysdr-module-uhd, or -bladerf, -lms7 or -hackrf"
	case len(l.SDRs) == 0:
		l.SDRNote = "No SDR is on USB. The drivers installed are " + strings.Join(found.Drivers, ", ") +
			". The network is not searched, so name an SDR there: hilctl probe soapy://driver=uhd,addr=192.168.10.2"
	}
	return l
}

func (l Listing) sdrsText() string {
	var out strings.Builder
	for _, device := range l.SDRs {
		fmt.Fprintf(&out, "%s  (%s)\n", device.Address, device.Label)
		for _, trouble := range device.Troubles {
			out.WriteString(result.NewTable("", trouble).String())
		}
	}
	if l.SDRNote != "" {
		out.WriteString(result.Paragraphs(l.SDRNote))
	}
	return out.String()
}

// SDR is what a probe found of an SDR.
type SDR struct {
	Address     string  `json:"address"`
	Name        string  `json:"name"`
	Driver      string  `json:"driver"`
	Timed       bool    `json:"timed"`
	OneWay      bool    `json:"one_way"`
	BandwidthHz float64 `json:"bandwidth_hz"`
	// A direction that it lacks is null.
	Transmit *exchange.Direction `json:"transmit"`
	Receive  *exchange.Direction `json:"receive"`
	// The latency is the median age of a read's first sample. An untimed device's leaves out the delay that never varies.
	ReceiveLatencyUS  float64  `json:"receive_latency_us"`
	ClockDoubtUS      float64  `json:"clock_doubt_us"`
	GuardUS           float64  `json:"guard_us"`
	ShortestSlotUS    float64  `json:"shortest_slot_us"`
	RecommendedSlotUS float64  `json:"recommended_slot_us"`
	Troubles          []string `json:"troubles"`
}

// NewSDR works out the guard and the slot for a device that was tried at a bandwidth.
func NewSDR(args string, bandwidth phy.Hertz, d exchange.Description) *SDR {
	profile := modem.ProfileOf(args)
	s := &SDR{
		Address: SDRScheme + args, Name: d.Hardware, Driver: profile.Driver, Timed: d.Timed, OneWay: profile.OneWay,
		BandwidthHz: float64(bandwidth), Transmit: d.Send, Receive: d.Receive, Troubles: []string{},
	}
	add := func(when bool, format string, args ...any) {
		if when {
			s.Troubles = append(s.Troubles, fmt.Sprintf(format, args...))
		}
	}
	add(profile.Timed && !d.Timed, "Its kind is taken to be timed, but this one has no clock. Give its node timed: false.")
	add(!profile.Timed && d.HasClock, "It has a clock. If it can also send a burst at a given time, give its node timed: true, and use shorter slots.")
	add(d.Overflows > 0, "It lost samples %d times. Use a USB 3 port of its own, or a bandwidth of %v.", d.Overflows, bandwidth/2)
	profile.Timed = d.Timed
	guard := profile.Guard(bandwidth)
	if d.Timed {
		guard = profile.GuardFor(bandwidth, d.ClockDoubt)
	}
	wider := guard - profile.Guard(bandwidth)
	add(wider > 0, "Its clock is slow to read. Give its node guard: %v.", guard)
	micros := func(d time.Duration) float64 { return float64(d.Microseconds()) }
	s.ReceiveLatencyUS, s.ClockDoubtUS, s.GuardUS = micros(d.ReceiveLatency), micros(d.ClockDoubt), micros(guard)
	s.ShortestSlotUS = micros(profile.ShortestSlot(bandwidth) + wider)
	s.RecommendedSlotUS = micros(max(profile.GoodSlot(bandwidth), modem.SlotFor(guard)))
	return s
}

func (s *SDR) String() string {
	lasting := func(micros float64) time.Duration { return time.Duration(micros) * time.Microsecond }
	t := result.NewTable("SDR", fmt.Sprintf("%s at %s", s.Name, s.Address))
	t.Add("Driver", s.Driver)
	latency := fmt.Sprintf("median %v at %v", lasting(s.ReceiveLatencyUS), phy.Hertz(s.BandwidthHz))
	if s.Timed {
		t.Add("Timed", fmt.Sprintf("yes, and its clock was read to within %v", lasting(s.ClockDoubtUS)))
	} else {
		t.Add("Timed", "no")
		latency += ", beside a steady delay that only a clock could show"
	}
	if s.OneWay {
		t.Add("One way", "in a run it either transmits or receives")
	}
	addDirection(t, "Transmit", s.Transmit)
	addDirection(t, "Receive", s.Receive)
	if s.Receive != nil {
		t.Add("Receive latency", latency)
	}
	t.Add("Guard", lasting(s.GuardUS))
	t.Add("Slot", fmt.Sprintf("%v or longer is recommended, and %v is the least", lasting(s.RecommendedSlotUS), lasting(s.ShortestSlotUS)))
	for _, trouble := range s.Troubles {
		t.Add("Trouble", trouble)
	}
	return t.String()
}

func addDirection(t *result.Table, name string, d *exchange.Direction) {
	if d == nil {
		t.Add(name, "it cannot")
		return
	}
	t.Add(name+" frequencies", exchange.Spell[phy.Hertz](d.Frequencies...))
	t.Add(name+" sample rates", exchange.Spell[phy.Hertz](d.SampleRates...))
	t.Add(name+" gain", exchange.Spell[phy.DB](d.Gain))
	t.Add(name+" antennas", strings.Join(d.Antennas, ", "))
}
