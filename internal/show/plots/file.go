package plots

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"path/filepath"
	"slices"
	"strings"

	"hilctl/internal/outfile"
)

// signature is in every file that Save writes, in a place that viewers pass over.
const signature = "Drawn by hilctl"

// Kind recognises a file that Save wrote.
func Kind(_, tail []byte) bool { return bytes.Contains(tail, []byte(signature)) }

// Format returns the format that a file's name asks for.
func Format(path string) (string, error) {
	format := strings.ToLower(strings.TrimPrefix(filepath.Ext(path), "."))
	if format != "svg" && format != "png" && format != "pdf" {
		return "", fmt.Errorf("%s names no format for a plot: end it in .svg, .png or .pdf", path)
	}
	return format, nil
}

// Save is Render to a file.
func Save(path string, columns int, width, height float64, charts ...*Chart) error {
	format, err := Format(path)
	if err != nil {
		return err
	}
	image, err := Render(format, columns, width, height, charts...)
	if err != nil {
		return err
	}
	return outfile.Write(path, sign(format, image), outfile.Public)
}

func sign(format string, image []byte) []byte {
	switch format {
	case "svg":
		return append(image, "<!-- "+signature+" -->\n"...)
	case "pdf":
		return append(image, "% "+signature+"\n"...)
	}
	// A PNG is chunks, each a length, a type, data and a CRC. The last has no data, and must stay last.
	const chunkType, lastChunkBytes = "tEXt", 12
	body := []byte(chunkType + "Comment\x00" + signature)
	chunk := append(binary.BigEndian.AppendUint32(nil, uint32(len(body)-len(chunkType))), body...)
	return slices.Insert(image, len(image)-lastChunkBytes, binary.BigEndian.AppendUint32(chunk, crc32.ChecksumIEEE(body))...)
}
