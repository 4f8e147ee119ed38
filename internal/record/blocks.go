package record

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"slices"

	"github.com/klauspost/compress/zstd"
)

func newDecompressor() (*zstd.Decoder, error) {
	return zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderLowmem(true), zstd.WithDecoderMaxMemory(maxBlock))
}

// part reads the blocks of one file, and passes over whatever is not one.
type part struct {
	file       *os.File
	at, size   int64
	compressed []byte
}

func notARecord(path string) error {
	return fmt.Errorf("%s is not a record: give a file that --record wrote", path)
}

func openPart(path string) (*part, error) {
	// Opening a pipe would wait for its other end.
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, notARecord(path)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	head := make([]byte, len(magic)+1)
	n, _ := file.ReadAt(head, 0) // a part may be cut at any byte
	info, err := file.Stat()
	switch {
	case err != nil:
	case !bytes.HasPrefix([]byte(magic), head[:min(n, len(magic))]):
		err = notARecord(path)
	case n == len(head) && (head[n-1] < firstVersion || head[n-1] > version):
		err = fmt.Errorf("%s is a record of version %d, and this hilctl reads up to version %d: upgrade it", path, head[n-1], version)
	default:
		return &part{file: file, at: int64(n), size: info.Size()}, nil
	}
	_ = file.Close()
	return nil, err
}

// next returns the entries of the next sound block, and whether it had to pass over damage. At the end it returns io.EOF.
func (p *part) next(decompressor *zstd.Decoder, into []byte) (entries []byte, skipped bool, err error) {
	for header := make([]byte, blockHeader); p.size-p.at > int64(blockHeader); skipped = true {
		if _, err := p.file.ReadAt(header, p.at); err != nil {
			return nil, skipped, err
		}
		length := int64(binary.LittleEndian.Uint32(header[len(blockMark):]))
		if end := p.at + int64(blockHeader) + length; bytes.HasPrefix(header, []byte(blockMark)) && length <= maxBlock && end <= p.size {
			p.compressed = slices.Grow(p.compressed[:0], int(length))[:length]
			if _, err := p.file.ReadAt(p.compressed, end-length); err != nil {
				return nil, skipped, err
			}
			if crc32.ChecksumIEEE(p.compressed) == binary.LittleEndian.Uint32(header[blockHeader-4:]) {
				if entries, err = decompressor.DecodeAll(p.compressed, into[:0]); err == nil {
					p.at = end
					return entries, skipped, nil
				}
			}
		}
		p.seekMark()
	}
	return nil, skipped || p.at < p.size, io.EOF
}

func (p *part) seekMark() {
	p.at++
	rest := bufio.NewReader(io.NewSectionReader(p.file, p.at, p.size-p.at))
	for ; p.at < p.size; p.at++ {
		if next, err := rest.Peek(len(blockMark)); err != nil || string(next) == blockMark {
			return
		}
		_, _ = rest.Discard(1) // it has just been peeked at
	}
}
