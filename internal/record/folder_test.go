package record

import (
	"os"
	"testing"
	"time"

	"hilctl/internal/outfile"
	"hilctl/internal/testkit"
)

func TestTheLimitOfAFolderSparesARecordThatIsBeingWritten(t *testing.T) {
	folder, now := t.TempDir(), time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	start := func(slots int64) string {
		o := Options{Path: folder, Limit: 64_000}
		o.Locate(now)
		_, _, err := write(t, &o, true, slots, nothing)
		testkit.OK(t, err)
		return o.Path
	}
	live, ended := start(10), start(10)
	held := testkit.Must(outfile.Open(live, os.O_WRONLY))
	start(4000)
	testkit.OK(t, held.Close())
	if !Is(live) || Is(ended) {
		t.Errorf("the live record is kept: %v, and the ended one: %v", Is(live), Is(ended))
	}
}
