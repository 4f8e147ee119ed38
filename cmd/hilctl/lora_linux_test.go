package main

import (
	"encoding/csv"
	"os"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"hilctl/internal/node/device"
	"hilctl/internal/testkit"
)

// onLoRa gives two nodes emulated radios, and ledgers of their own.
func onLoRa(t *testing.T, transport, air string) *nodeLab {
	t.Helper()
	l := twoNodes(t, "sim: {snr: 10dB}")
	l.edit("slot: 10ms\nair: {frequency: 915MHz, bandwidth: 1MHz}", air)
	sockets := testkit.Must(os.MkdirTemp("", "air"))
	l.Cleanup(func() { _ = os.RemoveAll(sockets) })
	l.env = append(l.env, "TMPDIR="+sockets, "XDG_STATE_HOME="+t.TempDir())
	l.air = l.start("emulate", l.file, "--transport", transport, "--write", "live.yaml", "--books", "books.csv", "--json")
	l.air.says("serving LoRa radios")
	l.file = "live.yaml"
	return l
}

type loraBooks struct {
	Nodes []struct {
		Like       string
		AirtimeS   float64 `json:"airtime_s"`
		WorstHourS float64 `json:"worst_hour_s"`
	}
}

func TestPingCrossesLoRaRadiosOfEachKindAndBoth(t *testing.T) {
	t.Parallel()
	for transport, kinds := range map[string][2]string{"rak3172": {"rak3172", "rak3172"}, "sx1262": {"sx1262", "sx1262"}, "lora": {"sx1262", "rak3172"}} {
		t.Run(transport, func(t *testing.T) {
			t.Parallel()
			l := onLoRa(t, transport, "slot: 400ms\nair: {frequency: 868.1MHz, region: eu868}")
			for i, address := range regexp.MustCompile(`(sx1262|rak3172)://[^"]+`).FindAllString(l.read(l.file), -1) {
				testkit.Contains(t, strings.ToLower(l.start("probe", address).ends(0).stdout.String()), kinds[i], "for every rate")
			}
			run := l.run("--state", "state.json")
			const pings = 3
			trips := l.ping("base", roverIP, pings, 2*time.Second)()
			// The ledgers outlast a crash, so the state leases nothing that one would lose.
			if leases := regexp.MustCompile(`"lease": ?([\d.]+)`).FindAllStringSubmatch(l.read("state.json"), -1); len(leases) != 2 || leases[0][1] != "0" {
				t.Errorf("the state leases %v", leases)
			}
			result := stopped(run)
			books := decoded[loraBooks](l.air.signal(syscall.SIGINT))
			if t.Logf("round trips of %v ms", trips); len(trips) < pings || books.Nodes[0].Like != kinds[0] || books.Nodes[1].Like != kinds[1] {
				t.Fatalf("%d pings came back across %+v", len(trips), books)
			}
			for i, link := range result.Links {
				if booked := link.Duty * result.seconds(); booked < books.Nodes[i].AirtimeS-1e-3 {
					t.Errorf("link %d is booked %v s, and was on the air for %v", i, booked, books.Nodes[i].AirtimeS)
				} else if booked > books.Nodes[i].AirtimeS+1e-3 {
					testkit.FellShort(t, result.lost(), "link %d is booked %v s, and was on the air for %v", i, booked, books.Nodes[i].AirtimeS)
				}
			}
		})
	}
}

func (l *nodeLab) airtimeOf(node string) (airtime time.Duration) {
	text := l.read("books.csv")
	for _, row := range testkit.Must(csv.NewReader(strings.NewReader(text[:strings.LastIndex(text, "\n")+1])).ReadAll()) {
		if row[0] == node {
			airtime += time.Duration(testkit.Must(strconv.ParseInt(row[2], 10, 64)) - testkit.Must(strconv.ParseInt(row[1], 10, 64)))
		}
	}
	return airtime
}

func TestKillingARunDoesNotRenewItsHour(t *testing.T) {
	t.Parallel()
	const allowance, slot = 3600 * time.Millisecond, 400 * time.Millisecond
	l := onLoRa(t, "rak3172", "slot: 400ms\nair: {frequency: 864MHz, region: eu868}")
	runs := 0
	// Each run knows nothing of those before, so it starts with a burst.
	for deadline := time.Now().Add(2 * time.Minute); l.airtimeOf("base") < allowance-2*slot && time.Now().Before(deadline); runs++ {
		run, before := l.run(), l.airtimeOf("base")
		flood := l.in("base", "ping", roverIP, "-n", "-i", "0.2", "-s", "200", "-w", "6")
		for until := time.Now().Add(5 * time.Second); l.airtimeOf("base") < before+allowance/3 && time.Now().Before(until); {
			time.Sleep(slot / 8)
		}
		run.signal(syscall.SIGKILL).ends(-1)
		flood.signal(syscall.SIGKILL)
	}
	run := l.run()
	l.in("base", "ping", roverIP, "-n", "-i", "0.2", "-s", "200", "-w", "4")
	run.says("has used its hour's allowance")
	time.Sleep(6 * slot)
	testkit.Contains(t, strings.Join(stopped(run).Notes, ""), "its duty ledger had no room")
	ledger := testkit.Must(os.ReadFile(run.says(`"ledger": "([^"]+)"`)))
	if testkit.Contains(t, string(ledger), `"boot":"`+device.Boot()); strings.Contains(run.all.String(), "--state") {
		t.Error("the run asks for --state")
	}
	if books := decoded[loraBooks](l.air.signal(syscall.SIGINT)); runs < 2 || books.Nodes[0].WorstHourS > allowance.Seconds() {
		t.Errorf("after %d crashes: %+v", runs, books)
	}
}

func TestALoRaRadioThatIsMissingIsNotBadInput(t *testing.T) {
	l := newLab(t)
	for _, address := range []string{"rak3172:///dev/hilctl-no-such-port", "sx1262://SPI9.9?busy=900&reset=901"} {
		l.start("probe", address).ends(1)
	}
	l.start("probe", "sx1262://SPI0.0").ends(2).says("busy and reset")
	l.start("probe", "rak3172:///dev/null", "--bandwidth", "1MHz").ends(2).says("125kHz")
}
