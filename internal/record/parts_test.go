package record

import (
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"hilctl/internal/testkit"
)

func contents(path string) string { return string(testkit.Must(os.ReadFile(path))) }

func TestNoRecordIsReplacedUnasked(t *testing.T) {
	o := Options{Limit: 64_000}
	_, _, _ = write(t, &o, true, 10, nothing)
	testkit.Mentions(t, o.CheckFree(), "--force")
	o.Replace = true
	_, _, _ = write(t, &o, true, 4000, nothing)
	o.Replace = false
	testkit.Mentions(t, o.CheckFree(), "run.rec.0000")
}

func TestOnlyProvedPartsAreReadAndRemoved(t *testing.T) {
	o, other := Options{Limit: 100_000, Replace: true}, Options{Limit: 100_000}
	_, _, _ = write(t, &o, true, 10, nothing)
	_, _, _ = write(t, &other, true, 1500, nothing)
	strangers := map[string]string{
		".20261220": contents(o.Path), ".261220": "", ".20261221": "notes", ".000001": "notes", ".000002": contents(partPath(other.Path, 2)), ".000004": contents(o.Path),
	}
	for suffix, text := range strangers {
		testkit.Write(t, "", o.Path+suffix, text)
	}
	if parts := Parts(o.Path); len(parts) != 1 {
		t.Error(parts)
	}
	for _, slots := range []int64{1500, 6000, 10} {
		grants, lost, err := write(t, &o, true, slots, nothing)
		kept, from := read(t, o.Path, grants)
		if err != nil || lost > 0 || from.Gaps > 0 || kept[len(kept)-1] != slots-1 || slots < 2000 && len(kept) != int(slots) {
			t.Errorf("%d of %d slots are read, with %d gaps: %v", len(kept), slots, from.Gaps, err)
		}
	}
	for suffix, text := range strangers {
		if contents(o.Path+suffix) != text {
			t.Error(suffix, "has changed")
		}
	}
	if left := testkit.Must(os.ReadDir(filepath.Dir(o.Path))); len(left) != len(strangers)+1 {
		t.Error("old parts are left:", left)
	}
}

func TestTheLimitSparesAFileThatTookAPartsName(t *testing.T) {
	o := Options{Limit: 64_000}
	_, _, _ = write(t, &o, true, 5000, func(slot int64, _ *Recorder) {
		if slot == 600 {
			testkit.OK(t, os.Remove(o.Path))
			testkit.Write(t, "", o.Path, "notes")
		}
	})
	if contents(o.Path) != "notes" {
		t.Error("it has changed")
	}
}

func TestALiveRecordIsNotReplacedEvenByForce(t *testing.T) {
	o := Options{Replace: true}
	_, _, _ = write(t, &o, true, 1, func(int64, *Recorder) { testkit.Mentions(t, o.CheckFree(), "in use") })
	testkit.OK(t, o.CheckFree())
}

func TestOneLimitCoversTheStartsInAFolder(t *testing.T) {
	folder, now := t.TempDir(), time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	named := Options{Path: filepath.Join(folder, "monday.rec")}
	_, _, _ = write(t, &named, true, 10, nothing)
	spared := []string{named.Path, testkit.Write(t, folder, "2020-01-01-000000-1.rec", "notes")}
	var starts []string
	for start := range 24 {
		o := Options{Path: folder, Limit: 100_000}
		o.Locate(now.Add(-time.Duration(start/12) * time.Hour))
		_, _, _ = write(t, &o, true, 400, nothing)
		starts = append(starts, o.Path)
		var size int64
		for _, path := range testkit.Glob(t, filepath.Join(folder, "202[56]-*")) {
			size += testkit.Must(os.Stat(path)).Size()
		}
		if size > 100_000 {
			t.Fatalf("%d bytes after %d starts", size, start+1)
		}
	}
	for _, path := range slices.Concat(spared, starts[len(starts)-3:]) {
		testkit.Must(os.Stat(path))
	}
}

func TestARecordStartsOnAFullDiskOnceThereIsRoom(t *testing.T) {
	full := true
	o := Options{create: func(path string) (file, error) {
		if full {
			return nil, syscall.ENOSPC
		}
		return createFile(path)
	}}
	grants, lost, err := write(t, &o, true, 1000, func(slot int64, _ *Recorder) { full = slot < 300 })
	if slots, _ := read(t, o.Path, grants); err != nil || lost < 250 || int64(len(slots))+lost != 1000 {
		t.Errorf("%d slots read, %d lost: %v", len(slots), lost, err)
	}
}
