package lora

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"hilctl/internal/testbed/spelling"
	"hilctl/phy"
)

// Kind is a radio that hilctl drives, by the scheme of its address.
type Kind string

// The kinds.
const (
	SX1262  Kind = "sx1262"
	RAK3172 Kind = "rak3172"
)

// profile is what the data sheets say of a kind, and the pace that its driver is held to.
type profile struct {
	lowestDBm, highestDBm int
	exchange              time.Duration
	example               string
	keys                  []string
}

var profiles = map[Kind]profile{
	SX1262: {-9, 22, 4 * time.Millisecond, "sx1262://SPI0.0?busy=GPIO20&reset=GPIO18",
		[]string{"busy", "reset", "cs", "irq", "switch", "txen", "rxen", "tcxo", "regulator", "amplifier", "speed"}},
	RAK3172: {5, 22, 15 * time.Millisecond, "rak3172:///dev/ttyUSB0", []string{"baud", "amplifier"}},
}

// The band that both kinds can tune to.
const LowestFrequency, HighestFrequency = 150 * phy.MHz, 960 * phy.MHz

const (
	defaultSPISpeed, slowestSPI, fastestSPI = 2 * phy.MHz, 100 * phy.KHz, 16 * phy.MHz
	defaultBaud, slowestBaud, fastestBaud   = 115200, 4800, 921600
	mostAmplifierGain                       = 40
)

// TCXOVolts lists what the SX1262's DIO3 can supply, in the order of the chip's codes.
var TCXOVolts = []float64{1.6, 1.7, 1.8, 2.2, 2.4, 2.7, 3.0, 3.3}

// Address says where a radio is, and how its board is wired.
type Address struct {
	Kind Kind
	// Port is an SPI port as periph names it, an emulated chip's socket, or a serial port.
	Port string
	// Speed is the SPI clock in hertz, or the baud rate.
	Speed int64
	// Amplifier is the gain between the chip and the antenna's socket.
	Amplifier phy.DB

	// The rest is for an SX1262. Pins are named as periph names them, and all but Busy and Reset may be "".
	Busy, Reset, ChipSelect, IRQ string
	// TxEnable is high while it sends and RxEnable while it listens, for an antenna switch that the host drives.
	TxEnable, RxEnable string
	// DIO2Switch says that the chip drives the antenna switch.
	DIO2Switch bool
	// TCXO is one of TCXOVolts, or 0 for a crystal.
	TCXO float64
	// LDO says that the board has no inductor for the chip's DC-DC regulator.
	LDO bool
}

// IsAddress reports whether text is meant as the address of a LoRa radio.
func IsAddress(text string) bool {
	scheme, _, _ := strings.Cut(text, ":")
	_, known := profiles[Kind(scheme)]
	return known
}

// ParseAddress reads one that IsAddress.
func ParseAddress(text string) (Address, error) {
	scheme, rest, hasSlashes := strings.Cut(text, "://")
	if !hasSlashes {
		scheme, _, _ = strings.Cut(text, ":")
	}
	port, query, _ := strings.Cut(rest, "?")
	a, kind := Typical(Kind(scheme)), profiles[Kind(scheme)]
	values, err := url.ParseQuery(query)
	if err != nil || port == "" || kind.keys == nil || strings.ContainsAny(port, "&=") {
		return a, fmt.Errorf("%q is no address of a LoRa radio: write it like %q", text, kind.example)
	}
	if strings.HasPrefix(port, "dev/") {
		return a, fmt.Errorf("%q lacks a slash: write %s:///%s", text, a.Kind, rest)
	}
	a.Port, a.DIO2Switch = port, a.Kind == SX1262 && !values.Has("txen") && !values.Has("rxen")
	for _, key := range slices.Sorted(maps.Keys(values)) {
		switch value := values.Get(key); {
		case !slices.Contains(kind.keys, key):
			return a, fmt.Errorf("%s:// has no setting %q: %s", a.Kind, key, spelling.Cure(key, kind.keys))
		case len(values[key]) > 1 || value == "":
			return a, fmt.Errorf("%s needs one value: write the address like %q", key, kind.example)
		default:
			if err := a.set(key, value); err != nil {
				return a, fmt.Errorf("%s=%s: %w", key, value, err)
			}
		}
	}
	return a, a.checkPins()
}

type namedPin struct {
	key  string
	name *string
}

func (a *Address) pins() []namedPin {
	return []namedPin{{"busy", &a.Busy}, {"reset", &a.Reset}, {"cs", &a.ChipSelect}, {"irq", &a.IRQ}, {"txen", &a.TxEnable}, {"rxen", &a.RxEnable}}
}

// Pins lists those that the address names.
func (a Address) Pins() (names []string) {
	for _, pin := range a.pins() {
		if *pin.name != "" {
			names = append(names, *pin.name)
		}
	}
	return names
}

func (a *Address) set(key, value string) (err error) {
	for _, pin := range a.pins() {
		if pin.key == key {
			*pin.name = pinName(value)
		}
	}
	switch key {
	case "switch":
		a.DIO2Switch, err = either(value, "dio2", "pins")
	case "regulator":
		a.LDO, err = either(value, "ldo", "dcdc")
	case "tcxo":
		if a.TCXO, _ = strconv.ParseFloat(strings.TrimRight(value, "Vv"), 64); !slices.Contains(TCXOVolts, a.TCXO) {
			err = fmt.Errorf("give one of the voltages %v, like tcxo=1.8V, or remove it for a crystal", TCXOVolts)
		}
	case "amplifier":
		if a.Amplifier, err = phy.ParseDB(value); err == nil && !(a.Amplifier >= 0 && a.Amplifier <= mostAmplifierGain) {
			err = fmt.Errorf("give a gain of 0dB to %ddB", mostAmplifierGain)
		}
	case "speed":
		var speed phy.Hertz
		if speed, err = phy.ParseHertz(value); err == nil && !(speed >= slowestSPI && speed <= fastestSPI) {
			err = fmt.Errorf("give %v to %v", slowestSPI, fastestSPI)
		}
		a.Speed = int64(speed)
	case "baud":
		if a.Speed, _ = strconv.ParseInt(value, 10, 64); a.Speed < slowestBaud || a.Speed > fastestBaud {
			err = fmt.Errorf("give %d to %d", slowestBaud, fastestBaud)
		}
	}
	return err
}

// pinName spells 20 and gpio20 alike, so that a pin which is named twice shows.
func pinName(text string) string {
	if number, err := strconv.ParseUint(strings.TrimPrefix(strings.ToUpper(text), "GPIO"), 10, 16); err == nil {
		return fmt.Sprint("GPIO", number)
	}
	return text
}

func either(value, yes, no string) (bool, error) {
	if value = strings.ToLower(value); value != yes && value != no {
		return false, fmt.Errorf("give %s or %s", yes, no)
	}
	return value == yes, nil
}

func (a *Address) checkPins() error {
	if a.Kind != SX1262 {
		return nil
	}
	if a.Busy == "" || a.Reset == "" {
		return fmt.Errorf("an SX1262 needs its busy and reset pins: write the address like %q", profiles[SX1262].example)
	}
	if !a.DIO2Switch && a.TxEnable == "" && a.RxEnable == "" {
		return errors.New("switch=pins names no pin: add txen or rxen, or use switch=dio2")
	}
	names := a.Pins()
	for i, name := range names {
		if slices.Contains(names[:i], name) {
			return fmt.Errorf("%s is named twice: give each signal its own pin", name)
		}
	}
	return nil
}

// Pace is the one that the radio is expected to keep.
func (a Address) Pace() Pace {
	// A serial byte has a start and a stop bit, and each byte of a frame is two hex digits.
	bitsPerByte, exchange := time.Duration(2*10), profiles[a.Kind].exchange
	if a.Kind == SX1262 {
		bitsPerByte = 8
	} else if a.Speed < defaultBaud {
		// On a slow line, an exchange is mostly the text of its command.
		exchange = exchange * defaultBaud / time.Duration(a.Speed)
	}
	return Pace{exchange, bitsPerByte*time.Second/time.Duration(a.Speed) + 1}
}

// Powers returns the lowest and the highest that reach the antenna's socket.
func (a Address) Powers() (lowest, highest phy.DBm) {
	kind := profiles[a.Kind]
	return phy.DBm(kind.lowestDBm) + phy.DBm(a.Amplifier), phy.DBm(kind.highestDBm) + phy.DBm(a.Amplifier)
}

// LowestChipDBm is the setting for a radio that is not to send.
func (a Address) LowestChipDBm() int { return profiles[a.Kind].lowestDBm }

// ChipDBm returns the chip's highest setting that gives no more than a power at the antenna's socket, and whether it has that.
func (a Address) ChipDBm(power phy.DBm) (dBm int, possible bool) {
	const rounding = 1e-6
	kind := profiles[a.Kind]
	dBm = int(math.Floor(float64(power) - float64(a.Amplifier) + rounding))
	return dBm, dBm >= kind.lowestDBm && dBm <= kind.highestDBm
}

// Typical returns the address of a kind with nothing but its defaults, which has no pins and leads to no radio.
func Typical(kind Kind) Address {
	a := Address{Kind: kind, Speed: defaultBaud}
	if kind == SX1262 {
		a.Speed = int64(defaultSPISpeed)
	}
	return a
}

// SocketSuffix ends the port of an emulated SX1262, which has pins of its own.
const SocketSuffix = ".sock"

// OnSocket reports whether the address is that of an emulated SX1262.
func (a Address) OnSocket() bool { return strings.HasSuffix(a.Port, SocketSuffix) }
