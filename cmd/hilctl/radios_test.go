//go:build linux

package main

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	wire "hilctl/firmware_iface"
	"hilctl/internal/testkit"
)

func (l *lab) example(name, old, address string) {
	l.write("live.yaml", strings.ReplaceAll(string(testkit.Must(os.ReadFile(testkit.Path("examples/"+name+"/testbed.yaml")))), old, address))
}

// staysSilent kills a run while its radio sends. The radio's own account must then stand still.
func (l *lab) staysSilent(account func() string) {
	before, run := account(), l.start("run", "live.yaml")
	run.says("in service")
	l.until("a transmission", run.all.String, func() bool { return account() != before })
	run.signal(syscall.SIGKILL).ends(-1)
	time.Sleep(500 * time.Millisecond)
	before = account()
	if time.Sleep(500 * time.Millisecond); account() != before {
		l.Error("the radio goes on sending")
	}
}

// aloneInASoak runs a test beside others, except in a soak, which has the time to give its figures a quiet machine.
func aloneInASoak(t *testing.T) {
	if testkit.Pick(true, true, false) {
		t.Parallel()
	}
}

// runStrictly runs an example, whose first promise is a cap and whose second is a floor. Only the floor depends on the machine.
func (l *lab) runStrictly(slots int) (s summary) {
	l.Helper()
	run := l.start("run", "live.yaml", "--slots", fmt.Sprint(slots), "--strict", "--json")
	if err := run.wait(); json.Unmarshal([]byte(run.stdout.String()), &s) != nil || len(s.Promises) != 2 {
		l.Fatalf("%v\n%s", err, &run.all)
	}
	if l.Logf("%+v", s); s.Promises[0].State != "met" || s.Links[1].Rate == 0 {
		l.Error("the cap is not met, or the far link delivers nothing")
	}
	run.ends(map[bool]int{true: 0, false: 3}[s.Promises[0].State == "met" && s.Promises[1].State == "met"])
	return s
}

// firmwareLab builds the example firmware, and returns the command that boots it, which lacks only its serial ports.
func firmwareLab(t *testing.T) (l *lab, qemu string, args []string) {
	testkit.Long(t)
	aloneInASoak(t)
	testkit.Tool(t, "arm-none-eabi-gcc", "gcc-arm-none-eabi")
	l = newLab(t)
	testkit.Output(t, exec.Command(testkit.Tool(t, "make", "make"), "-C", testkit.Path("examples/firmware"), "OUT="+l.path("firmware.elf")))
	return l, testkit.Tool(t, "qemu-system-arm", "qemu-system-arm"),
		[]string{"-M", "lm3s6965evb", "-display", "none", "-monitor", "none", "-nic", "none", "-kernel", l.path("firmware.elf")}
}

// board is a fresh QEMU with the firmware's UART on its standard input and output.
type board struct {
	*lab
	in       io.Writer
	out      output
	sequence uint16
}

func bootBoard(t *testing.T, qemu string, args []string) *board {
	b, cmd := &board{lab: &lab{TB: t}}, exec.CommandContext(t.Context(), qemu, append(args, "-serial", "stdio")...)
	cmd.Stdout = &b.out
	b.in = testkit.Must(cmd.StdinPipe())
	testkit.OK(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() })
	return b
}

func (b *board) send(m wire.Message) {
	b.sequence++
	testkit.Must(b.in.Write(new(wire.Encoder).Append(nil, b.sequence, m)))
}

// answered reads the reply to a request from the given one on, if there is any yet.
func (b *board) answered(first uint16, reply wire.Message) bool {
	var decoder wire.Decoder
	var frame wire.Frame
	for data := []byte(b.out.String()); len(data) > 0; {
		var found bool
		data, found, _ = decoder.Next(data, &frame)
		if found && frame.Sequence >= first && frame.Type == reply.Type() {
			testkit.OK(b, reply.Decode(frame.Payload))
			return true
		}
	}
	return false
}

// ask repeats a request, since the board loses what comes before its UART is on.
func (b *board) ask(request, reply wire.Message) {
	first := b.sequence + 1
	b.until("a reply", b.out.String, func() bool {
		if b.answered(first, reply) {
			return true
		}
		b.send(request)
		return false
	})
}

func TestFirmwareHasANewBootIDAtEveryPowerOn(t *testing.T) {
	_, qemu, args := firmwareLab(t)
	seen := map[uint32]bool{}
	for range testkit.Pick(0, 5, 20) {
		t.Run("start", func(t *testing.T) {
			var identity wire.Identity
			bootBoard(t, qemu, args).ask(wire.Bare(wire.TypeHello), &identity)
			if seen[identity.Boot] {
				t.Errorf("the boot id is %#x again", identity.Boot)
			}
			seen[identity.Boot] = true
		})
	}
}

func TestFirmwareCountsOnlyWhatFitsItsGrant(t *testing.T) {
	_, qemu, args := firmwareLab(t)
	b, report := bootBoard(t, qemu, args), wire.NewReport()
	report.Shape(1, 1, false)
	// The slot is long, so that a stall matters little. The grants are at 500 kbit/s, which always gets through.
	b.ask(&wire.Configure{Session: 1, SlotMicros: 10e6, MaxPower: 2000, Links: 1, Channels: 1}, wire.Bare(wire.TypeReady))
	poll := &wire.Poll{Session: 1}
	pollUntil := func(done func() bool) {
		b.until("a report", b.out.String, func() bool {
			poll.Slot++
			b.ask(poll, report)
			return done()
		})
	}
	grant := func(micros uint32) (start uint32) {
		pollUntil(func() bool { return true })
		start = report.Clock + 1e6
		b.send(&wire.Grant{Session: 1, Slot: poll.Slot, Start: start, End: start + micros, Links: []wire.LinkGrant{{Power: 2000}}})
		return start
	}
	counters := &report.Links[0].Counters

	grant(1e6)
	pollUntil(func() bool { return counters.Slots == 1 })
	whole := *counters
	if whole.SentBits > 500_000 || whole.SentBits < 250_000 || whole.DeliveredBits != whole.SentBits {
		t.Errorf("a grant of 1 s counts as %+v", whole)
	}

	start := grant(10e6)
	pollUntil(func() bool { return report.Clock > start })
	b.ask(wire.Bare(wire.TypeSilence), wire.Bare(wire.TypeSilent))
	pollUntil(func() bool { return counters.Slots == 2 })
	if counters.DeliveredBits != whole.DeliveredBits {
		t.Errorf("a frame that was cut short delivered %d bits", counters.DeliveredBits-whole.DeliveredBits)
	}
}

func TestFirmwareInQEMU(t *testing.T) {
	l, qemu, args := firmwareLab(t)
	port := l.startProgram(qemu, append(args, "-serial", "pty", "-serial", "file:trace")...).says(`/dev/pts/\d+`)
	l.example("firmware", "/dev/pts/N", port)
	l.conforms("serial://"+port, "qemu-m3")

	before := strings.Count(l.read("trace"), "B")
	s := l.runStrictly(testkit.Pick(0, 500, 1000))
	// A grant with no receipt is booked, whether or not it was run.
	if traced, booked := float64(strings.Count(l.read("trace"), "B")-before), float64(s.Slots)*s.Links[1].Duty; traced > booked+2 || traced < booked-s.Grants.Unconfirmed-2 {
		t.Errorf("the firmware traced %v slots of the far link, and %v are booked", traced, booked)
	}
	if l.staysSilent(func() string { return l.read("trace") }); !strings.HasSuffix(l.read("trace"), ".") {
		t.Error("the last grant was never stopped")
	}
	if s.Promises[1].State != "met" {
		testkit.FellShort(t, s.lost(), "%+v", s.Promises[1])
	}
}

// flowgraphCounts is what the example prints of its own CRCs and its meter.
type flowgraphCounts struct {
	Samples int
	Links   []struct {
		Bits   float64 `json:"delivered_bits"`
		Energy float64 `json:"energy_mj"`
	}
}

func (c flowgraphCounts) energy() float64 { return c.Links[0].Energy + c.Links[1].Energy }

func TestGNURadioFlowgraph(t *testing.T) {
	testkit.Long(t)
	aloneInASoak(t)
	l := newLab(t)
	l.env = []string{"PYTHONPATH=" + testkit.Path("firmware_iface/gnuradio"), "HOME=" + l.folder}
	flowgraph := l.startProgram(testkit.Python(t, "gnuradio.gr", "gnuradio"), "-B", testkit.Path("examples/gnuradio/two_links.py"), "--port", "0")
	address := flowgraph.says(`udp://\S+`)
	l.example("gnuradio", "udp://127.0.0.1:5600", address)
	counts := func() (c flowgraphCounts) {
		before := flowgraph.stdout.String()
		flowgraph.signal(syscall.SIGUSR1).until("its counts", flowgraph.all.String, func() bool { return strings.Count(flowgraph.stdout.String()[len(before):], "\n") > 0 })
		testkit.OK(t, json.Unmarshal([]byte(flowgraph.stdout.String()[len(before):]), &c))
		return c
	}
	// A flowgraph that had stalled would seem silent, so time is told by the meter's samples.
	const halfSecond = 51_200
	later := func() (c flowgraphCounts) {
		first := counts().Samples
		l.until("more samples", flowgraph.all.String, func() bool {
			c = counts()
			return c.Samples >= first+halfSecond
		})
		return c
	}
	if idle := later(); idle.energy() != 0 {
		t.Errorf("it sent %v mJ with no run", idle.energy())
	}

	const capMilliwatts = 2
	s := l.runStrictly(testkit.Pick(0, 1000, 2000))
	own, seconds := later(), float64(s.Slots)/100
	t.Logf("the flowgraph counted %+v", own)
	var shortfalls []string
	if s.Promises[1].State != "met" {
		shortfalls = append(shortfalls, fmt.Sprintf("%+v", s.Promises[1]))
	}
	for i, link := range s.Links {
		// hilctl charges a whole slot, of which a frame fills at most 1,000 samples in 1,024.
		rate, power := own.Links[i].Bits/seconds/link.Rate, own.Links[i].Energy/seconds/link.Power
		ratios := fmt.Sprintf("%s's rate by the flowgraph's CRCs is %.4f of hilctl's, and its power by its samples %.4f", link.Name, rate, power)
		// Lost receipts make hilctl book fewer bits and more power than there were, and never the reverse.
		if rate < 0.995 || power > 0.98 {
			t.Error(ratios)
		} else if !(rate <= 1.005 && power >= 0.8) {
			shortfalls = append(shortfalls, ratios)
		}
	}
	if power := own.Links[0].Energy / seconds; power > capMilliwatts {
		t.Errorf("the near link's samples have %v mW", power)
	}
	l.conforms(address, "second-grant")
	l.staysSilent(func() string { return fmt.Sprint(later().energy()) })
	if shortfalls != nil {
		testkit.FellShort(t, s.lost(), "%q", shortfalls)
	}
}

func TestGNURadioCompanionBuildsTheBlocks(t *testing.T) {
	testkit.Long(t)
	l, folder := newLab(t), testkit.Path("firmware_iface/gnuradio")
	l.env = []string{"PYTHONPATH=" + folder, "GRC_BLOCKS_PATH=" + folder, "HOME=" + l.folder}
	l.startProgram(testkit.Python(t, "gnuradio.grc.core", "gnuradio"), "-B", "-c", `
from gnuradio import gr
from gnuradio.grc.core.platform import Platform
platform = Platform(name="test", prefs=gr.prefs(), version=gr.version(), version_parts=(gr.major_version(), gr.api_version(), gr.minor_version()))
platform.build_library()
graph = platform.make_flow_graph()
radio, gate = graph.new_block("hilctl_radio"), graph.new_block("hilctl_gate")
radio.params["id"].set_value("radio")
radio.params["port"].set_value("0")
gate.params["id"].set_value("gate")
graph.rewrite()
graph.connect(graph.new_block("blocks_null_source").sources[0], gate.sinks[0])
graph.connect(gate.sources[0], graph.new_block("blocks_null_sink").sinks[0])
graph.rewrite()
for block in radio, gate:
    block.validate()
    assert block.is_valid(), block.get_error_messages()
    exec(block.templates.render("imports"))
print(eval(radio.templates.render("make")).address, eval(gate.templates.render("make")).name())`).ends(0, "udp://127.0.0.1:", "hilctl_gate")
}
