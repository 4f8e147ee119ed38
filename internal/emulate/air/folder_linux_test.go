package air

import (
	"errors"
	"os"
	"testing"

	"hilctl/internal/outfile"
	"hilctl/internal/testkit"
)

func TestOnlyAFreeFolderOfOurOwnIsClaimed(t *testing.T) {
	name := t.TempDir()
	path := folderOf(name)
	t.Cleanup(func() { _ = os.Remove(path) })
	refused := func(what string) {
		t.Helper()
		if _, err := claimFolder(name); err == nil {
			t.Fatal("it took", what)
		}
	}
	target := t.TempDir()
	testkit.OK(t, errors.Join(os.Chmod(target, folderMode), os.Symlink(target, path)))
	refused("a symlink")
	testkit.OK(t, errors.Join(os.Remove(path), os.Mkdir(path, folderMode), os.Chmod(path, 0o755)))
	refused("an open folder")
	testkit.OK(t, os.Chmod(path, folderMode))
	if os.Chown(path, os.Geteuid()+1, -1) == nil {
		refused("another user's folder")
		testkit.OK(t, os.Chown(path, os.Geteuid(), -1))
	}
	held := testkit.Must(claimFolder(name))
	refused("a live air's folder")
	if err := CheckUnused(name); !errors.Is(err, outfile.ErrInUse) {
		t.Error(err)
	}
	testkit.OK(t, errors.Join(held.remove(), CheckUnused(name)))
}
