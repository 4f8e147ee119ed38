package testbed

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"hilctl/internal/testbed/spelling"
	"hilctl/phy"
)

// field is a place in the file, which may be absent. Its readers report what
// is wrong to mistakes and return a zero value, so that reading can go on.
type field struct {
	node     *node // nil if absent
	path     string
	line     int
	mistakes *mistakes
}

func (f field) present() bool { return f.node != nil }

func (f field) is(k kind) bool { return f.node != nil && f.node.kind == k }

func (f field) fail(format string, args ...any) { f.mistakes.add(f.line, f.path, format, args...) }

// key returns the field under a key of a mapping.
func (f field) key(name string) field {
	if f.present() {
		for _, p := range f.node.pairs {
			if p.key == name {
				return f.child(p)
			}
		}
	}
	return f.child(pair{key: name, line: f.line})
}

func (f field) child(p pair) field {
	return field{node: p.value, path: strings.TrimPrefix(f.path+"."+p.key, "."), line: p.line, mistakes: f.mistakes}
}

// required reports an absent field, with an example as the cure.
func (f field) required(example string) field {
	if !f.present() {
		f.fail("missing: add it, like %s: %s", f.path[strings.LastIndex(f.path, ".")+1:], example)
	}
	return f
}

const windowForm = "{limit: 1%, window: 1h}"

// misplacedKeys holds the cures for keys that people put elsewhere than they belong, where the nearest spelling would mislead.
var misplacedKeys = map[string]string{
	"window":      "a window goes with its limit, like max_duty: " + windowForm,
	"max_latency": "use max_delay, on a link",
	"max_delay":   "it belongs to a link: put it beside the link's name",
	"max_loss":    "it belongs to a link: put it beside the link's name",
	"reports":     "it belongs in a link's sim",
	"max_power":   "use powers for the most that is ever sent, or max_avg_power for the mean",
	"slots":       "the length of a run is no part of the file: use --slots",
}

// otherWords are a letter or two from a key, and mean something else: keys of other places, and words of the field.
var otherWords = []string{
	"rate", "rates", "power", "powers", "link", "links", "channel", "channels", "cell", "cells", "time", "timed", "name", "site", "state", "file",
	"height", "ratio", "line", "size", "range", "rating", "decay", "relay", "cap", "gain", "change", "sound", "count", "packets", "loading", "padding",
}

// object reports whether the field is a mapping, and refuses any key but the given ones.
func (f field) object(keys ...string) bool {
	if !f.is(mapping) {
		if f.present() {
			f.fail("expected keys and values: write it like {%s: ...}", keys[0])
		}
		return false
	}
	for _, p := range f.node.pairs {
		if slices.Contains(keys, p.key) {
			continue
		}
		cure := spelling.Cure(p.key, keys, otherWords...)
		if f.path == "" && slices.Contains(keys, p.key+"s") {
			cure = spelling.Cure(p.key, keys) // the file's own lists: nothing else has such a name here
		}
		if known, misplaced := misplacedKeys[p.key]; misplaced {
			cure = known
		} else if strings.Contains(p.key, ":") {
			cure = "put a space after the colon"
		} else if p.value.kind == empty && p.key != "" && p.key[0] >= '0' && p.key[0] <= '9' {
			cure = "a comma ends a value here, so write decimals with a point"
		}
		f.child(p).fail("unknown key: %s", cure)
	}
	return true
}

// items returns the fields of a list.
func (f field) items(example string) []field {
	if !f.is(list) {
		if f.present() {
			f.fail("expected a list: write it like %s", example)
		}
		return nil
	}
	fields := make([]field, len(f.node.items))
	for i, item := range f.node.items {
		fields[i] = field{node: item, path: fmt.Sprintf("%s[%d]", f.path, i), line: max(item.line, f.line), mistakes: f.mistakes}
	}
	return fields
}

// oneOrMany returns the fields of a list, or the field itself.
func (f field) oneOrMany() []field {
	if f.is(list) {
		return f.items("")
	}
	return []field{f}
}

// text returns a scalar, and "" for anything else.
func (f field) text() string {
	switch {
	case !f.present():
		return ""
	case f.is(list) || f.is(mapping):
		f.fail("expected a single value: remove the brackets, or put the text in quotes")
	case strings.TrimSpace(f.node.text) == "":
		f.fail("no value: give one, or remove the key")
	}
	return strings.TrimSpace(f.node.text)
}

// choice returns the one of choices that the field names in any letter case, or "".
func (f field) choice(choices ...string) string {
	text := f.text()
	for _, choice := range choices {
		if strings.EqualFold(text, choice) {
			return choice
		}
	}
	if text != "" {
		f.fail("%q is not known: %s", text, spelling.Cure(text, choices))
	}
	return ""
}

// refuse reports any of the keys that is present, because of why.
func (f field) refuse(why string, keys ...string) {
	for _, key := range keys {
		if extra := f.key(key); extra.present() {
			extra.fail("%s", why)
		}
	}
}

// within parses a field and checks its range.
func within[T cmp.Ordered](f field, parse func(string) (T, error), low, high T) T {
	var zero T
	text := f.text()
	if text == "" {
		return zero
	}
	value, err := parse(text)
	if err != nil {
		f.fail("%v", err)
		return zero
	}
	if value < low || value > high {
		f.fail("%s is out of range: give %v to %v", text, low, high)
		return zero
	}
	return value
}

func (f field) decibels(low, high phy.DB) phy.DB { return within(f, phy.ParseDB, low, high) }
func (f field) dbm() phy.DBm                     { return within(f, phy.ParseDBm, -100, 100) }
func (f field) milliwatts() phy.Milliwatt        { return within(f, phy.ParseMilliwatt, 1e-10, 1e10) }
func (f field) bitRate(low phy.BitRate) phy.BitRate {
	return within(f, phy.ParseBitRate, low, 1e12)
}

func (f field) duration(low, high time.Duration) time.Duration {
	return within(f, phy.ParseDuration, low, high)
}

// percent prints a share the way that a file writes it.
type percent float64

func (p percent) String() string { return fmt.Sprintf("%.6g%%", 100*float64(p)) }

func (f field) share(low, high float64) float64 {
	return float64(within(f, func(text string) (percent, error) {
		share, err := phy.ParseShare(text)
		return percent(share), err
	}, percent(low), percent(high)))
}

func (f field) number(low, high float64) float64 { return within(f, parseNumber, low, high) }

func parseNumber(text string) (float64, error) {
	value, err := strconv.ParseFloat(strings.Replace(text, "\u2212", "-", 1), 64)
	if err != nil || math.IsNaN(value) || math.IsInf(value, 0) {
		return 0, fmt.Errorf("%q is not a plain number: write it like 1.5, with no unit", text)
	}
	return value, nil
}

func (f field) integer(low, high int64) int64 {
	return within(f, func(text string) (int64, error) {
		value, err := parseNumber(text)
		if err != nil || value != math.Trunc(value) || math.Abs(value) > 1<<53 {
			return 0, fmt.Errorf("%q is not a whole number: write it like 2, with no unit", text)
		}
		return int64(value), nil
	}, low, high)
}

func (f field) boolean() bool {
	return slices.Contains([]string{"true", "yes", "on"}, f.choice("true", "false", "yes", "no", "on", "off"))
}
