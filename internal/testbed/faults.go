package testbed

import (
	"fmt"
	"slices"
	"strings"
)

// maxFaults is how many are printed. More would scroll the first away.
const maxFaults = 50

type fault struct {
	line int
	text string
}

// faults collects all that is wrong with a file, so that one run reports it all.
type faults struct {
	file string
	list []fault
}

func (f *faults) add(line int, key, format string, args ...any) {
	if key != "" {
		key += ": "
	}
	f.list = append(f.list, fault{line, key + fmt.Sprintf(format, args...)})
}

func (f *faults) err() error {
	if len(f.list) == 0 {
		return nil
	}
	slices.SortStableFunc(f.list, func(a, b fault) int { return a.line - b.line })
	return f
}

func (f *faults) Error() string {
	var lines []string
	for _, fault := range f.list[:min(len(f.list), maxFaults)] {
		lines = append(lines, fmt.Sprintf("%s:%d: %s", f.file, fault.line, fault.text))
	}
	if more := len(f.list) - maxFaults; more > 0 {
		lines = append(lines, fmt.Sprintf("%s: and %d more", f.file, more))
	}
	return strings.Join(lines, "\n")
}
