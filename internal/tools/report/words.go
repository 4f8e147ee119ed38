package report

import (
	"html/template"
	"strings"
)

// breakable holds the signs at which a browser may end a line inside a word, as in a date or a link's name.
const breakable = "-‐–—/?!|"

// wholeWords escapes text for the page, so that its lines end only at spaces.
func wholeWords(text string) template.HTML {
	words := strings.Split(text, " ")
	for i, word := range words {
		words[i] = template.HTMLEscapeString(word)
		if strings.ContainsAny(word, breakable) {
			words[i] = `<span class="whole">` + words[i] + `</span>`
		}
	}
	return template.HTML(strings.Join(words, " "))
}
