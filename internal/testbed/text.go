package testbed

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/goccy/go-yaml/lexer"
	"github.com/goccy/go-yaml/token"

	"hilctl/sim/textfile"
)

// The limits leave room for 4,096 links, or 256 that all interfere with each other.
const (
	maxBytes = 8 << 20
	// maxMarks counts the punctuation and words that YAML's parser would each keep in memory.
	maxMarks = 1_200_000
	maxDepth = 32
	maxKeys  = 10_000 // in one mapping, which the parser reads in quadratic time
)

func readFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	data, err := io.ReadAll(io.LimitReader(file, maxBytes+1))
	if len(data) > maxBytes {
		return nil, fmt.Errorf("%s is larger than %d MiB: check that it is a testbed file", path, maxBytes>>20)
	}
	return data, err
}

// Text pasted from a page or a word processor brings these.
var typography = strings.NewReplacer("\u00a0", " ", "\u202f", " ", "\u200b", "", "\u201c", `"`, "\u201d", `"`)

// tokenise decodes a file, and checks the limits before the parser can be slow or run out of memory.
func (t *Testbed) tokenise(data []byte, m *mistakes) (token.Tokens, bool) {
	reader, err := textfile.NewReader(bytes.NewReader(data), "", maxBytes)
	if err != nil {
		m.add(1, "", "%v", err)
		return nil, false
	}
	var text strings.Builder
	marks, depth := 0, 0
	for raw, ok := reader.Next(); ok; raw, ok = reader.Next() {
		line := strings.TrimRight(typography.Replace(string(raw)), " \t")
		text.WriteString(line + "\n")
		for _, mark := range ",:-[]{}&*!?\"'" {
			marks += strings.Count(line, string(mark))
		}
		depth = max(0, depth+strings.Count(line, "[")+strings.Count(line, "{")-strings.Count(line, "]")-strings.Count(line, "}"))
		switch indent := line[:len(line)-len(strings.TrimLeft(line, " \t"))]; {
		case strings.ContainsRune(line, 0):
			m.add(reader.Line, "", "this is not text: check that it is a testbed file")
		case marks+reader.Line > maxMarks:
			m.add(reader.Line, "", "the file has more than %d values and marks: list fewer", maxMarks)
		case depth == 0 && strings.Contains(indent, "\t") && !strings.HasPrefix(line[len(indent):], "#") && !strings.ContainsAny(line, "]}"):
			m.add(reader.Line, "", "this line is indented with a tab, which YAML forbids: use spaces")
		default:
			continue
		}
		return nil, false
	}
	if err := reader.Err(); err != nil {
		m.add(reader.Line+1, "", "%v", err)
		return nil, false
	}
	if reader.Guessed {
		t.Warnings = append(t.Warnings, m.file+" is not UTF-8, and was read as Windows-1252: if names look wrong, save it as UTF-8")
	}
	tokens := lexer.Tokenize(text.String())
	return tokens, checkShape(tokens, m)
}

// checkShape bounds the nesting, in brackets and by indentation, and the keys in a row.
func checkShape(tokens token.Tokens, m *mistakes) bool {
	type level struct{ column, keys int }
	var levels []level
	brackets := 0
	for _, t := range tokens {
		switch t.Type {
		case token.SequenceStartType, token.MappingStartType:
			brackets++
		case token.SequenceEndType, token.MappingEndType:
			brackets = max(0, brackets-1)
		case token.SequenceEntryType, token.MappingKeyType, token.MappingValueType, token.TagType, token.AnchorType:
			if brackets > 0 {
				continue
			}
			column := t.Position.Column
			if t.Type == token.MappingValueType && t.Prev != nil {
				column = t.Prev.Position.Column
			}
			for len(levels) > 0 && levels[len(levels)-1].column > column {
				levels = levels[:len(levels)-1]
			}
			if len(levels) == 0 || levels[len(levels)-1].column < column {
				levels = append(levels, level{column: column})
			}
			if t.Type == token.MappingValueType {
				levels[len(levels)-1].keys++
			}
			if levels[len(levels)-1].keys > maxKeys {
				m.add(t.Position.Line, "", "there are more than %d keys in a row: list fewer", maxKeys)
				return false
			}
		}
		if brackets+len(levels) > maxDepth {
			m.add(t.Position.Line, "", "values are nested more than %d deep: check the brackets and the indentation", maxDepth)
			return false
		}
	}
	return true
}
