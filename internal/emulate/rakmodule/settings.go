package rakmodule

import (
	"slices"
	"strconv"

	"hilctl/internal/emulate/loraair"
	"hilctl/internal/lora"
	"hilctl/phy"
)

// The fields of AT+P2P, in its order.
const (
	frequency = iota
	spreadingFactor
	bandwidth
	codingRate
	preamble
	power
	fieldCount
)

// settings are the radio's, with the bandwidth as its code.
type settings [fieldCount]int

type limits struct{ lowest, highest int }

func (l limits) hold(value int) bool { return value >= l.lowest && value <= l.highest }

var fieldLimits = [fieldCount]limits{{150e6, 960e6}, {5, 12}, {0, 9}, {0, 3}, {5, 65535}, {5, 22}}

// fieldCommands gives the field that each of these commands stores.
var fieldCommands = map[string]int{
	"AT+PFREQ": frequency, "AT+RFFREQUENCY": frequency, "AT+PSF": spreadingFactor, "AT+SPREADINGFACTOR": spreadingFactor,
	"AT+PBW": bandwidth, "AT+BANDWIDTH": bandwidth, "AT+PCR": codingRate, "AT+CODINGRATE": codingRate,
	"AT+PPL": preamble, "AT+PREAMBLELENGTH": preamble, "AT+PTP": power, "AT+TXOUTPUTPOWER": power,
}

// bandwidths is indexed by code. AT+P2P also takes the first three in kilohertz.
var (
	bandwidths = []phy.Hertz{125000, 250000, 500000, 7810, 10420, 15630, 20830, 31250, 41670, 62500}
	kilohertz  = []int{125, 250, 500}
)

const (
	// BandEdge is the highest frequency of the low band.
	BandEdge = 600e6
	// Neither of these is in a band that hilctl knows.
	highBandFrequency, lowBandFrequency = 861e6, 401e6
	// slowSymbolsPerSecond is the rate up to which the firmware uses the low-data-rate mode.
	slowSymbolsPerSecond = 62
)

// The other stored settings, by their commands.
const (
	workMode, syncWord, invertsIQ        = "AT+NWM", "AT+SYNCWORD", "AT+IQINVER"
	encrypts, sensesCarrier, fixedLength = "AT+ENCRY", "AT+CAD", "AT+FIXLENGTHPAYLOAD"
	symbolTimeout, lowPower, debugs      = "AT+SYMBOLTIMEOUT", "AT+LPM", "AT+DEBUG"
	echoes                               = "ATE"
)

// switchLimits lists those that take a value.
var switchLimits = map[string]limits{
	workMode: {0, 2}, syncWord: {0, 0xffff}, invertsIQ: {0, 1}, encrypts: {0, 1}, sensesCarrier: {0, 1},
	fixedLength: {0, 1}, symbolTimeout: {0, 248}, lowPower: {0, 1}, debugs: {0, 1},
}

// The values of workMode.
const (
	loraP2P = iota
	loraWAN
	fsk
)

var modeNames = []string{loraP2P: "LoRa P2P", loraWAN: "LoRaWAN", fsk: "FSK"}

const privateSyncWord, publicSyncWord = 0x1424, 0x3444

// flash is what a reboot keeps.
type flash struct {
	settings settings
	switches map[string]int
}

// preparedFlash has radio settings that no grant would give, so that a frame sent with them stands out.
func preparedFlash() flash {
	return flash{
		settings{frequency: highBandFrequency, spreadingFactor: 10, codingRate: 3, preamble: 12, power: 22},
		map[string]int{syncWord: privateSyncWord},
	}
}

// restore brings back the factory's mode and sync word.
func (f *flash) restore() {
	f.switches = map[string]int{workMode: loraWAN, syncWord: publicSyncWord}
}

func (m *Module) present() settings {
	if m.ram.settings != nil {
		return *m.ram.settings
	}
	return m.flash.settings
}

func (m *Module) allows(field, value int) bool {
	return fieldLimits[field].hold(value) && (field != frequency || m.lowBand == (value <= BandEdge))
}

func (m *Module) allowsAll(s settings) bool {
	for field, value := range s {
		if !m.allows(field, value) {
			return false
		}
	}
	return true
}

func (m *Module) tuning() loraair.Tuning {
	s := m.present()
	width := bandwidths[s[bandwidth]]
	return loraair.Tuning{
		Frequency: phy.Hertz(s[frequency]),
		Modulation: lora.Modulation{
			SF: s[spreadingFactor], Bandwidth: width, CodingRate: s[codingRate] + 1, Preamble: s[preamble],
			LowDataRate: int(width)>>s[spreadingFactor] <= slowSymbolsPerSecond,
		},
		SyncWord:   uint16(m.flash.switches[syncWord]),
		InvertedIQ: m.flash.switches[invertsIQ] != 0,
	}
}

const decimal, hexadecimal = 10, 16

func parseNumber(text string, base int) (value int, valid bool) {
	const bits = 31
	number, err := strconv.ParseUint(text, base, bits)
	return int(number), err == nil
}

// parseSettings reads the six fields without judging their range.
func parseSettings(fields []string) (s settings, numeric bool) {
	for field := range s {
		s[field], numeric = parseNumber(fields[field], decimal)
		if !numeric {
			return s, false
		}
	}
	if code := slices.Index(kilohertz, s[bandwidth]); code >= 0 {
		s[bandwidth] = code
	}
	return s, true
}
