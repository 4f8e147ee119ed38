package main

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"hilctl/internal/node/device"
	"hilctl/internal/testkit"
)

const slot = 10 * time.Millisecond

func (l *nodeLab) hasNamespace(node string) bool {
	_, err := os.Stat("/run/netns/" + l.prefix + node)
	return err == nil
}

func TestSimulatedNodesCarryPingsAndLeaveNothingBehind(t *testing.T) {
	t.Parallel()
	l := twoNodes(t, "sim: {snr: 18dB, fading: rayleigh, doppler: 5Hz}")
	crashed := l.run()
	l.start("run", l.file).ends(1, l.prefix+"base", "another")
	_ = crashed.signal(syscall.SIGKILL).wait()

	run := l.run("--record", "r.rec", "--listen", "127.0.0.1:0")
	v4, v6 := l.ping("base", roverIP, 10, 5*slot), l.ping("rover", "2001:db8::1", 10, 5*slot, "-s", "4000")
	if quickest := min(v4()[0], v6()[0]); quickest < 2*float64(slot.Milliseconds()) {
		t.Errorf("a ping came back in %v ms, so it never touched the air", quickest)
	}
	metrics := testkit.Must(http.Get(run.says(`http://127.0.0.1:\d+`) + "/metrics"))
	testkit.Contains(t, string(testkit.Must(io.ReadAll(metrics.Body))), `hilctl_node_in_service{node="rover"} 1`, `hilctl_link_dropped_packets_total{cause="full",link="up"} 0`)
	testkit.OK(t, metrics.Body.Close())
	result := stopped(run)
	if bits := result.Links[0].Rate * result.seconds(); bits < 8*10*(84+4000) || result.Relative || l.hasNamespace("base") || l.hasNamespace("rover") {
		t.Errorf("%v bits were delivered, or a namespace is left: %+v", bits, result)
	}
	if again := decoded[replayed](l.start("replay", "r.rec", "--json")); again.Mismatches > 0 || again.Slots == 0 {
		t.Errorf("%+v", again)
	}
}

func TestTheDemoOfNodesDownloadsAndPings(t *testing.T) {
	t.Parallel()
	l := twoNodes(t, steady)
	demo := l.start("demo", "--ip", "--slots", "300").ends(0)
	text := strings.Join(strings.Fields(demo.stdout.String()), " ")
	var kilobytes, answered int
	_, err := fmt.Sscanf(text[strings.Index(text, "The rover"):], "The rover downloaded %d kB", &kilobytes)
	testkit.OK(t, err)
	_, err = fmt.Sscanf(text[strings.Index(text, "Beside that"):], "Beside that, %d of", &answered)
	// The top rate carries 305 kB a second.
	if testkit.OK(t, err); kilobytes == 0 || kilobytes > 3*305 || answered == 0 {
		t.Error(text)
	}
}

func TestTheAirFallsSilentWhenHilctlIsKilled(t *testing.T) {
	t.Parallel()
	l := twoNodes(t, steady).onAir()
	run := l.run()
	l.ping("base", roverIP, 5, 5*slot)()
	children := modems(run)
	l.in("base", "ping", "-q", "-s", "1400", "-l", "200", "-c", "2000", "-i", "0.004", "-w", "8", roverIP)
	l.until("a busy air", l.air.all.String, func() bool { return len(l.books()) > 60 })
	_ = run.signal(syscall.SIGKILL).wait()
	dead := device.Now()
	l.until("the modems to end", run.all.String, func() bool { return !slices.ContainsFunc(children, alive) })
	time.Sleep(30 * slot) // for what they might have left in the devices
	// The last grant was for the slot after the one in which hilctl died.
	if last := slices.MaxFunc(l.closedBooks(), byEnd); len(children) != 2 || last.end > dead+2*slot {
		t.Errorf("the %d modems sent until %v after hilctl died", len(children), last.end-dead)
	}
}

func alive(pid int) bool {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	return err == nil && !strings.Contains(string(stat), ") Z ")
}

func TestANodeOnAnotherHostObeysOnlyItsController(t *testing.T) {
	t.Parallel()
	l := twoNodes(t, steady)
	l.edit("slot: 10ms", "slot: 20ms")
	free := testkit.Must(net.ListenPacket("udp", "127.0.0.1:0"))
	testkit.OK(t, free.Close())
	l.edit("name: rover,", fmt.Sprintf("name: rover, host: %q, key_file: node.key,", free.LocalAddr()))
	l.write("node.key", "a key that both hosts have")
	l.onAir()
	node := l.start("node", l.file, "rover")
	node.says("waiting for hilctl run")

	l.write("wrong.key", "a key that only one host has")
	l.write("wrong.yaml", strings.Replace(l.read(l.file), "node.key", "wrong.key", 1))
	l.start("run", "wrong.yaml", "--slots", "10").ends(1, "does not answer", "same key")
	node.says("rejected a message")
	if bursts := l.books(); len(bursts) > 0 {
		t.Fatalf("it sent %+v", bursts)
	}

	run := l.run()
	l.ping("rover", baseIP, 5, 10*slot)()
	l.in("rover", "ping", "-q", "-s", "1400", "-l", "200", "-c", "2000", "-i", "0.004", "-w", "8", baseIP)
	l.until("a busy air", l.air.all.String, func() bool { return len(l.books()) > 40 })
	run.signal(syscall.SIGSTOP)
	l.until("the run to stop", run.all.String, func() bool { return strings.Contains(l.readStat(run), ") T ") })
	cutOff := device.Now()
	node.says("cut off")
	if last := slices.MaxFunc(l.books(), byEnd); last.end > cutOff+2*2*slot {
		t.Errorf("it sent until %v after it was cut off", last.end-cutOff)
	}
	run.signal(syscall.SIGCONT)
	l.ping("base", "2001:db8::2", 3, 10*slot)()
	stopped(run)
	node.says("has ended its run")
	node.signal(syscall.SIGTERM).ends(0)
	if l.closedBooks(); l.hasNamespace("rover") {
		t.Error("its namespace is left")
	}
}

func (l *lab) readStat(p *process) string {
	return string(testkit.Must(os.ReadFile(fmt.Sprintf("/proc/%d/stat", p.cmd.Process.Pid))))
}

func byEnd(a, b burst) int { return cmp.Compare(a.end, b.end) }

func TestAFileOutlastsAFadeAndTheRestartOfAModem(t *testing.T) {
	testkit.Soak(t)
	const size, fade = 10_000_000, "sim: {snr: 28dB, shifts: [{at: 500, by: -50dB}, {at: 700, by: 50dB}]}"
	l := newNodeLab(t, "  - {name: down, from: base, to: rover, "+fade+"}\n  - {name: up, from: rover, to: base, "+fade+"}\n", "base", "rover").onAir()
	run, began := l.run(), time.Now()
	listener := inside(l, "rover", func() (net.Listener, error) { return net.Listen("tcp", roverIP+":0") })
	sender := inside(l, "base", func() (net.Conn, error) { return net.DialTimeout("tcp", listener.Addr().String(), time.Minute) })
	receiver := testkit.Must(listener.Accept())
	testkit.OK(t, errors.Join(receiver.SetDeadline(began.Add(4*time.Minute)), listener.Close()))
	file := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(file)
	go func() {
		_, _ = sender.Write(file) // what is missing shows at the receiver
		_ = sender.Close()
	}()
	got := sha256.New()
	for _, modem := range modems(run) {
		testkit.Must(io.CopyN(got, receiver, size/3))
		testkit.OK(t, syscall.Kill(modem, syscall.SIGKILL))
	}
	testkit.Must(io.Copy(got, receiver))
	t.Logf("it took %v", time.Since(began))
	result := stopped(run)
	if l.closedBooks(); [sha256.Size]byte(got.Sum(nil)) != sha256.Sum256(file) {
		t.Error("the checksums differ")
	}
	for i, n := range result.Nodes {
		if n.Faults["modem_restarts"] == 0 {
			t.Errorf("node %d has the faults %v", i, n.Faults)
		}
	}
}
