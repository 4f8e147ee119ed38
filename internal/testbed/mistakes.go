package testbed

import (
	"fmt"
	"slices"
	"strings"
)

// maxMistakes is how many are printed. More would scroll the first away.
const maxMistakes = 50

type mistake struct {
	line int
	text string
}

// mistakes collects all that is wrong with a file, so that one run reports it all.
type mistakes struct {
	file string
	list []mistake
}

func (f *mistakes) add(line int, key, format string, args ...any) {
	if key != "" {
		key += ": "
	}
	f.list = append(f.list, mistake{line, key + fmt.Sprintf(format, args...)})
}

func (f *mistakes) err() error {
	if len(f.list) == 0 {
		return nil
	}
	slices.SortStableFunc(f.list, func(a, b mistake) int { return a.line - b.line })
	return f
}

func (f *mistakes) Error() string {
	var lines []string
	for _, mistake := range f.list[:min(len(f.list), maxMistakes)] {
		// An edit comes from no file.
		if f.file != "" {
			mistake.text = fmt.Sprintf("%s:%d: %s", f.file, mistake.line, mistake.text)
		}
		lines = append(lines, mistake.text)
	}
	if more := len(f.list) - maxMistakes; more > 0 {
		lines = append(lines, fmt.Sprintf("%s: and %d more", f.file, more))
	}
	return strings.Join(lines, "\n")
}
