// Package spelling suggests what a misspelt word was meant to be.
package spelling

import (
	"fmt"
	"strings"

	"github.com/agnivade/levenshtein"
)

// maxListed is how many choices a cure spells out.
const maxListed = 24

// Cure says what to write in place of a word that is not among the choices.
func Cure(word string, choices []string) string {
	if best := nearest(word, choices); best != "" {
		return fmt.Sprintf("did you mean %s?", best)
	}
	if len(choices) > maxListed {
		return "use one of " + strings.Join(choices[:maxListed], ", ") + ", ..."
	}
	return "use one of " + strings.Join(choices, ", ")
}

// nearest returns the choice that word most resembles, or "" if none is close.
func nearest(word string, choices []string) string {
	const longestWord = 64
	if len(word) > longestWord {
		return ""
	}
	word = strings.ToLower(word)
	best, least := "", 2+(len(word)+1)/3
	for _, choice := range choices {
		distance := levenshtein.ComputeDistance(word, strings.ToLower(choice))
		if distance < least && 2*distance <= max(len(word), len(choice)) {
			best, least = choice, distance
		}
	}
	return best
}
