package record

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"hilctl/internal/outfile"
)

func partPath(path string, part int) string {
	if part == 0 {
		return path
	}
	return fmt.Sprintf("%s.%06d", path, part)
}

// Parts lists the files of a record that exist, oldest first. A file that is only named like a part is left out.
func Parts(path string) (paths []string) {
	var started time.Time
	if _, err := os.Lstat(path); err == nil {
		h, _ := readHeader(path)
		paths, started = append(paths, path), h.Started
	}
	numbers := partNumbers(path)
	if started.IsZero() {
		started = latestStart(path, numbers)
	}
	for _, n := range numbers {
		if _, proved := provePart(partPath(path, n), n, started); proved {
			paths = append(paths, partPath(path, n))
		}
	}
	return paths
}

// latestStart says whose record it is when its first part cannot.
func latestStart(path string, numbers []int) (latest time.Time) {
	for _, n := range numbers {
		if h, proved := provePart(partPath(path, n), n, time.Time{}); proved && h.Started.After(latest) {
			latest = h.Started
		}
	}
	return latest
}

// partNumbers lists, in order, those of the files that are named like later parts.
func partNumbers(path string) (numbers []int) {
	entries, _ := os.ReadDir(filepath.Dir(path)) // with no folder there are no parts
	for _, entry := range entries {
		digits, found := strings.CutPrefix(entry.Name(), filepath.Base(path)+".")
		if n, err := strconv.Atoi(digits); found && err == nil && n > 0 && digits == fmt.Sprintf("%06d", n) {
			numbers = append(numbers, n)
		}
	}
	slices.Sort(numbers)
	return numbers
}

// provePart reports whether a file is the part with that number, of the run that started then, or of any if that is zero.
func provePart(path string, number int, started time.Time) (h Header, proved bool) {
	// Numbers from here on have no zero in front, and so could be a date that a user put on a copy.
	const likeADate = 100_000
	if info, err := os.Lstat(path); err != nil || !info.Mode().IsRegular() {
		return h, false
	}
	h, found := readHeader(path)
	if found {
		return h, h.Part == number && (started.IsZero() || h.Started.Equal(started))
	}
	// A crash or a full disk can cut a part anywhere, even to nothing.
	return h, number < likeADate && startsLikeAPart(path)
}

func startsLikeAPart(path string) bool {
	p, err := openPart(path)
	if err == nil {
		_ = p.file.Close()
	}
	return err == nil
}

// readHeader returns the header in a file's first sound block.
func readHeader(path string) (h Header, found bool) {
	p, err := openPart(path)
	if err != nil {
		return h, false
	}
	defer func() { _ = p.file.Close() }() // it was only read
	decompressor, err := newDecompressor()
	if err != nil {
		return h, false
	}
	defer decompressor.Close()
	block, _, _ := p.next(decompressor, nil) // with an error there is no block, and so no header
	kind, payload := (&cursor{data: block}).entry()
	if kind != kindHeader || json.Unmarshal(payload, &h) != nil {
		return Header{}, false
	}
	return h, true
}

// Is reports whether a path names a record.
func Is(path string) bool {
	parts := Parts(path)
	return len(parts) > 0 && hasMagic.Has(parts[0])
}

var hasMagic outfile.Kind = func(head, _ []byte) bool { return len(head) > len(magic) && bytes.HasPrefix(head, []byte(magic)) }
