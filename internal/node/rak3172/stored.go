package rak3172

import (
	"fmt"
	"strconv"
	"strings"

	"hilctl/internal/lora"
)

const selectP2P = "AT+NWM=0"

// otherModes names the answers to AT+NWM=? that are not LoRa P2P.
var otherModes = map[string]string{"1": "LoRaWAN", "2": "FSK"}

// storedSettings can only be changed in flash, so that is left to the owner.
var storedSettings = []struct {
	command string
	needed  uint64
	harm    string
}{
	{"AT+ENCRY", 0, "encryption, which lengthens frames"},
	{"AT+CAD", 0, "carrier sense, which delays frames"},
	{"AT+SYNCWORD", lora.SyncWord, "another sync word than hilctl's"},
	{"AT+IQINVER", 0, "inverted IQ"},
	{"AT+FIXLENGTHPAYLOAD", 0, "payloads of a fixed length"},
	{"AT+SYMBOLTIMEOUT", 0, "a symbol timeout, which ends listening"},
}

func typeOnce(commands ...string) string {
	return "type " + strings.Join(commands, " and ") + " once in a serial terminal"
}

// checkMode also goes by the answer to a P2P command, for firmware that does not tell its mode.
func (r *radio) checkMode(p2pVerdict string) error {
	value, err := r.query("AT+NWM")
	if strings.HasSuffix(p2pVerdict, "AT_MODE_NO_SUPPORT") {
		value = "1"
	}
	if mode, other := otherModes[value]; other {
		return fmt.Errorf("the module is in %s mode: %s", mode, typeOnce(selectP2P))
	}
	return err
}

// checkStored names all that is wrong at once.
func (r *radio) checkStored() error {
	const hexadecimal, bits = 16, 32
	var harms, cures []string
	for _, setting := range storedSettings {
		text, err := r.query(setting.command)
		if err != nil {
			return err
		}
		// The sync word is in hex, and the others need only be told from zero.
		value, err := strconv.ParseUint(strings.TrimPrefix(strings.ToLower(text), "0x"), hexadecimal, bits)
		if err == nil && value != setting.needed {
			harms, cures = append(harms, setting.harm), append(cures, fmt.Sprintf("%s=%x", setting.command, setting.needed))
		}
	}
	if harms == nil {
		return nil
	}
	return fmt.Errorf("the module is set to %s: %s", strings.Join(harms, ", and to "), typeOnce(cures...))
}

// query returns a value, or "" if the module has none. It asks twice, since the
// line has no checksum, and a wrong serial number would open a fresh duty ledger.
func (r *radio) query(name string) (string, error) {
	var answers [2]string
	for i := range answers {
		k, err := r.confirm([]byte(name + "=?" + lineEnd))
		if k != rejected {
			answers[i] = strings.TrimSpace(string(r.value))
		}
		if k == silence && err == nil {
			err = r.hail()
		}
		if err != nil {
			return "", err
		}
	}
	if answers[0] != answers[1] {
		return "", errGarbled
	}
	return answers[0], nil
}
