package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"hilctl/internal/plots"
	"hilctl/internal/record"
	"hilctl/internal/testbed"
)

// writeNew writes a file, and replaces one that exists only if forced.
func writeNew(path string, data []byte, force bool) error {
	mode := os.O_EXCL
	if force {
		mode = os.O_TRUNC
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|mode, 0o644)
	if errors.Is(err, fs.ErrExist) {
		return inTheWay(path)
	} else if err != nil {
		return fmt.Errorf("%w: choose a path in a folder that exists and is writable", err)
	}
	_, err = file.Write(data)
	return failed(errors.Join(err, file.Close()))
}

func inTheWay(path string) error {
	return fmt.Errorf("%s already exists: choose another name, or replace it with --force", path)
}

// checkOutput finds, before any long work, a path that cannot be written or that holds something to keep.
// An empty path is no output.
func checkOutput(t *testbed.Testbed, path string) error {
	if path == "" {
		return nil
	}
	if info, err := os.Stat(filepath.Dir(path)); err != nil || !info.IsDir() {
		return fmt.Errorf("cannot write %s: choose a path in a folder that exists", path)
	}
	if record.Is(path) {
		return fmt.Errorf("%s is a record, which would be lost: choose another name", path)
	}
	return t.CheckNotInput(path)
}

func checkPlot(t *testbed.Testbed, path string) error {
	if _, err := plots.Format(path); err != nil && path != "" {
		return err
	}
	return checkOutput(t, path)
}
