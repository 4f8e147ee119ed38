package probe

import (
	"errors"
	"fmt"
	"os"
	"time"

	"hilctl/hw"
	"hilctl/internal/lora"
	"hilctl/internal/show/result"
	"hilctl/internal/testbed"
	"hilctl/phy"
)

// loraRounds is how often a radio is tuned, to time that.
const loraRounds = 20

// A probed radio listens in whichever band it is built for. It never transmits, so any frequency is lawful.
const highBand, lowBand = 868_100 * phy.KHz, 433_175 * phy.KHz

// LoRa is what a probe found of a LoRa radio.
type LoRa struct {
	Address     string  `json:"address"`
	Model       string  `json:"model"`
	Firmware    string  `json:"firmware"`
	Serial      string  `json:"serial"`
	MinPowerDBm float64 `json:"min_power_dbm"`
	MaxPowerDBm float64 `json:"max_power_dbm"`
	BandwidthHz float64 `json:"bandwidth_hz"`
	// TuningUS is the median time to stop listening, tune and listen again.
	TuningUS float64 `json:"tuning_us"`
	GuardUS  float64 `json:"guard_us"`
	// The shortest slot holds a frame at the fastest rate, and the recommended one at every rate.
	ShortestSlotUS    float64  `json:"shortest_slot_us"`
	RecommendedSlotUS float64  `json:"recommended_slot_us"`
	Troubles          []string `json:"troubles"`
}

// RunLoRa starts the radio that driver gives, times it, and closes it.
func RunLoRa(text string, a lora.Address, bandwidth phy.Hertz, driver func(lora.Channel) lora.Radio, now func() time.Duration) (*LoRa, error) {
	r, err := timeLoRa(text, a, bandwidth, driver(lora.Channel{Frequency: highBand, Bandwidth: bandwidth}), now)
	if errors.Is(err, lora.ErrOtherBand) {
		if r, err = timeLoRa(text, a, bandwidth, driver(lora.Channel{Frequency: lowBand, Bandwidth: bandwidth}), now); err == nil {
			r.Troubles = append(r.Troubles, "It is built for 433MHz and 470MHz, so it cannot be used in eu868 or us915.")
		}
	}
	return r, err
}

func timeLoRa(text string, a lora.Address, bandwidth phy.Hertz, radio lora.Radio, now func() time.Duration) (_ *LoRa, err error) {
	defer func() { err = errors.Join(err, radio.Close()) }()
	identity, err := radio.Start()
	if err != nil {
		return nil, err
	}
	lowest, highest := a.Powers()
	times, err := lora.TimeTuning(radio, a, loraRounds, now)
	if err != nil {
		return nil, err
	}
	r := &LoRa{
		Address: text, Model: identity.Model, Firmware: identity.Firmware, Serial: identity.Serial, MinPowerDBm: float64(lowest), MaxPowerDBm: float64(highest),
		BandwidthHz: float64(bandwidth), TuningUS: float64(times[loraRounds/2].Microseconds()), Troubles: []string{},
	}
	// The slowest round may be the host's doing.
	pace := a.Pace().Allowing(times[loraRounds-2])
	if pace != a.Pace() {
		r.Troubles = append(r.Troubles, fmt.Sprintf("It answers more slowly than its kind should: give its node guard: %v.", pace.Exchange))
	}
	if a.Kind == lora.RAK3172 && identity.Serial == "" {
		r.Troubles = append(r.Troubles, "It has no serial number, so its duty ledger goes by its port: keep it on that one.")
	}
	if a.Kind == lora.RAK3172 {
		r.Troubles = append(r.Troubles, portTroubles(os.DirFS("/"), hw.Address{Scheme: "serial", Target: a.Port, Speed: int(a.Speed)})...)
	}
	slotFor := func(sf int) float64 {
		return float64(pace.SlotFor(lora.NewModulation(sf, bandwidth), testbed.LeastGrantBytes).Microseconds())
	}
	r.GuardUS, r.ShortestSlotUS, r.RecommendedSlotUS = float64(pace.Exchange.Microseconds()), slotFor(lora.FastestSF), slotFor(lora.SturdiestSF)
	return r, nil
}

func (r *LoRa) String() string {
	timeOf := func(microseconds float64) time.Duration { return time.Duration(microseconds) * time.Microsecond }
	table := result.NewTable("Radio", r.Model)
	if r.Firmware != "" {
		table.Add("Firmware", r.Firmware)
	}
	if r.Serial != "" {
		table.Add("Number", r.Serial)
	}
	table.Add("Powers", fmt.Sprintf("%v to %v", phy.DBm(r.MinPowerDBm), phy.DBm(r.MaxPowerDBm)))
	table.Add("Tuning", fmt.Sprintf("%v, with a guard of %v for each command", timeOf(r.TuningUS), timeOf(r.GuardUS)))
	table.Add("Slot", fmt.Sprintf("at %v, %v or more, and %v for every rate", phy.Hertz(r.BandwidthHz), timeOf(r.ShortestSlotUS), timeOf(r.RecommendedSlotUS)))
	return result.Paragraphs(append([]string{table.String()}, r.Troubles...)...)
}
