//go:build unix

package simulator

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strconv"
	"testing"

	"hilctl/control"
	"hilctl/internal/testkit"
	"hilctl/sim"
)

// fakeVariable makes the test binary a simulator. It holds the mishap, and the first argument its slot.
const fakeVariable = "HILCTL_FAKE_SIMULATOR"

func TestMain(m *testing.M) {
	if mishap, fake := os.LookupEnv(fakeVariable); fake {
		os.Exit(serve(mishap, int64(testkit.Must(strconv.Atoi(os.Args[1])))))
	}
	os.Exit(m.Run())
}

// field is what the fake simulates: two channels, late and noisy reports, late receipts and a finite queue.
func field() (*control.Problem, []sim.Link) {
	p, links := testkit.Problem(3), testkit.Rayleigh(24, 16, 12)
	p.Medium.Channels = 2
	for i := range links {
		links[i].Channels = append(links[i].Channels, sim.Rayleigh(15, 0))
	}
	links[0].ReportDelay, links[0].ReportNoise = 2, 1
	links[1].Reports, links[1].ReportDelay = sim.Heard, 5
	links[2].Traffic = sim.Poisson{Rate: 400e3, PacketBits: 12000}
	return p, links
}

// The fake follows the manual, and shares no code of the exchange with hilctl.
func write(kind uint32, numbers ...float64) {
	frame := testkit.Must(binary.Append(nil, binary.LittleEndian, []uint32{uint32(8 * len(numbers)), kind}))
	_, _ = os.Stdout.Write(testkit.Must(binary.Append(frame, binary.LittleEndian, numbers)))
}

func read(in io.Reader) (payload []byte, ok bool) {
	var header [2]uint32
	if binary.Read(in, binary.LittleEndian, &header) != nil {
		return nil, false
	}
	payload = make([]byte, header[0])
	_, err := io.ReadFull(in, payload)
	return payload, err == nil
}

func serve(mishap string, at int64) (status int) {
	fmt.Println("hilctl exchange 1")
	in := bufio.NewReader(os.Stdin)
	var setup struct{ Seed uint64 }
	if payload, _ := read(in); json.Unmarshal(payload, &setup) != nil {
		return 1
	}
	write(101)
	p, links := field()
	radios, reports := testkit.Must(sim.NewRadios(p, links, setup.Seed)), control.NewReports(p)
	for payload, ok := read(in); ok; payload, ok = read(in) {
		step := make([]float64, len(payload)/8)
		testkit.Must(binary.Decode(payload, binary.LittleEndian, step))
		slot := int64(step[2])
		var grants []control.Grant
		for g := step[int(step[0]):]; len(g) > 0; g = g[int(step[1]):] {
			grants = append(grants, control.Grant{Link: int(g[0]), Channel: int(g[1]), Rate: int(g[2]), Power: int(g[3])})
		}
		radios.Push(slot-1, 0, grants)
		radios.Poll(slot, 0, reports)
		answer := rowsOf(slot, reports)
		if slot == at {
			switch mishap {
			case "dies":
				return 7
			case "hangs":
				continue
			case "prints":
				fmt.Println("a line of its log")
			case "boasts":
				answer[len(answer)-5] = 1e9
			case "ends":
				answer[1] = 1
			case "leaves":
				answer[1] = 1
				write(106, answer...)
				return 0
			case "fails-after":
				status = 7
			}
		}
		write(106, answer...)
	}
	return status
}

func rowsOf(slot int64, reports []control.Report) []float64 {
	numbers := []float64{float64(slot), 0, 10}
	for _, r := range reports {
		for _, snr := range r.SNR {
			numbers = append(numbers, float64(snr))
		}
		numbers = append(numbers, float64(r.Age), r.BacklogBits, float64(max(r.Through, -1)), float64(r.Sent), r.SentBits, r.DeliveredBits, 0, 0, r.DroppedBits, r.SilentSlots)
	}
	return numbers
}
