//go:build linux

package main

import (
	"encoding/json"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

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

func TestFirmwareInQEMU(t *testing.T) {
	testkit.Long(t)
	testkit.Tool(t, "arm-none-eabi-gcc", "gcc-arm-none-eabi")
	l := newLab(t)
	testkit.Output(t, exec.Command(testkit.Tool(t, "make", "make"), "-C", testkit.Path("examples/firmware"), "OUT="+l.path("firmware.elf")))
	port := l.startProgram(testkit.Tool(t, "qemu-system-arm", "qemu-system-arm"), "-M", "lm3s6965evb", "-display", "none", "-monitor", "none", "-nic", "none",
		"-serial", "pty", "-serial", "file:trace", "-kernel", "firmware.elf").says(`/dev/pts/\d+`)
	l.example("firmware", "/dev/pts/N", port)
	l.start("probe", "serial://"+port, "--conformance", "--slot", "50ms").ends(0, "qemu-m3")

	before := strings.Count(l.read("trace"), "B")
	s := decoded[summary](l.start("run", "live.yaml", "--slots", "1000", "--strict", "--json"))
	t.Logf("%+v", s)
	testkit.Near(t, "the far link's slots, as the firmware traced them", float64(strings.Count(l.read("trace"), "B")-before), 1000*s.Links[1].Duty, 2)
	if l.staysSilent(func() string { return l.read("trace") }); !strings.HasSuffix(l.read("trace"), ".") {
		t.Error("the last grant was never stopped")
	}
}

func TestGNURadioFlowgraph(t *testing.T) {
	testkit.Long(t)
	l := newLab(t)
	l.env = []string{"PYTHONPATH=" + testkit.Path("firmware_iface/gnuradio"), "HOME=" + l.folder}
	flowgraph := l.startProgram(testkit.Python(t, "gnuradio.gr", "gnuradio"), "-B", testkit.Path("examples/gnuradio/two_links.py"), "--port", "0")
	address := flowgraph.says(`udp://\S+`)
	l.example("gnuradio", "udp://127.0.0.1:5600", address)
	counts := func() (links []struct {
		Bits   float64 `json:"delivered_bits"`
		Energy float64 `json:"energy_mj"`
	}) {
		before := flowgraph.stdout.String()
		flowgraph.signal(syscall.SIGUSR1).until("its counts", flowgraph.all.String, func() bool { return strings.Count(flowgraph.stdout.String()[len(before):], "\n") > 0 })
		testkit.OK(t, json.Unmarshal([]byte(flowgraph.stdout.String()[len(before):]), &struct{ Links any }{&links}))
		return links
	}

	const seconds = 20
	s := decoded[summary](l.start("run", "live.yaml", "--slots", "2000", "--strict", "--json"))
	own := counts()
	t.Logf("%+v\nthe flowgraph counted %+v", s, own)
	for i, link := range s.Links {
		testkit.Near(t, link.Name+"'s rate by the flowgraph's CRCs, over hilctl's", own[i].Bits/seconds/link.Rate, 1, 0.005)
		testkit.Near(t, link.Name+"'s power in the flowgraph, over hilctl's", own[i].Energy/seconds/link.Power, 1, 0.005)
	}
	l.start("probe", address, "--conformance", "--slot", "50ms").ends(0, "second-grant")
	l.staysSilent(func() string { return string(testkit.Must(json.Marshal(counts()))) })
}

func TestGNURadioCompanionBuildsTheBlock(t *testing.T) {
	testkit.Long(t)
	l, folder := newLab(t), testkit.Path("firmware_iface/gnuradio")
	l.env = []string{"PYTHONPATH=" + folder, "GRC_BLOCKS_PATH=" + folder, "HOME=" + l.folder}
	l.startProgram(testkit.Python(t, "gnuradio.grc.core", "gnuradio"), "-B", "-c", `
from gnuradio import gr
from gnuradio.grc.core.platform import Platform
platform = Platform(name="test", prefs=gr.prefs(), version=gr.version(), version_parts=(gr.major_version(), gr.api_version(), gr.minor_version()))
platform.build_library()
graph = platform.make_flow_graph()
block = graph.new_block("hilctl_radio")
block.params["id"].set_value("radio")
block.params["port"].set_value("0")
graph.rewrite()
block.validate()
assert block.is_valid(), block.get_error_messages()
exec(block.templates.render("imports"))
print(eval(block.templates.render("make")).address)`).ends(0, "udp://127.0.0.1:")
}
