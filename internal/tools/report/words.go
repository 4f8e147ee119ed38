package report

import (
	"html/template"
	"regexp"
	"strings"
)

// breakable holds the signs at which a browser may end a line inside a word, as in a date or a link's name.
const breakable = "-‐–—/?!|"

// wholeWords escapes text for the page, so that its lines end only at spaces.
func wholeWords(text string) template.HTML {
	words := strings.Split(text, " ")
	for i, word := range words {
		words[i] = whole(word)
		if parts := longPromise.FindStringSubmatch(word); parts != nil {
			words[i] = whole(parts[1]) + "<wbr>" + whole(parts[2])
		}
	}
	return template.HTML(strings.Join(words, " "))
}

// longPromise is a link and a key that a phone has no room for on one line.
var longPromise = regexp.MustCompile(`^(.{32,})(\.(?:min|max)_[a-z_]+)$`)

func whole(word string) string {
	if strings.ContainsAny(word, breakable) {
		return `<span class="whole">` + template.HTMLEscapeString(word) + `</span>`
	}
	return template.HTMLEscapeString(word)
}
