//go:build linux

package main

import (
	"bytes"
	encoding "encoding/binary"
	"net"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"hilctl/internal/node/device"
	"hilctl/internal/testkit"
)

const nodesForTheAir = `version: 1
slot: 50ms
air: {frequency: 915MHz}
nodes:
  - {name: "=base", ip: 192.0.2.1/24, netns: base}
  - {name: rover, ip: 192.0.2.2/24, netns: rover}
links:
  - {name: down, from: "=base", to: rover, sim: {snr: 20dB}}
`

// sendOneBurst stands in for the SoapySDR module, and sends 100 samples of 0.25 at the lowest settings.
func sendOneBurst(t *testing.T, live string) {
	const open, transmit, samples, version, end = 1, 9, 10, 1, 4
	found := regexp.MustCompile(`air=(.*?),node=(.*?),`).FindStringSubmatch(live)
	conn := testkit.Must(net.Dial("unixpacket", found[1]))
	say := func(verb, flags uint32, body []byte) {
		header := struct {
			Verb, Flags uint32
			Stamp, Time int64
			Value       float64
		}{verb, flags, int64(device.Now()), 0, 1}
		testkit.Must(conn.Write(append(testkit.Must(encoding.Append(nil, encoding.NativeEndian, header)), body...)))
	}
	say(open, version, []byte(found[2]))
	say(transmit, 0, nil)
	say(samples, end, bytes.Repeat(testkit.Must(encoding.Append(nil, encoding.NativeEndian, [2]int16{8192})), 100))
	testkit.OK(t, conn.Close())
}

func TestVirtualAirKeepsBooks(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	l.write("n.yaml", nodesForTheAir)
	p := l.start("emulate", "n.yaml", "--transport", "soapy", "--like", "untimed", "--write", "live.yaml", "--books", "b.csv", "--json")
	p.says("serving a virtual air")
	sendOneBurst(t, l.read("live.yaml"))
	l.until("a row", p.all.String, func() bool { return strings.Count(l.read("b.csv"), "\n") == 2 })
	// The lowest gain is 30 dB under the middle.
	testkit.Contains(t, l.read("b.csv"), "\n'=base,sent,", ",0,1000000,100,", ",-30.000,0.2500,0\n")
	books := decoded[struct {
		Nodes []struct {
			Name, Like      string
			Bursts, Samples int
		}
	}](p.signal(syscall.SIGTERM))
	if n := books.Nodes; len(n) != 2 || n[0].Name != "=base" || n[0].Like != "untimed" || n[0].Samples != 100 || n[1].Bursts != 0 {
		t.Errorf("%+v", books)
	}
}

func TestEmulateRefusesWhatItsTransportCannotDo(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	l.write("n.yaml", nodesForTheAir)
	l.write("mine.csv", "precious\n")
	for args, want := range map[string]string{
		"n.yaml":               "add --transport soapy",
		"t.yaml --books b.csv": "--books is for a virtual air",
		"n.yaml --transport soapy --random-faults 1": "--random-faults is not for SDRs",
		"n.yaml --transport soapy --books mine.csv":  "--force",
		"n.yaml --transport soapy --like hackrf":     "set slot: 5s",
	} {
		l.start(strings.Fields("emulate --write live.yaml "+args)...).ends(2, want)
	}
}
