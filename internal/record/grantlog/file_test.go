//go:build linux

package grantlog_test

import (
	"io"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"hilctl/internal/record/grantlog"
	"hilctl/internal/testkit"
)

// writeWithin writes as on a disk that is full at so many bytes. The limit is the whole process's, so no test here is parallel.
func writeWithin(t *testing.T, room uint64, to io.Writer, text string) {
	t.Helper()
	var usual syscall.Rlimit
	testkit.OK(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &usual))
	testkit.OK(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: room, Max: usual.Max}))
	n, err := io.WriteString(to, text)
	testkit.OK(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &usual))
	if err != nil || n != len(text) {
		t.Fatalf("%d bytes of %q are taken: %v", n, text, err)
	}
}

func TestAFullDiskCostsWholeRowsAndNeverTheHeader(t *testing.T) {
	type write struct {
		room uint64
		text string
	}
	for name, c := range map[string]struct {
		writes   []write
		want     string
		lost     int64
		complete bool
	}{
		"in the middle": {[]write{{99, "h,h\n1,1\n2,"}, {10, "2\n3,3\n4"}, {10, ",4\n5,"}, {99, "5\n"}}, "h,h\n1,1\n5,5\n", 3, true},
		"at the start":  {[]write{{2, "h,h\n1,1\n2,"}, {0, "2\n"}, {99, "3,3\n"}}, "h,h\n3,3\n", 2, true},
		"at the end":    {[]write{{99, "h,h\n1,1\n"}, {9, "2,2\n"}}, "h,h\n1,1\n", 1, false},
	} {
		t.Run(name, func(t *testing.T) {
			path, warnings := filepath.Join(t.TempDir(), "log.csv"), 0
			file := testkit.Must(grantlog.Create(path, func(error) { warnings++ }))
			for _, w := range c.writes {
				writeWithin(t, w.room, file, w.text)
			}
			err := file.Close()
			if got := string(testkit.Must(os.ReadFile(path))); got != c.want || file.Lost() != c.lost || warnings != 1 || (err == nil) != c.complete {
				t.Errorf("%q, with %d rows lost and %d warnings (%v); want %q, %d and 1", got, file.Lost(), warnings, err, c.want, c.lost)
			}
		})
	}
}
