package trace

import (
	"bytes"
	"regexp"
	"slices"
	"strings"
)

// lineParser finds the named values in a line of text: "SNR 16.5 dB", "snr=16.5dB" or "UE 1a2b:".
type lineParser struct {
	wanted []string
	words  map[string]*word

	// These are of the last line. measures says that it has a channel quality, or a value that is wanted.
	pairs    []pair
	measures bool
	channel  []byte
}

// word is what is known of a name.
type word struct {
	name                       string
	measures, links, qualifies bool
	// channel is the physical channel that the word is about, if any.
	channel []byte
}

type pair struct {
	*word
	cell []byte
}

var (
	channelWord = regexp.MustCompile(`(?i)^(p[ud][sc]ch|[ud]lsch|srs|prach|uplink|downlink|ul|dl)(_rounds)?$`)
	// A qualifier before a name makes it another value, as in "PUCCH SNR" or "target SNR".
	qualifier = regexp.MustCompile(`(?i)^(p[ud][sc]ch|srs|ssb|csi|ul|dl|target|required|min|max)$`)
)

func newLineParser(wanted []string) *lineParser {
	p := &lineParser{words: map[string]*word{}}
	for _, name := range wanted {
		p.wanted = append(p.wanted, bare(name[strings.LastIndexByte(name, '.')+1:]))
	}
	return p
}

func (p *lineParser) wordOf(name []byte) *word {
	const mostKept = 4 * MaxColumns
	w := p.words[string(name)]
	if w != nil {
		return w
	}
	w = &word{name: string(name), qualifies: qualifier.Match(name)}
	own := w.name[strings.LastIndexByte(w.name, '.')+1:]
	class := classOfName(own)
	w.measures, w.links = kindOfName(own) != "" || slices.Contains(p.wanted, bare(own)), class != noLink
	if m := channelWord.FindSubmatch(name); m != nil {
		// In a table's header such a word is an SNR. In a line of text it is what the line is about.
		w.channel, w.measures = bytes.ToLower(m[1]), slices.Contains(p.wanted, bare(own))
	}
	if len(p.words) < mostKept {
		p.words[w.name] = w
	}
	return w
}

func inName(b byte) bool { return isLetter(b) || isDigit(b) || b == '_' }

// nextName returns the bounds of the first name from a place on.
func nextName(text []byte, at int) (start, end int) {
	const longest = 48
	for at < len(text) {
		for at < len(text) && !inName(text[at]) {
			at++
		}
		start = at
		for at < len(text) && (inName(text[at]) || (text[at] == '-' || text[at] == '.') && at+1 < len(text) && isLetter(text[at+1])) {
			at++
		}
		if start < at && !isDigit(text[start]) && at-start <= longest {
			return start, at
		}
	}
	return at, at
}

// mentions reports whether a line has a wanted name or a channel quality's, with a value or without.
func (p *lineParser) mentions(text []byte) bool {
	for start, end := nextName(text, 0); start < end; start, end = nextName(text, end) {
		if w := p.wordOf(text[start:end]); w.measures || w.channel != nil && kindOfName(w.name) != "" {
			return true
		}
	}
	return false
}

func (p *lineParser) parse(text []byte) {
	const mostPairs = 256
	p.pairs, p.measures, p.channel = p.pairs[:0], false, nil
	// before is the word just before, if it had no value.
	var before *word
	for start, end := nextName(text, 0); start < end && len(p.pairs) < mostPairs; start, end = nextName(text, end) {
		w := p.wordOf(text[start:end])
		if p.channel == nil {
			p.channel = w.channel
		}
		cell, after := valueAfter(text, end, w)
		if cell == nil {
			before = w
			if end+1 >= len(text) || text[end] != ' ' || !isLetter(text[end+1]) {
				before = nil
			}
			continue
		}
		if before != nil && before.links && w.links {
			p.add(before, cell) // as in "UE RNTI 1a2b"
		} else if before != nil && before.qualifies && w.measures {
			w = p.wordOf([]byte(before.name + "." + w.name))
		}
		p.add(w, cell)
		before, end = nil, after
	}
}

// add numbers a name that the line has had already.
func (p *lineParser) add(w *word, cell []byte) {
	if slices.ContainsFunc(p.pairs, func(other pair) bool { return other.name == w.name }) {
		if !w.measures {
			return
		}
		w = p.wordOf([]byte(w.name + "_2"))
	}
	p.pairs, p.measures = append(p.pairs, pair{w, cell}), p.measures || w.measures
}

// levelWithUnit tells "SNR,9dB" from a row of a table.
var levelWithUnit = regexp.MustCompile(`^-?[\d.]+dB`)

var valueEnds = byteSet(" \t,;|()[]{}\"'")

func skipSpaces(text []byte, at int) int {
	for at < len(text) && (text[at] == ' ' || text[at] == '\t') {
		at++
	}
	return at
}

// valueAfter returns the value of a name that ends at a place, and where that ends, or nil.
func valueAfter(said []byte, at int, w *word) (cell []byte, end int) {
	named := at
	at = skipSpaces(said, at)
	for _, unit := range [...]string{"(dB)", "[dB]", "(dBm)", "[dBm]"} {
		if w.measures && bytes.HasPrefix(said[at:], []byte(unit)) {
			at = skipSpaces(said, at+len(unit))
		}
	}
	assigned := at < len(said) && said[at] == '='
	marked := assigned || at < len(said) && (said[at] == ':' || said[at] == ',' && w.measures && levelWithUnit.Match(said[at+1:]))
	if marked {
		at = skipSpaces(said, at+1)
		if at < len(said) && (said[at] == '"' || said[at] == '\'') {
			at++
		}
	}
	for end = at; end < len(said) && !valueEnds[said[end]]; {
		end++
	}
	cell = bytes.TrimRight(said[at:end], ":.")
	switch {
	case at == named || len(cell) == 0:
		return nil, 0
	case w.measures && startsNumber(cell):
		return levelAt(said, at, end)
	case w.measures:
		// A dash is more often punctuation than a missing value.
		if _, _, kind := parseValue(cell); kind != text && len(cell) > 2 {
			return cell, end
		}
	case startsNumber(cell), assigned, w.links && (isIdentifier(cell) || marked && said[at-1] == ' ' && !endsName(said, end)):
		return cell, end
	}
	return nil, 0
}

// endsName reports whether a colon ends the word before a place, which makes that word a name.
func endsName(text []byte, end int) bool { return text[end-1] == ':' }

// isIdentifier tells dfc6 and gw-2 from a word.
func isIdentifier(cell []byte) bool {
	const shortestHex = 4
	return bytes.ContainsAny(cell, "0123456789") && !bytes.ContainsAny(cell, "=_") || len(cell) >= shortestHex && len(bytes.Trim(cell, "abcdefABCDEF")) == 0
}

// levelAt returns a number with its unit, and without what follows it closely, as the target does in "SNR 20.0+1.5".
func levelAt(text []byte, at, end int) (cell []byte, after int) {
	// A comma between digits marks decimals.
	if end+1 < len(text) && text[end] == ',' && isDigit(text[end+1]) && bytes.IndexByte(text[at:end], '.') < 0 {
		for end++; end < len(text) && !valueEnds[text[end]]; {
			end++
		}
	}
	cell = bytes.TrimRight(text[at:end], ":.")
	// OpenAirInterface prints -3.5 as -3.-5.
	if bytes.Contains(cell, []byte(".-")) {
		return append([]byte("-"), bytes.ReplaceAll(cell, []byte("-"), nil)...), end
	}
	if sign := 1 + bytes.IndexAny(cell[1:], "+-"); sign > 0 && isDigit(cell[sign-1]) {
		return cell[:sign], end
	}
	if rest := text[end:]; bytes.HasPrefix(rest, []byte(" dBm")) {
		return text[at : end+len(" dBm")], end + len(" dBm")
	} else if bytes.HasPrefix(rest, []byte(" dB")) {
		return text[at : end+len(" dB")], end + len(" dB")
	}
	return bytes.TrimSuffix(cell, []byte("FS")), end
}
