// Package spelling suggests what a misspelt word was meant to be.
package spelling

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/agnivade/levenshtein"
)

// maxListed is how many choices a cure spells out.
const maxListed = 24

// Cure says what to write in place of a word that is not among the choices. It offers one only as another spelling
// of the same word. Known lists words that mean something else, and so are no slip.
func Cure(word string, choices []string, known ...string) string {
	if best := nearest(word, choices, known); best != "" {
		return fmt.Sprintf("did you mean %s?", best)
	}
	if len(choices) > maxListed {
		return "use one of " + strings.Join(choices[:maxListed], ", ") + ", ..."
	}
	return "use one of " + strings.Join(choices, ", ")
}

// nearest returns the one choice that word most resembles, or "" if none does or two do equally.
func nearest(word string, choices, known []string) (best string) {
	const longestWord = 64
	if len(word) > longestWord || slices.Contains(known, strings.ToLower(word)) {
		return ""
	}
	typed := partsOf(word)
	if last := len(typed) - 1; last > 0 && slices.Contains(units, typed[last]) {
		typed = typed[:last]
	}
	vocabulary := map[string]bool{}
	for _, other := range choices {
		for _, part := range partsOf(other) {
			vocabulary[part] = true
		}
	}
	least := longestWord
	for _, choice := range choices {
		switch slips, same := slipsBetween(typed, partsOf(choice), vocabulary); {
		case same && slips < least:
			best, least = choice, slips
		case same && slips == least:
			best = ""
		}
	}
	return best
}

// People put a unit after a key, and spell these out.
var (
	units      = []string{"db", "dbm", "ms", "us", "hz", "bps", "mbps", "mw"}
	spelledOut = map[string]string{"minimum": "min", "maximum": "max", "average": "avg"}
)

// partsOf splits a name into its words and numbers, in lower case: max_avgPower2 has four.
func partsOf(name string) (parts []string) {
	var last rune
	for _, r := range name {
		switch {
		case !unicode.IsLetter(r) && !unicode.IsDigit(r):
			last = 0
			continue
		case last == 0, unicode.IsDigit(r) != unicode.IsDigit(last), unicode.IsUpper(r) && unicode.IsLower(last):
			parts = append(parts, "")
		}
		parts[len(parts)-1] += string(unicode.ToLower(r))
		last = r
	}
	return parts
}

// slipsBetween compares part by part, since the nearest whole is often the opposite: min_loss and max_loss are two letters apart.
func slipsBetween(typed, meant []string, vocabulary map[string]bool) (slips int, same bool) {
	if strings.Join(typed, "") == strings.Join(meant, "") {
		return 0, true
	} else if len(typed) != len(meant) {
		return 0, false
	}
	for i, part := range typed {
		if part == meant[i] || spelledOut[part] == meant[i] || part == meant[i]+"s" {
			slips += min(distance(part, meant[i]), 1)
			continue
		}
		if !isSlip(part, meant[i], vocabulary) {
			return 0, false
		}
		slips += distance(part, meant[i])
	}
	return slips, true
}

func isSlip(typed, meant string, vocabulary map[string]bool) bool {
	// A word may have one slip in so many letters, and two at most. One under shortestWord has no room for any.
	const lettersPerSlip, mostSlips, shortestWord = 4, 2, 3
	// A word may be cut off after shortestStem letters.
	const shortestStem = 5
	switch edits := distance(typed, meant); {
	case typed+"s" == meant, len(typed) >= shortestStem && strings.HasPrefix(meant, typed) && !vocabulary[typed]:
		return true
	case vocabulary[typed], unicode.IsDigit(rune(typed[0])), edits > mostSlips:
		return false
	case slices.Equal(slices.Compact([]rune(typed)), slices.Compact([]rune(meant))):
		return true // a letter too often, or not often enough
	case len(meant) < shortestWord, len(meant) == shortestWord && len(typed) >= shortestWord && !sameLetters(typed, meant):
		return false // inr is not snr, and mix is as near to min as to max
	default:
		return edits <= max(len(meant)/lettersPerSlip, 1) || consonants(meant) == typed
	}
}

// consonants is how people shorten a word: pwr.
func consonants(word string) string {
	return word[:1] + strings.NewReplacer("a", "", "e", "", "i", "", "o", "", "u", "").Replace(word[1:])
}

// distance counts two letters that have changed places as one slip.
func distance(a, b string) int {
	edits := levenshtein.ComputeDistance(a, b)
	if edits == 2 && sameLetters(a, b) {
		return 1
	}
	return edits
}

func sameLetters(a, b string) bool {
	return slices.Equal(slices.Sorted(slices.Values([]rune(a))), slices.Sorted(slices.Values([]rune(b))))
}
