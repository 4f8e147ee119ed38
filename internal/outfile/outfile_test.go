//go:build unix

package outfile_test

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"hilctl/internal/outfile"
	"hilctl/internal/testkit"
)

func contents(path string) string { return string(testkit.Must(os.ReadFile(path))) }

func TestWhatAnOutputMayReplace(t *testing.T) {
	t.Chdir(t.TempDir())
	for name, text := range map[string]string{"empty": "", "own": "a,b\n1,2\n", "notes": "a,b,c\n", "input": "a,b\n", "empty-input": ""} {
		testkit.Write(t, ".", name, text)
	}
	testkit.OK(t, errors.Join(os.Symlink("input", "soft"), os.Link("input", "hard"), os.Symlink("token", "dangling"), os.Symlink(".", "here"), os.Mkdir("folder", 0o755)))
	for path, want := range map[string][2]string{
		"new": {}, "empty": {}, "own": {}, os.DevNull: {}, "notes": {"--force", ""}, "folder": {"folder", "folder"}, "gone/new": {"exists", "exists"},
		"input": {"input", "input"}, "empty-input": {"input", "input"}, "soft": {"input", "input"}, "hard": {"input", "input"},
		"token": {"input", "input"}, "dangling": {"input", "input"}, "here/folder/../token": {"input", "input"},
		"here/other": {"two outputs", "two outputs"},
	} {
		for force, word := range want {
			claims := outfile.Claims{Inputs: []string{"", "input", "empty-input", "token"}, Force: force == 1}
			testkit.OK(t, errors.Join(claims.Claim("other", nil), claims.Claim(os.DevNull, nil)))
			if err := claims.Claim(path, outfile.StartsWith("a,b\n")); word != "" {
				testkit.Mentions(t, err, path, word)
			} else if err != nil {
				t.Error(err)
			}
		}
	}
}

func TestAFailedWriteLeavesTheOldFileAndNoOther(t *testing.T) {
	folder := t.TempDir()
	path := testkit.Write(t, folder, "out", "old")
	err := outfile.Fill(path, outfile.Public, func(to io.Writer) error {
		testkit.Must(io.WriteString(to, "half"))
		return syscall.ENOSPC
	})
	if !outfile.IsFull(err) || contents(path) != "old" || len(testkit.Must(os.ReadDir(folder))) != 1 {
		t.Error(err, contents(path))
	}
}

func TestAWriteKeepsLinksAndPermissions(t *testing.T) {
	folder := t.TempDir()
	link, secret := filepath.Join(folder, "link"), filepath.Join(folder, "secret")
	testkit.OK(t, errors.Join(outfile.Write(secret, []byte("old"), outfile.Private), os.Symlink("secret", link), outfile.Write(link, []byte("new"), outfile.Public)))
	if mode := testkit.Must(os.Stat(secret)).Mode(); mode != 0o600 || contents(secret) != "new" {
		t.Error(mode, contents(secret))
	}
	testkit.OK(t, outfile.Write(os.DevNull, []byte("x"), outfile.Public))
}

func TestAHeldFileIsKeptFromOthersThroughEveryChange(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state")
	held, exists, err := outfile.Hold(path)
	if err != nil || exists {
		t.Fatal(exists, err)
	}
	replace := func() error { return held.Replace([]byte("kept")) }
	for _, change := range []func() error{func() error { return nil }, replace, func() error { return held.MoveTo(path + ".aside") }, replace} {
		testkit.OK(t, change())
		_, _, holding := outfile.Hold(path)
		_, opening := outfile.Open(path, os.O_WRONLY|os.O_TRUNC)
		for _, err := range []error{holding, opening, (&outfile.Claims{Force: true}).Claim(path, nil)} {
			if !errors.Is(err, outfile.ErrInUse) {
				t.Error(err)
			}
		}
	}
	if testkit.OK(t, errors.Join(held.Close(), outfile.CheckUnused(path))); contents(path)+contents(path+".aside") != "keptkept" {
		t.Error("something was lost")
	}
}
