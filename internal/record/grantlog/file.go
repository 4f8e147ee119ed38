package grantlog

import (
	"bytes"
	"cmp"
	"fmt"
	"os"
	"sync/atomic"

	"hilctl/internal/outfile"
)

// File takes a Writer's bytes during a run. While the disk refuses them it drops whole rows, and afterwards it goes on.
type File struct {
	path string
	warn func(error)
	file *os.File // nil until the disk has had room for it
	// size is that of the rows written, and pending holds the start of the next.
	size    int64
	pending []byte
	failure error
	lost    atomic.Int64
}

// Create starts the file anew. Warn is told when writing starts to fail.
func Create(path string, warn func(error)) (*File, error) {
	f := &File{path: path, warn: warn}
	if err := f.open(); err != nil && !outfile.IsFull(err) {
		return nil, err
	}
	return f, nil
}

func (f *File) open() (err error) {
	if f.file == nil {
		f.file, err = outfile.Open(f.path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC|os.O_APPEND)
	}
	return err
}

// Write never fails, since a buffered writer would then refuse all later rows.
func (f *File) Write(data []byte) (int, error) {
	f.pending = append(f.pending, data...)
	rows, kept := f.pending[:bytes.LastIndexByte(f.pending, '\n')+1], 0
	err := f.open()
	if err == nil {
		_, err = f.file.Write(rows)
	}
	if err == nil {
		f.size += int64(len(rows))
	} else {
		kept = f.drop(rows, err)
	}
	f.failure, f.pending = err, append(f.pending[:kept], f.pending[len(rows):]...)
	return len(data), nil
}

// drop counts rows that the disk refused, and returns the length of the header if that is among them.
func (f *File) drop(rows []byte, cause error) (header int) {
	if f.failure == nil {
		f.warn(fmt.Errorf("the log lacks rows from here, until the disk takes it again: %w", cause))
	}
	_ = f.file.Truncate(f.size) // half a row would spoil the next one. A pipe cannot take it back.
	if f.size == 0 {
		header = bytes.IndexByte(rows, '\n') + 1
	}
	f.lost.Add(int64(bytes.Count(rows[header:], []byte{'\n'})))
	return header
}

// Lost returns how many rows the disk refused. Any goroutine may call it.
func (f *File) Lost() int64 { return f.lost.Load() }

// Close returns an error if the last rows were refused.
func (f *File) Close() error {
	if err := cmp.Or(f.failure, f.file.Close()); err != nil {
		return fmt.Errorf("the log is incomplete: %w", err)
	}
	return nil
}
