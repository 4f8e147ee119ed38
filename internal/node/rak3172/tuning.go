package rak3172

import (
	"fmt"
	"slices"
	"strconv"

	"hilctl/internal/lora"
	"hilctl/phy"
)

var askTuning = []byte("AT+P2P=?" + lineEnd)

// The fields of AT+P2P, in its order.
const (
	frequencyField = iota
	sfField
	bandwidthField
	codingRateField
	preambleField
	powerField
	tuningFields
)

// inRAM is the seventh field of AT+P2P, without which the other six go to flash.
const inRAM = "1"

// essentials are the settings that all firmware shows in the units in which it takes them.
type essentials struct{ hertz, sf, dBm int }

// tuning is what the module is to send and listen with.
type tuning struct {
	essentials
	modulation lora.Modulation
	command    []byte
}

// set checks the ranges itself, since the firmware may store its former settings again when it refuses new ones.
func (t *tuning) set(a lora.Address, c lora.Channel, sf, chipDBm int) error {
	const decimal = 10
	_, hasPower := a.ChipDBm(phy.DBm(chipDBm) + phy.DBm(a.Amplifier))
	hasChannel := c.Frequency >= lora.LowestFrequency && c.Frequency <= lora.HighestFrequency && slices.Contains(lora.Bandwidths, c.Bandwidth)
	if !hasPower || !hasChannel || sf < lora.FastestSF || sf > lora.SturdiestSF {
		return fmt.Errorf("a RAK3172 cannot use SF%d at %ddBm on %v, %v wide: give settings that it has", sf, chipDBm, c.Frequency, c.Bandwidth)
	}
	t.essentials, t.modulation = essentials{int(c.Frequency), sf, chipDBm}, lora.NewModulation(sf, c.Bandwidth)
	t.command = append(t.command[:0], "AT+P2P="...)
	for _, value := range [tuningFields]int{
		frequencyField: t.hertz, sfField: sf, bandwidthField: int(c.Bandwidth / phy.KHz),
		codingRateField: t.modulation.CodingRate - 1, preambleField: t.modulation.Preamble, powerField: chipDBm,
	} {
		t.command = append(strconv.AppendInt(t.command, int64(value), decimal), ':')
	}
	t.command = append(t.command, inRAM+lineEnd...)
	return nil
}

// parseTuning reads the answer to askTuning.
func parseTuning(text []byte) (shown essentials, sound bool) {
	var fields [tuningFields]int
	_, sound = parseNumbers(text, fields[:])
	return essentials{fields[frequencyField], fields[sfField], fields[powerField]}, sound
}
