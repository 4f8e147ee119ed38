package main

import (
	"cmp"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netns"

	"hilctl/internal/testkit"
)

// nodeLab runs nodes in namespaces of its own, which all of its traffic stays in.
type nodeLab struct {
	*lab
	// prefix sets its namespaces apart from any others.
	prefix string
	// file is the testbed to run.
	file string
	air  *process
	port int
}

var labs atomic.Int64

// newNodeLab takes a testbed's links, and whatever follows them. Node i of names has the addresses 192.0.2.i+1 and 2001:db8::i+1.
func newNodeLab(t testing.TB, links string, names ...string) *nodeLab {
	t.Helper()
	testkit.Long(t)
	for tool, debianPackage := range map[string]string{"ip": "iproute2", "ping": "iputils-ping", "iperf3": "iperf3"} {
		testkit.Tool(t, tool, debianPackage)
	}
	if _, err := os.Stat("/dev/net/tun"); err != nil || exec.Command("unshare", "--net", "true").Run() != nil {
		testkit.Lacks(t, "nodes need root and /dev/net/tun")
	}
	l := &nodeLab{lab: newLab(t), prefix: fmt.Sprintf("hilctl-test-%d-%d-", os.Getpid(), labs.Add(1)), file: "t.yaml", port: 5201}
	text := "version: 1\nslot: 10ms\nair: {frequency: 915MHz, bandwidth: 1MHz}\nnodes:\n"
	for i, name := range names {
		text += fmt.Sprintf("  - {name: %s, ip: [192.0.2.%d/24, \"2001:db8::%[2]d/64\"], netns: %s%[1]s}\n", name, i+1, l.prefix)
		// A run that the test has killed leaves it.
		t.Cleanup(func() { _ = netns.DeleteNamed(l.prefix + name) })
	}
	l.write(l.file, text+"links:\n"+links)
	return l
}

func twoNodes(t testing.TB, down string) *nodeLab {
	t.Helper()
	return newNodeLab(t, "  - {name: down, from: base, to: rover, "+down+"}\n  - {name: up, from: rover, to: base, sim: {snr: 28dB}}\n", "base", "rover")
}

const baseIP, roverIP, steady = "192.0.2.1", "192.0.2.2", "sim: {snr: 28dB}"

func (l *nodeLab) edit(old, changed string) {
	l.Helper()
	testkit.Contains(l, l.read(l.file), old)
	l.write(l.file, strings.Replace(l.read(l.file), old, changed, 1))
}

var buildModem = sync.OnceValues(func() ([]byte, error) {
	build := exec.Command("go", "build", "-tags", "sdr", "-o", filepath.Dir(binary), "../hilctl-sdr")
	build.Env = append(os.Environ(), "CGO_ENABLED=1")
	return build.CombinedOutput()
})

// onAir gives the nodes SDRs on the virtual air.
func (l *nodeLab) onAir(flags ...string) *nodeLab {
	l.Helper()
	testkit.Tool(l, "g++", "g++")
	for header, debianPackage := range map[string]string{"liquid/liquid.h": "libliquid-dev", "fec.h": "libfec-dev", "SoapySDR/Device.h": "libsoapysdr-dev"} {
		if _, err := os.Stat("/usr/include/" + header); err != nil {
			testkit.Missing(l, header, debianPackage)
		}
	}
	if out, err := buildModem(); err != nil {
		l.Fatalf("%v\n%s", err, out)
	}
	// The air's socket goes in a folder that is removed even if the air is killed.
	sockets := testkit.Must(os.MkdirTemp("", "air"))
	l.Cleanup(func() { _ = os.RemoveAll(sockets) })
	l.env = append(l.env, "TMPDIR="+sockets)
	l.air = l.start(append([]string{"emulate", l.file, "--transport", "soapy", "--write", "live.yaml", "--books", "books.csv"}, flags...)...)
	l.air.says("serving a virtual air")
	l.file = "live.yaml"
	return l
}

// run lasts for five minutes at most.
func (l *nodeLab) run(flags ...string) *process {
	l.Helper()
	p := l.start(append([]string{"run", l.file, "--json", "--slots", "30000"}, flags...)...)
	p.says("the nodes are up")
	return p
}

// nodeSummary is summary with what nodes add.
type nodeSummary struct {
	summary
	SlotUS   float64 `json:"slot_us"`
	Relative bool    `json:"relative_powers"`
	Notes    []string
	Nodes    []struct{ Faults map[string]int64 }
}

func (s nodeSummary) seconds() float64 { return float64(s.Slots) * s.SlotUS / 1e6 }

// lost adds the bursts that a busy machine made late.
func (s nodeSummary) lost() float64 {
	late := int64(0)
	for _, n := range s.Nodes {
		late += n.Faults["late_bursts"] + n.Faults["missed_reports"] + n.Faults["overflows"]
	}
	return s.summary.lost() + float64(late)/float64(s.Slots)
}

func stopped(run *process) nodeSummary {
	run.Helper()
	return decoded[nodeSummary](run.signal(syscall.SIGINT))
}

func (l *nodeLab) in(node string, command ...string) *process {
	return l.startProgram("ip", append([]string{"netns", "exec", l.prefix + node}, command...)...)
}

// inside returns a socket that open has made in a node's namespace.
func inside[T any](l *nodeLab, node string, open func() (T, error)) T {
	made := make(chan T)
	go func() {
		runtime.LockOSThread() // the thread ends with the goroutine
		handle := testkit.Must(netns.GetFromName(l.prefix + node))
		if err := errors.Join(netns.Set(handle), handle.Close()); err != nil {
			panic(err)
		}
		made <- testkit.Must(open())
	}()
	return <-made
}

// ping starts so many, and returns what waits for their round trips, in rising order and in ms.
func (l *nodeLab) ping(from, to string, count int, interval time.Duration, flags ...string) func() []float64 {
	deadline := 20 + count*int(interval.Milliseconds())/1000
	p := l.in(from, append([]string{"ping", to, "-n", "-c", fmt.Sprint(count), "-i", fmt.Sprint(interval.Seconds()), "-w", fmt.Sprint(deadline)}, flags...)...)
	return func() (roundTrips []float64) {
		l.Helper()
		text := p.ends(0).stdout.String()
		if strings.Contains(text, "DUP!") || strings.Contains(text, "wrong data") {
			l.Fatal(text)
		}
		for _, match := range regexp.MustCompile(`time=([\d.]+) ms`).FindAllStringSubmatch(text, -1) {
			roundTrips = append(roundTrips, testkit.Must(strconv.ParseFloat(match[1], 64)))
		}
		slices.Sort(roundTrips)
		return roundTrips
	}
}

// received is what iperf3's server counted: payload, with no headers.
type received struct {
	Bytes float64
	BPS   float64 `json:"bits_per_second"`
}

// udpPayload fills a packet of 1,500 bytes.
const udpPayload, udpOverhead = 1472, 1500.0 / 1472

func overUDP(rate string) []string { return []string{"-u", "-l", fmt.Sprint(udpPayload), "-b", rate} }

// iperf starts a flow to a node at its address, and returns what waits for its end.
func (l *nodeLab) iperf(from, to, address string, seconds int, flags ...string) func() received {
	l.Helper()
	l.port++
	port := fmt.Sprint(l.port)
	l.in(to, "iperf3", "-s", "-1", "--forceflush", "-p", port).says("listening")
	client := l.in(from, append([]string{"iperf3", "-J", "-c", address, "-p", port, "-t", fmt.Sprint(seconds)}, flags...)...)
	// It would wait for ever on a link that has died.
	limit := time.AfterFunc(time.Duration(seconds)*time.Second+time.Minute, func() { _ = client.cmd.Process.Kill() })
	l.Cleanup(func() { limit.Stop() })
	return func() received {
		l.Helper()
		var result struct {
			Error string
			End   struct {
				Received received `json:"sum_received"`
			}
		}
		if testkit.OK(l, json.Unmarshal([]byte(client.ends(0).stdout.String()), &result)); result.Error != "" {
			l.Fatal("iperf3:", result.Error)
		}
		return result.End.Received
	}
}

// burst is a row of the air's books. Times are on CLOCK_MONOTONIC.
type burst struct {
	node, fate  string
	start, end  time.Duration
	millijoules float64
}

// books returns the bursts that reached the air so far, by their start.
func (l *nodeLab) books() (bursts []burst) {
	text := l.read("books.csv")
	rows := testkit.Must(csv.NewReader(strings.NewReader(text[:strings.LastIndex(text, "\n")+1])).ReadAll())
	for _, row := range rows[min(1, len(rows)):] {
		cell := func(name string) string { return row[slices.Index(rows[0], name)] }
		number := func(name string) float64 { return testkit.Must(strconv.ParseFloat(cell(name), 64)) }
		if number("samples") > 0 {
			bursts = append(bursts, burst{cell("node"), cell("fate"), time.Duration(number("start_ns")), time.Duration(number("end_ns")), number("energy_mj")})
		}
	}
	slices.SortFunc(bursts, func(a, b burst) int { return cmp.Compare(a.start, b.start) })
	return bursts
}

// closedBooks stops the air, and checks that no two bursts were ever on it together.
func (l *nodeLab) closedBooks() []burst {
	l.Helper()
	l.air.signal(syscall.SIGINT).ends(0)
	bursts := l.books()
	for i, b := range bursts {
		if i > 0 && b.start < bursts[i-1].end || b.fate == "carrier" || b.fate == "stuck" {
			l.Fatalf("%+v came after %+v", b, bursts[max(i-1, 0)])
		}
	}
	return bursts
}

// modems returns the process IDs of a run's children.
func modems(run *process) (pids []int) {
	for _, path := range testkit.Glob(run, fmt.Sprintf("/proc/%d/task/*/children", run.cmd.Process.Pid)) {
		text, _ := os.ReadFile(path) // a thread may have ended
		for pid := range strings.FieldsSeq(string(text)) {
			pids = append(pids, testkit.Must(strconv.Atoi(pid)))
		}
	}
	slices.Sort(pids)
	return pids
}
