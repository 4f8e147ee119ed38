package probe

import (
	"bytes"
	"fmt"
	"io/fs"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	wire "hilctl/firmware_iface"
	"hilctl/hw"
	"hilctl/internal/show/result"
)

// Listing is the ports and SDRs of this machine.
type Listing struct {
	Ports []Listed    `json:"ports"`
	SDRs  []ListedSDR `json:"sdrs"`
	// SDRNote says why SDRs may be missing from the list, and the cure.
	SDRNote string `json:"sdr_note,omitempty"`
}

// Listed is one port. It is not opened, since that may restart what is on it.
type Listed struct {
	Address  string   `json:"address"`
	Troubles []string `json:"troubles"`
}

// List looks at each address, in the machine's files.
func List(machine fs.FS, addresses []string) Listing {
	listing := Listing{Ports: []Listed{}, SDRs: []ListedSDR{}}
	for _, address := range addresses {
		if a, err := hw.ParseAddress(address); err == nil {
			listing.Ports = append(listing.Ports, Listed{address, portTroubles(machine, a)})
		}
	}
	return listing
}

func (l Listing) String() string { return l.portsText() + "\n" + l.sdrsText() }

func (l Listing) portsText() string {
	if len(l.Ports) == 0 {
		return "This machine shows no USB serial port, Pi UART or SPI device.\nAny other address can still be probed:\n  hilctl probe udp://127.0.0.1:5600\n"
	}
	var out strings.Builder
	for _, port := range l.Ports {
		out.WriteString(port.Address + "\n")
		for _, trouble := range port.Troubles {
			out.WriteString(result.NewTable("", trouble).String())
		}
	}
	return out.String()
}

// portTroubles names what the machine's own files show to be wrong with a serial port.
func portTroubles(machine fs.FS, a hw.Address) []string {
	troubles := []string{}
	if a.Scheme != "serial" {
		return troubles
	}
	read := func(name string) string {
		data, _ := fs.ReadFile(machine, name) // a missing file shows no trouble
		return strings.Trim(string(data), "\x00 \n")
	}
	add := func(when bool, format string, args ...any) {
		if when {
			troubles = append(troubles, fmt.Sprintf(format, args...))
		}
	}
	name := path.Base(a.Target)
	if real, err := filepath.EvalSymlinks(a.Target); err == nil {
		name = path.Base(real)
	}
	usb, model := strings.HasPrefix(name, "ttyUSB") || strings.HasPrefix(name, "ttyACM"), read("proc/device-tree/model")
	timer := "sys/bus/usb-serial/devices/" + name + "/latency_timer"
	latency, _ := strconv.Atoi(read(timer))
	programs, _ := fs.Glob(machine, "proc/[0-9]*/comm")

	add(latency > 1, "Its adapter holds input for %d ms. hilctl asks for less on opening it. If that is refused: echo 1 | sudo tee /%s", latency, timer)
	add(slices.Contains(strings.Fields(read("sys/class/tty/console/active")), name),
		"A serial console writes to %s. Remove its console= from the kernel's command line, and disable serial-getty@%[1]s.", name)
	add(usb && slices.ContainsFunc(programs, func(comm string) bool { return read(comm) == "ModemManager" }),
		"ModemManager is running, and sends AT commands to new ports. Install hilctl's udev rule, or disable it.")
	add(usb && !strings.HasPrefix(a.Target, "/dev/serial/by-"), "Its number may change when it is replugged. Use its path under /dev/serial/by-path.")
	add(strings.Contains(a.Target, "by-id/usb-1a86"), "All CH340 adapters have this same id. Use its path under /dev/serial/by-path.")
	add(name == "ttyS0" && strings.Contains(model, "Raspberry Pi"),
		"This is the mini-UART, whose baud rate follows the core clock. Add dtoverlay=disable-bt to config.txt, run systemctl disable hciuart, and use /dev/ttyAMA0.")
	add(name == "ttyAMA10" && strings.Contains(model, "Raspberry Pi 5"),
		"On a Pi 5 this is the debug connector. For pins 8 and 10, add dtparam=uart0=on to config.txt, and use /dev/ttyAMA0.")
	return troubles
}

// lineTroubles explains the bytes that came in place of an answer.
func lineTroubles(a hw.Address, heard []byte, echoed bool) []string {
	only := func(b byte) bool { return bytes.Count(heard, []byte{b}) == len(heard) }
	text, cause := longestText(heard), ""
	switch {
	case echoed:
		cause = "The requests come back unchanged. The two data lines are joined, or the far end echoes."
	case a.Scheme == "udp" && len(heard) == 0:
		cause = "Nothing came. Check that the radio is running, that it listens on this address, and any firewall."
	case a.Scheme == "spi" && len(heard) == 0 && a.Ready != "":
		cause = "The ready pin " + a.Ready + " never rose. Check the radio's power, and that it raises that pin once a transfer is loaded."
	case a.Scheme == "spi" && only(0):
		cause = "MISO is stuck at 0x00. Check the radio's power, its chip select, and that MISO is wired. A slow radio needs a longer pause, like pause=2ms."
	case len(heard) == 0:
		cause = "Nothing came. Check the radio's power and firmware, that TX goes to RX, and that the grounds are joined."
	case only(0) || only(0xFF):
		cause = fmt.Sprintf("The radio's data line is stuck at 0x%02X. Check its power and wiring.", heard[0])
	case len(text) >= 12:
		cause = fmt.Sprintf("It printed text (%.60q). That is a console or a boot loader, and not hilctl firmware.", text)
	default:
		cause = "Bytes came, but no sound frame. Check that both ends have the same speed."
	}
	return []string{cause}
}

// longestText returns the longest run of printable bytes.
func longestText(data []byte) string {
	runs := bytes.FieldsFunc(data, func(r rune) bool { return (r < ' ' || r > '~') && r != '\r' && r != '\n' })
	return string(slices.MaxFunc(append(runs, nil), func(a, b []byte) int { return len(a) - len(b) }))
}

func answerTroubles(report *wire.Report, median time.Duration, lost int) (troubles []string) {
	if lost > 0 {
		troubles = append(troubles, fmt.Sprintf("%d polls got no answer. Check the cable, and whether another program writes to the port.", lost))
	}
	if median > 14*time.Millisecond && median < 18*time.Millisecond {
		troubles = append(troubles, "A round trip of about 16 ms is the mark of an FTDI adapter's latency_timer. Set that to 1.")
	}
	for link, l := range report.Links {
		for _, m := range l.Channels {
			if m.SNR != wire.NoSNR && max(m.SNR.DB(), -m.SNR.DB()) > 100 {
				return append(troubles, fmt.Sprintf("Link %d reports an SNR of %v, which hilctl rejects. The unit is 0.01 dB.", link, m.SNR.DB()))
			}
		}
	}
	return troubles
}
