package record

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"time"

	"hilctl/internal/outfile"
)

// A run that is given a folder names its record by the time, and by a count of the starts, since a Pi's time can go back.
const timeInName = "2006-01-02-150405"

var nameInFolder = regexp.MustCompile(`^(\d{4}-\d\d-\d\d-\d{6})-(\d{1,9})\.rec(?:\.(\d{6,}))?$`)

// Locate turns a Path that names a folder into a new file there. The limit then covers the records of earlier starts too.
func (o *Options) Locate(now time.Time) {
	if info, err := os.Stat(o.Path); err != nil || !info.IsDir() {
		return
	}
	starts := 0
	entries, _ := os.ReadDir(o.Path) // then making the file will fail, and say why
	for _, entry := range entries {
		if match := nameInFolder.FindStringSubmatch(entry.Name()); match != nil {
			count, _ := strconv.Atoi(match[2]) // the pattern lets only digits through
			starts = max(starts, count)
		}
	}
	o.Path, o.inFolder = filepath.Join(o.Path, fmt.Sprintf("%s-%d.rec", now.Format(timeInName), starts+1)), true
}

// earlierParts lists those of the records that other starts left in a folder, oldest first.
func earlierParts(folder string) []keptPart {
	// A small file takes a whole block of its disk.
	const diskBlock = 4096
	type dated struct {
		keptPart
		time  string
		count int
	}
	var found []dated
	entries, _ := os.ReadDir(folder) // then none can be removed either
	for _, entry := range entries {
		match, path := nameInFolder.FindStringSubmatch(entry.Name()), filepath.Join(folder, entry.Name())
		if match == nil || !entry.Type().IsRegular() || !startsLikeAPart(path) || outfile.CheckUnused(path) != nil {
			continue
		}
		if info, err := entry.Info(); err == nil {
			// The pattern lets only digits through, and the first part has none.
			count, _ := strconv.Atoi(match[2])
			number, _ := strconv.Atoi(match[3])
			found = append(found, dated{keptPart{path: path, number: number, size: max(info.Size(), diskBlock)}, match[1], count})
		}
	}
	slices.SortFunc(found, func(a, b dated) int {
		return cmp.Or(cmp.Compare(a.count, b.count), cmp.Compare(a.time, b.time), cmp.Compare(a.number, b.number))
	})
	var parts []keptPart
	for _, part := range found {
		parts = append(parts, part.keptPart)
	}
	return parts
}
