package rak3172

import (
	"regexp"
	"strings"

	"hilctl/internal/lora"
)

const model, longestVersion = "RAK3172", 48

var (
	plainNumber = regexp.MustCompile(`^[0-9A-Za-z][0-9A-Za-z_-]{0,63}$`)
	// placeholder matches blank and erased memory, and the numbers of examples.
	placeholder = regexp.MustCompile(`(?i)^([0_-]+|[f_-]+|0?123456789.*|none|null|unknown)$`)
)

// identify prefers the processor's own number to the maker's, which is often blank.
func (r *radio) identify() (identity lora.Identity, hasUID bool, err error) {
	version, err := r.query("AT+VER")
	if err != nil {
		return identity, false, err
	}
	uid, err := r.query("AT+UID")
	identity = lora.Identity{Model: model, Firmware: clean(version), Serial: ownNumber(uid)}
	if identity.Serial == "" && err == nil {
		var number string
		number, err = r.query("AT+SN")
		identity.Serial = ownNumber(number)
	}
	return identity, uid != "", err
}

// ownNumber returns text if it can tell one module from the others, and otherwise "".
func ownNumber(text string) string {
	if !plainNumber.MatchString(text) || placeholder.MatchString(text) {
		return ""
	}
	return text
}

// clean makes the module's text short and safe to print.
func clean(text string) string {
	return strings.Map(func(r rune) rune {
		if r != ' ' && isBlank(r) {
			return '?'
		}
		return r
	}, text[:min(len(text), longestVersion)])
}
