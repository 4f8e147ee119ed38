package record

import (
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/klauspost/compress/zstd"

	"hilctl/internal/outfile"
)

const (
	// DefaultLimit and SmallestLimit are in bytes.
	DefaultLimit, SmallestLimit = 2_000_000_000, 64_000
	// A part holds an eighth of the limit, up to largestPart.
	partsInLimit, largestPart = 8, 256 << 20
	// syncInterval bounds what a power cut loses. Each sync costs an SD card an erase.
	syncInterval = 5 * time.Second
)

// Options says where a record goes.
type Options struct {
	Path string
	// Limit caps the bytes of all parts together. The oldest are removed to keep it.
	Limit int64
	// Replace allows the file at Path to be removed, and what is proved to be its later parts.
	Replace bool
	// Unpriced says that the policy has no prices to record.
	Unpriced bool
	// Warn is told, off the slot path, when writing starts to fail and when the first part is removed.
	Warn func(error)

	// inFolder says that Locate chose the name.
	inFolder bool
	// create stands in for making a file, in tests.
	create func(path string) (file, error)
}

type file interface {
	io.WriteCloser
	Sync() error
}

// disk turns buffers into blocks, and blocks into parts.
type disk struct {
	Options
	header     Header
	compressor *zstd.Encoder
	lost       *atomic.Int64
	wantsFresh atomic.Bool

	file file // nil until the disk has had room for it
	// parts holds those that count against the limit, the open one last.
	parts   []keptPart
	trimmed bool
	synced  time.Time
	// failure is why buffers are being thrown away, and unmarked is their turns.
	failure      error
	unmarked     int64
	plain, block []byte
}

// keptPart is a file that the limit may remove, if it still proves to be this part then.
type keptPart struct {
	path    string
	number  int
	started time.Time
	size    int64
}

func createFile(path string) (file, error) {
	f, err := outfile.Open(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL|os.O_APPEND)
	if err != nil {
		return nil, err
	}
	return f, nil
}

// CheckFree reports a record that is in the way of a new one.
func (o Options) CheckFree() error {
	for _, part := range Parts(o.Path) {
		info, err := os.Stat(part)
		if err == nil && !info.Mode().IsRegular() {
			return fmt.Errorf("%s is not a plain file: choose another name for the record", part)
		}
		if err := outfile.CheckUnused(part); err != nil {
			return err
		}
		if !o.Replace && (err != nil || info.Size() > 0) {
			return fmt.Errorf("%s already exists: choose another name for the record, or replace it with --force", part)
		}
	}
	return nil
}

func openDisk(o Options, h Header, lost *atomic.Int64) (*disk, error) {
	if o.Limit = cmp.Or(o.Limit, DefaultLimit); o.create == nil {
		o.create = createFile
	}
	if err := o.CheckFree(); err != nil {
		return nil, err
	}
	for _, part := range Parts(o.Path) {
		if err := os.Remove(part); err != nil {
			return nil, err
		}
	}
	compressor, err := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1),
		zstd.WithWindowSize(128<<10), zstd.WithLowerEncoderMem(true), zstd.WithEncoderCRC(false))
	if err != nil {
		return nil, err
	}
	d := &disk{Options: o, header: h, compressor: compressor, lost: lost, synced: time.Now()}
	if o.inFolder {
		d.parts = earlierParts(filepath.Dir(o.Path))
	}
	d.parts = append(d.parts, keptPart{path: o.Path, started: h.Started})
	// The room that earlier starts took may be all that this one lacks.
	d.trim()
	if d.file, err = o.create(o.Path); err != nil && !outfile.IsFull(err) {
		return nil, err
	}
	return d, nil
}

func (d *disk) openPart() *keptPart { return &d.parts[len(d.parts)-1] }

func (d *disk) partLimit() int64 { return min(d.Limit/partsInLimit, largestPart) }

func (d *disk) write(b *buffer) {
	d.unmarked += b.lostBefore
	// After a failure only a fresh buffer can be replayed from.
	err := d.failure
	if err == nil || b.fresh {
		err = d.append(b)
	}
	if err != nil {
		if d.failure == nil {
			d.Warn(fmt.Errorf("the record has a gap from here, until the disk takes it again: %w", err))
		}
		d.unmarked += b.turns
		d.lost.Add(b.turns)
	}
	d.failure = err
	if err != nil || d.openPart().size >= d.partLimit() {
		d.wantsFresh.Store(true)
	}
}

func (d *disk) append(b *buffer) error {
	var err error
	if d.file == nil {
		d.file, err = d.create(d.Path)
	} else if b.fresh && b.turns > 0 && d.openPart().size >= d.partLimit() {
		err = d.rotate()
	}
	if err != nil {
		return err
	}
	// A failed write may have left any part of the file's start.
	const fileStart = magic + string(rune(version))
	size := &d.openPart().size
	d.plain, d.block = d.plain[:0], append(d.block[:0], fileStart[min(*size, int64(len(fileStart))):]...)
	// A part whose first write failed needs its header again.
	if *size == 0 || d.failure != nil {
		header, _ := json.Marshal(d.header) // it holds only text and numbers
		d.plain = appendEntry(d.plain, kindHeader, header)
	}
	if d.unmarked > 0 {
		d.plain = appendEntry(d.plain, KindGap, appendInt(nil, d.unmarked))
	}
	d.plain = append(d.plain, b.data...)
	start := len(d.block) + blockHeader
	d.block = d.compressor.EncodeAll(d.plain, append(append(d.block, blockMark...), 0, 0, 0, 0, 0, 0, 0, 0))
	binary.LittleEndian.PutUint32(d.block[start-8:], uint32(len(d.block)-start))
	binary.LittleEndian.PutUint32(d.block[start-4:], crc32.ChecksumIEEE(d.block[start:]))

	// What a failed write leaves behind fails its CRC, and readers pass over it.
	written, err := d.file.Write(d.block)
	if *size += int64(written); err != nil {
		return err
	}
	if d.unmarked = 0; !d.header.Virtual && time.Since(d.synced) >= syncInterval {
		d.synced = time.Now()
		_ = d.file.Sync() // a disk that has failed will fail the next write too
	}
	d.trim()
	return nil
}

func (d *disk) rotate() error {
	number := d.header.Part + 1
	next, err := d.create(partPath(d.Path, number))
	for errors.Is(err, fs.ErrExist) {
		number++
		next, err = d.create(partPath(d.Path, number))
	}
	if err != nil {
		return err
	}
	if err := d.closeFile(); err != nil {
		d.Warn(fmt.Errorf("the end of a part of the record may be lost: %w", err))
	}
	d.file, d.parts = next, append(d.parts, keptPart{path: partPath(d.Path, number), number: number, started: d.header.Started})
	d.header.Part, d.header.Skipped = number, d.header.Skipped+number-d.header.Part-1
	return nil
}

// trim removes the oldest parts, so that the next block fits too.
func (d *disk) trim() {
	total := 2 * int64(len(d.block))
	for _, part := range d.parts {
		total += part.size
	}
	for ; total > d.Limit && len(d.parts) > 1; total, d.parts = total-d.parts[0].size, d.parts[1:] {
		// The user may have moved it, or put another file in its place.
		oldest := d.parts[0]
		if _, proved := provePart(oldest.path, oldest.number, oldest.started); !proved || os.Remove(oldest.path) != nil || d.trimmed {
			continue
		}
		d.trimmed = true
		d.Warn(fmt.Errorf("the record has reached its limit, so the oldest parts are being removed, from %s on: raise --record-limit to keep more", oldest.path))
	}
}

func (d *disk) closeFile() error {
	if d.file == nil {
		return nil
	} else if d.header.Virtual {
		return d.file.Close()
	}
	return errors.Join(d.file.Sync(), d.file.Close())
}

func (d *disk) close() error {
	if err := cmp.Or(d.failure, d.closeFile()); err != nil {
		return fmt.Errorf("the record is incomplete: %w", err)
	}
	return nil
}
