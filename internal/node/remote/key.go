package remote

import (
	"bytes"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"hash"
	"io"
	"net"
	"os"
	"runtime"

	"hilctl/internal/listen"
	"hilctl/internal/testbed"
)

const (
	leastKeyBytes, mostKeyBytes = 16, 4096
	// tagBytes of each datagram's HMAC-SHA256 follow it.
	tagBytes = 16
	keyCure  = "make one with (umask 077; head -c 32 /dev/urandom | base64 > node.key), and copy it to both hosts"
)

// ReadKey returns a node's shared key. Only a node on loopback may have none.
func ReadKey(n *testbed.Node) ([]byte, error) {
	if n.KeyFile == "" {
		if host, _, _ := net.SplitHostPort(n.Host); !listen.IsLoopback(host) {
			return nil, fmt.Errorf("node %q is at %s, where anyone on the network could make it transmit, so it needs a key: %s. Then add key_file: node.key to the node", n.Name, n.Host, keyCure)
		}
		return nil, nil
	}
	key, err := readUpTo(n.KeyFile, mostKeyBytes+1)
	if err != nil {
		return nil, fmt.Errorf("the key of node %q cannot be read (%w): %s", n.Name, err, keyCure)
	}
	if key = bytes.TrimSpace(key); len(key) < leastKeyBytes || len(key) > mostKeyBytes {
		return nil, fmt.Errorf("%s is no key, which has %d to %d bytes: %s", n.KeyFile, leastKeyBytes, mostKeyBytes, keyCure)
	}
	return key, nil
}

// KeyIsExposed reports whether every user may read or change a node's key. Its group is left
// to its owner, who may share it with a service that way. On Windows the mode tells nothing.
func KeyIsExposed(n *testbed.Node) bool {
	const othersReadOrWrite = 0o006
	info, err := os.Stat(n.KeyFile)
	return err == nil && runtime.GOOS != "windows" && info.Mode()&othersReadOrWrite != 0
}

func readUpTo(path string, most int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }() // it was only read
	return io.ReadAll(io.LimitReader(file, most))
}

// seal signs and checks datagrams without allocating. With no key it still catches damaged ones.
type seal struct {
	mac hash.Hash
	sum []byte
}

// newSeal mixes in the node's name, so that one node's messages are worthless at another with the same key.
func newSeal(key []byte, node string) *seal {
	derive := hmac.New(sha256.New, key)
	derive.Write([]byte("hilctl node " + node))
	s := &seal{mac: hmac.New(sha256.New, derive.Sum(nil))}
	s.tag(nil) // the first use allocates
	return s
}

func (s *seal) tag(data []byte) []byte {
	s.mac.Reset()
	s.mac.Write(data)
	s.sum = s.mac.Sum(s.sum[:0])
	return s.sum[:tagBytes]
}

func (s *seal) close(m *message, buffer []byte) []byte {
	data := m.append(buffer[:0])
	return append(data, s.tag(data)...)
}

// open reads nothing of a datagram until its tag has proved right.
func (s *seal) open(datagram []byte, m *message) bool {
	body := len(datagram) - tagBytes
	return body > 0 && hmac.Equal(s.tag(datagram[:body]), datagram[body:]) && m.parse(datagram[:body])
}

// unguessable is never 0.
func unguessable() uint64 {
	var random [8]byte
	_, _ = rand.Read(random[:]) // it never fails
	return binary.BigEndian.Uint64(random[:]) | 1
}

// fingerprint covers all that the two hosts' files must agree on. Promises and devices may differ.
func fingerprint(t *testbed.Testbed) uint64 {
	digest, p := sha256.New(), t.Problem
	write := func(values ...any) { _, _ = fmt.Fprintln(digest, values...) } // a hash takes all
	write(int64(p.Slot), float64(t.Air.Frequency), float64(t.Air.Bandwidth), float64(p.Powers[len(p.Powers)-1]))
	// The controller counts on each radio's own ledger, which only a region brings.
	if t.LoRa != nil {
		write(t.Air.Region, t.LoRa.Pace)
	}
	for _, rate := range p.Rates {
		write(rate.Name, int64(rate.Rate))
	}
	for _, n := range t.Nodes {
		write(n.Name, n.Addresses)
	}
	for _, ends := range t.Ends {
		if ends != nil {
			write(ends.From, ends.To)
		}
	}
	return binary.BigEndian.Uint64(digest.Sum(nil))
}
