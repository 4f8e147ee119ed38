package record

import (
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"sync/atomic"
	"time"

	"github.com/klauspost/compress/zstd"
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
	// Replace allows a record that exists to be removed.
	Replace bool
	// Warn is told, off the slot path, when writing starts to fail and when the first part is removed.
	Warn func(error)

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

	file   file
	sizes  []int64 // of the parts that exist, the open one last
	synced time.Time
	// failure is why buffers are being thrown away, and unmarked is their turns.
	failure      error
	unmarked     int64
	plain, block []byte
}

func createFile(path string) (file, error) {
	return os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL|os.O_APPEND, 0o644)
}

// CheckFree reports a record that is in the way of a new one.
func (o Options) CheckFree() error {
	for _, part := range Parts(o.Path) {
		if info, err := os.Stat(part); err == nil && !info.Mode().IsRegular() {
			return fmt.Errorf("%s is not a plain file: choose another name for the record", part)
		} else if !o.Replace {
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
	d := &disk{Options: o, header: h, compressor: compressor, lost: lost, sizes: []int64{0}, synced: time.Now()}
	if d.file, err = o.create(o.Path); err != nil {
		return nil, fmt.Errorf("cannot write the record: %w: choose a path in a folder that exists and is writable", err)
	}
	return d, nil
}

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
	if d.failure = err; err != nil || d.sizes[len(d.sizes)-1] >= d.partLimit() {
		d.wantsFresh.Store(true)
	}
}

func (d *disk) append(b *buffer) error {
	if b.fresh && b.turns > 0 && d.sizes[len(d.sizes)-1] >= d.partLimit() {
		if err := d.rotate(); err != nil {
			return err
		}
	}
	size := &d.sizes[len(d.sizes)-1]
	if d.plain, d.block = d.plain[:0], d.block[:0]; *size == 0 {
		d.block = append(append(d.block, magic...), version)
	}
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
	next, err := d.create(partPath(d.Path, d.header.Part+1))
	if err != nil {
		return err
	}
	if err := d.closeFile(); err != nil {
		d.Warn(fmt.Errorf("the end of a part of the record may be lost: %w", err))
	}
	d.file, d.sizes = next, append(d.sizes, 0)
	d.header.Part++
	return nil
}

// trim removes the oldest parts, so that the next block fits too.
func (d *disk) trim() {
	total := 2 * int64(len(d.block))
	for _, size := range d.sizes {
		total += size
	}
	for ; total > d.Limit && len(d.sizes) > 1; total, d.sizes = total-d.sizes[0], d.sizes[1:] {
		oldest := d.header.Part + 1 - len(d.sizes)
		if oldest == 0 {
			d.Warn(errors.New("the record has reached its limit, so its oldest parts are being removed: raise --record-limit to keep more"))
		}
		_ = os.Remove(partPath(d.Path, oldest)) // the user may have moved it
	}
}

func (d *disk) closeFile() error {
	if d.header.Virtual {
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
